"""How many workloads' bounds and brackets are kept, so that they are not worked out again."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

from schedtest_gym import Workload

_WHOLE_SETS = 256  # backlogs with features: enough for the scored sets of several families
_SMALL = 2000  # dossiers × scenarios, at which a workload's tables take a few megabytes

Result = TypeVar("Result")


class Kept(Generic[Result]):
    """A function of a workload that keeps its results for the last few workloads.

    Backlogs with features are scored a set at a time, and again for each agent. So many more of
    those are kept, if they are small.
    """

    def __init__(self, function: Callable[..., Result], few: int) -> None:
        self.__wrapped__ = function
        self._of_few = lru_cache(few)(function)
        self._of_sets = lru_cache(_WHOLE_SETS)(function)

    def __call__(self, workload: Workload, *more: Any) -> Result:
        is_small = len(workload.dossiers) * len(workload.scenarios or [None]) <= _SMALL
        cached = self._of_sets if workload.feature_count and is_small else self._of_few
        return cached(workload, *more)

    def cache_clear(self) -> None:
        """Forget every result."""
        self._of_few.cache_clear()
        self._of_sets.cache_clear()


def kept(few: int) -> Callable[[Callable[..., Result]], Kept[Result]]:
    """Return a decorator that makes a function `Kept`."""
    return lambda function: Kept(function, few)
