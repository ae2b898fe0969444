"""Comparing the variants of one stream on the same jobs: in long runs, or by replaying its log.

A *variant* is the stream with other tests, other servers or another load. It is played by a rule
that is tuned for it (see `TunedRule`), or by never testing if it has no test. Each *saving* is a
share of the cost of never testing. `scoring/stream/evidence.py` explains the errors that come from
the size of a user's own table.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.base.seeding import SEED
from baselines.scoring.stream.evidence import Evidence, evidence_for, saving_on_log
from baselines.solvers.stream import tuning
from baselines.solvers.stream.replays import Replay, blocks_of, by_block, log_of, replay
from baselines.solvers.stream.runs import Compiled, Runner, Runs
from baselines.solvers.stream.sampling import SEEDS, check_measurable, sampled, usual_effort
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream, TooLargeError
from schedtest_gym.base.types import Floats

_JOBS = 40_000  # the fewest jobs in one run of a variant
_KEPT_REPLAYS = 4  # each has a record for every job, so only those of the latest savings are kept


def _needs_tuning(stream: Stream) -> bool:
    """Tell whether a variant gets a tuned rule.

    With due times, a better order saves something with no test, and tests must not get the credit.
    """
    return bool(stream.tests or (stream.due and len(stream.workload.dossiers) > 1))


class Costs(ABC):
    """Plays the variants of one stream.

    Args:
        own: The stream as it was given.
        tick: Called for each variant that is played.
    """

    def __init__(self, own: Stream, tick: Callable[[], None]) -> None:
        self._own = own
        self._never = own.replace(tests=[])
        self._tick = tick

    @abstractmethod
    def never_testing(self) -> Mean:
        """Return the cost of never testing in the stream as it was given, for one job."""

    @abstractmethod
    def saving(self, worse: Stream, better: Stream) -> Mean:
        """Return what the better stream saves, as a share of never testing's cost in the worse."""

    @abstractmethod
    def _widened(self, saving: Mean) -> Mean:
        """Widen the error of a tuned rule's saving, for the size of the user's table."""

    def saving_by_tests(self, worse: Stream, better: Stream) -> Mean:
        """Return the `saving` of a variant with better tests, with the whole of its error."""
        saving = self.saving(worse, better)
        # A saving of exactly 0 is that of a rule which does not use the test, whatever the rows.
        return self._widened(saving) if saving.value else saving


class LongRunCosts(Costs):
    """Plays the variants of a stream with random jobs, in runs that let their queues settle."""

    def __init__(self, own: Stream, tick: Callable[[], None]) -> None:
        check_measurable(own)
        super().__init__(own, tick)
        self._runs = cache(self._play)
        self._jobs_needed = cache(self._count_jobs)

    def _play(self, stream: Stream, jobs: int) -> Runs:
        policy = TunedRule(stream).compiled if _needs_tuning(stream) else Compiled(PROCESS_ALL)
        return Runner(stream).runs(policy, SEEDS, jobs)

    def _count_jobs(self, stream: Stream) -> int:
        """Return how many jobs a run needs, for the stream's queue to settle."""
        effort = usual_effort(stream)
        if stream != self._own:  # the stream as given gets the same runs as in `explain`
            effort = effort._replace(least=_JOBS)
        sample = sampled(stream, partial(self._runs, stream), effort)
        if not sample.is_settled:
            raise TooLargeError(
                f"At a load of {stream.load:.3g}, the tuned rule's queue is too slow to settle "
                "for its saving to be measured. Lower the load."
            )
        self._tick()
        return int(sample.runs["arrivals"][0])

    def _by_run(self, *streams: Stream) -> list[Floats]:
        """Return the cost of each run, for each stream."""
        jobs = max(map(self._jobs_needed, streams))
        runs = (self._runs(stream, jobs) for stream in streams)
        return [each["cost"] / each["jobs"] for each in runs]

    def never_testing(self) -> Mean:
        return Mean.of(self._by_run(self._never)[0])

    def saving(self, worse: Stream, better: Stream) -> Mean:
        never, before, after = self._by_run(worse.replace(tests=[]), worse, better)
        return ratio_of(before - after, never)

    def _widened(self, saving: Mean) -> Mean:
        return evidence_for(self._own).widened(saving)


class ReplayCosts(Costs):
    """Replays a log in each variant. One seed gives each job the same patience in all of them."""

    def __init__(self, own: Stream, tick: Callable[[], None]) -> None:
        super().__init__(own, tick)
        self._policy = cache(self._tune)
        self._replay = lru_cache(_KEPT_REPLAYS)(self._play)
        self._headline = self.saving(self._never, own)

    def _tune(self, stream: Stream) -> Compiled:
        """Return a variant's rule. To be quick, only the stream as given gets the full search."""
        self._tick()
        if not _needs_tuning(stream):
            return Compiled(PROCESS_ALL)
        own_rule = TunedRule(self._own).choices
        if stream == self._own:
            return own_rule.compiled
        all_rows = np.ones(len(log_of(stream)), bool)
        return tuning.tuned_on(stream, all_rows, uses_clock=own_rule.uses_clock).compiled

    def _play(self, stream: Stream) -> Replay:
        return replay(stream, self._policy(stream), SEED)

    def never_testing(self) -> Mean:
        replays = [self._replay(self._never)]
        return ratio_of(*by_block(blocks_of(self._own, replays), replays))

    def saving(self, worse: Stream, better: Stream) -> Mean:
        replays = [self._replay(each) for each in (worse.replace(tests=[]), worse, better)]
        blocks = blocks_of(self._own, replays)
        never, before, after = (by_block(blocks, [each])[0] for each in replays)
        return ratio_of(before - after, never)

    def _widened(self, saving: Mean) -> Mean:
        """Correct the days' plain error by the same factor as for the stream's own rule."""
        if saving.value == self._headline.value:
            return saving_on_log(self._own)
        error, optimism = evidence_for(self._own)
        factor = error / self._headline.stderr if self._headline.stderr else 1.0
        return Evidence(factor * saving.stderr, optimism).widened(Mean(saving.value, 0.0))
