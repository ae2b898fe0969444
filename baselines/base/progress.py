"""The callback by which slow work reports its progress, without knowing what displays it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""
Solve = TypeVar("Solve", bound=Callable[..., Any])


def silent(done: int, total: int) -> None:
    """Report nothing."""


def part_of(progress: Progress, index: int, parts: int) -> Progress:
    """Return the callback for one of some equal parts of a work. It reports in hundredths."""
    return lambda done, total: progress(int(100 * (index + done / total) / parts), 100)


def cache_ignoring_progress(maxsize: int) -> Callable[[Solve], Solve]:
    """Cache a function of `(problem, progress)` as `lru_cache` would, but by the problem alone."""

    def decorate(solve: Any) -> Any:
        solutions: dict[Any, Any] = {}  # with the latest used last

        @wraps(solve)
        def cached_solve(problem: Any, progress: Progress = silent) -> Any:
            solution = solutions.pop(problem, None) or solve(problem, progress)
            solutions[problem] = solution
            if len(solutions) > maxsize:
                del solutions[next(iter(solutions))]
            return solution

        return cached_solve

    return decorate
