"""`TunedRule`: a rule for streams that people can follow. `tuning.py` finds it.

A *stream* is a queue that never ends, and a *dossier* is all that is known of a job.
"""

import numpy as np

from baselines.base.progress import Progress, cache_ignoring_progress, silent
from baselines.base.solution_cache import cached
from baselines.solvers.stream import kernels, tuning
from baselines.solvers.stream.kernels import Thresholds
from baselines.solvers.stream.policy import StreamPolicy
from baselines.solvers.stream.rule_search import Rule
from schedtest_gym import InputError, Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.stream.state import StateBatch


class TunedRule(StreamPolicy):
    """A rule for a stream that people can follow: a fixed order, and a threshold for each test.

    It serves the dossiers in that order, and tests a job if at least a + b·n jobs like it are
    waiting, where n other jobs wait. The order, the tests and each a and b are tuned by simulation,
    which takes some seconds. It needs no solver, so it serves every stream.

    If the stream has a cycle or a log's days, the rule may have other thresholds during one span of
    hours. With due times, it may let a job jump ahead of its order once it has waited long enough.
    It does each only where that clearly pays.

    Args:
        stream: A stream, or its name or file.
        progress: Called with the work done and the work in all.
    """

    def __init__(self, stream: InstanceSource, *, progress: Progress = silent) -> None:
        super().__init__(stream)
        self.choices = self._tuned(progress)
        """The `usual` choice for each dossier, any `special` ones with `hours`, any `jumps`."""
        self.compiled = self.choices.compiled
        self._guide = self.compiled.guide(None)
        self.thresholds: Thresholds = self.compiled.thresholds
        """The dossiers' `order`, and each one's usual `action`, `least` (a) and `per_other` (b)."""

    def _tuned(self, progress: Progress) -> Rule:
        return _with_clock(self.instance, progress)

    def decide(self, states: StateBatch) -> Ints:
        out = np.empty(len(states), np.int64)
        policy = self.compiled
        waits = states.waits
        if waits.shape[1] < len(policy.jumps):
            raise InputError("This rule reads the waits, so it needs a stream with due times.")
        kernels.decide_by_thresholds(
            policy.thresholds, policy.special, self._guide, states.counts, waits, states.places, out
        )
        return out


class ClocklessRule(TunedRule):
    """The best `TunedRule` that reads no clock: neither the hour, nor how long a job has waited.

    Args:
        stream: A stream, or its name or file.
        progress: Called with the work done and the work in all.
    """

    def _tuned(self, progress: Progress) -> Rule:
        return _clockless(self.instance, progress)


@cache_ignoring_progress(maxsize=64)
def _clockless(stream: Stream, progress: Progress) -> Rule:
    """Tune the rule once in a process, and once for all the workers of a benchmark."""
    key = kernels.play.__qualname__, "tuned", stream  # the name holds a digest of the code
    return Rule.unpacked(cached(key, lambda: tuning.tuned(stream, progress).packed()))


@cache_ignoring_progress(maxsize=64)
def _with_clock(stream: Stream, progress: Progress) -> Rule:
    rule = _clockless(stream, progress)
    if not tuning.has_clock(stream):
        return rule
    key = kernels.play.__qualname__, "with clock", stream
    return Rule.unpacked(cached(key, lambda: tuning.with_clock(stream, rule, progress).packed()))
