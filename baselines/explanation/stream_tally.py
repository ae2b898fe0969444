"""Summing up what became of the jobs under one policy on a stream.

Each figure comes from the jobs' *records*: see `RECORD` in `schedtest_gym/stream/arrays.py`. Its
error comes from its spread over independent *batches*. Those are the runs of a random stream, or
the blocks of days of a log: see `solvers/stream/replays.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.explanation.hours import HourTally, waits_in
from baselines.explanation.kinds import Kind
from baselines.explanation.waits import WaitTally
from baselines.scoring.stream.log_model import Episode, replays_of
from baselines.solvers.stream.replays import blocks_of
from baselines.solvers.stream.runs import Runner, Tasks
from schedtest_gym.stream.tables import tables_of


class StreamTally:
    """The figures of one policy, which plays some episodes again.

    The last kind of job in its `waits` is all jobs.
    """

    def __init__(self, runner: Runner, kinds: Sequence[Kind], episodes: Sequence[Episode]) -> None:
        stream = self._stream = runner.stream
        blocks = blocks_of(stream, replays_of(stream, episodes)) if stream.log else None
        count = len(episodes) if blocks is None else int(blocks[-1]) + 1
        kinds = [*kinds, Kind("all jobs", np.ones(len(stream.times), bool))]
        self.waits = WaitTally(kinds, count, stream.mean_time, are_facts=blocks is not None)
        self.hours = HourTally(stream)
        self._jobs, self._tests, self._testing, self._processing, self._idle = np.zeros((5, count))
        for number, episode in enumerate(episodes):
            run, records = runner.recorded(*episode)
            batches = np.full(len(records), number) if blocks is None else blocks
            waits = waits_in(records)
            left = records["left"]
            ones = np.ones(len(records))
            self.waits.add(batches, records["outcome"], waits, ones, records["group"], left)
            self.hours.add(records["arrival"], waits, left)
            jobs = np.bincount(batches, minlength=count)
            self._jobs += jobs
            self._tests += np.bincount(batches, records["tests"], count)
            self._testing += np.bincount(batches, records["testing"], count)
            self._processing += np.bincount(batches, records["end"] - records["start"], count)
            # No record has the idle time. A log's blocks share it as they share the jobs.
            self._idle += run["idle"][0] * jobs / max(len(records), 1)

    @property
    def server(self) -> dict[str, Mean]:
        """The shares of their time that the servers spend testing, processing and idling."""
        times = {"testing": self._testing, "processing": self._processing, "idling": self._idle}
        whole = self._testing + self._processing + self._idle
        return {name: ratio_of(spent, whole) for name, spent in times.items()}

    def tested(self, tasks: Tasks) -> dict[str, Mean]:
        """Return how often a job has each test, on average.

        A record counts a job's tests together, so a sample of the policy's `tasks` splits them.
        """
        stream = self._stream
        total, error = ratio_of(self._tests, self._jobs)
        tests = tables_of(stream).actions["test"][tasks["action"]]  # -1 for processing
        uses = np.bincount(tests[tests >= 0], minlength=len(stream.tests)).tolist()
        seen = max(sum(uses), 1)
        tested = {}
        for test, used in zip(stream.tests, uses, strict=True):
            share = used / seen
            of_split = total * math.sqrt(share * (1 - share) / seen)
            tested[test.name] = Mean(total * share, math.hypot(error * share, of_split))
        return tested
