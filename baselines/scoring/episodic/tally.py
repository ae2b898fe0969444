"""Counting what a policy does in its episodes, by group, test and decision, for `explain`.

`explain` is the command that describes a policy. A *group* is a class of jobs that can be told
apart with no test, and a job's *outcome* is its true time and weight. A `Design` gives each episode
its weight in a mean, and its *stratum*: the scenario within which it was sampled.
"""

import math
from collections.abc import Callable

import numpy as np

from baselines.base.means import Mean, satterthwaite, widening
from baselines.scoring.episodic.rollouts import timelines
from baselines.scoring.episodic.sampling import Design
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.batches import Episodes, States
from schedtest_gym.core.timeline import Timeline

STAGES = 20
"""The parts of an episode's length in which decisions are counted."""
AddWaits = Callable[[Ints, Ints, Floats, Floats], None]
"""Takes each finished job's episode, outcome and wait, and how much its episode counts."""


class Ratios:
    """Ratios of two expected sums in an episode, such as time per job, with standard errors."""

    def __init__(self, design: Design) -> None:
        self._strata = np.unique(design.strata, return_inverse=True)[1]
        self._counts = np.bincount(self._strata)
        self._shares = np.bincount(self._strata, design.weights) / len(design)
        self._sums = np.zeros(0)

    def add(self, episodes: Ints, tops: Floats, bottoms: Floats) -> None:
        """Add the numerators and the denominators of some episodes.

        Both have a row for each episode, and a column for each ratio or one for all.
        """
        x, y = np.broadcast_arrays(tops, bottoms)
        # `means` unpacks the sums of these five terms in the same order.
        terms = np.stack([x, y, x * x, x * y, y * y], axis=1)
        if not self._sums.size:
            self._sums = np.zeros((len(self._counts), *terms.shape[1:]))
        np.add.at(self._sums, self._strata[episodes], terms)

    def means(self) -> list[Mean]:
        """Return each ratio with its error by the delta method, or NaN where nothing counted."""
        counts = self._counts[:, None]
        shares = self._shares[:, None]
        x, y, xx, xy, yy = self._sums.swapaxes(0, 1) / counts  # each by stratum and ratio
        with np.errstate(divide="ignore", invalid="ignore"):
            bottoms = self._shares @ y
            ratios = (self._shares @ x) / bottoms
            spreads = xx - 2 * ratios * xy + ratios**2 * yy - (x - ratios * y) ** 2
            variances = shares**2 * np.maximum(spreads, 0) / (counts - 1)
            factors = np.nan_to_num(widening(satterthwaite(variances, counts)))
            errors = factors * np.sqrt(variances.sum(axis=0)) / bottoms
        return list(map(Mean, ratios.tolist(), errors.tolist()))


class Tally:
    """Sums over the episodes of one policy on one instance.

    Args:
        design: The episodes that will be added, and how much each counts.
        add_waits: Is told how long each job waited.
    """

    def __init__(self, design: Design, add_waits: AddWaits) -> None:
        self._add_waits = add_waits
        engine = design.engine
        self._engine = engine
        self._weights = design.weights
        self.episodes = 0
        self.groups: tuple[str, ...] = ()
        self.jobs = Ratios(design)
        """By group: the jobs in an episode."""
        self.times = Ratios(design)
        """By group: a job's mean time in the system."""
        self.weighted_times = Ratios(design)
        """By group: the same mean, with each job counted by its weight."""
        self.tested = {name: Ratios(design) for name in engine.test_names}
        """By test and group: the share of jobs that have it at least once."""
        self.server = Ratios(design)
        """The shares of its time that the server tests, processes and idles."""
        self.spending = Ratios(design)
        """What the prices of an episode's tests add up to."""
        self.offered, self.taken, self.queues = np.zeros((3, len(engine.choice_names)))
        """By choice: how often it was legal, how often made, and the queue lengths then, summed."""
        self.by_stage = np.zeros((len(self.tested) + 1, STAGES))
        """The decisions to process and then for each test, by the part of the episode."""
        self.by_queue = np.zeros((len(self.tested) + 1, engine.jobs + 1))
        """The same, by the number of waiting jobs."""

    def add(self, episodes: Episodes, *, with_decisions: bool) -> None:
        """Replay the design's next episodes, and count their jobs and perhaps their decisions."""
        for moves, ended, timeline in timelines(episodes):
            if with_decisions:
                weights = self._weights[self.episodes + moves.episodes]
                self._add_decisions(moves.states, moves.actions, weights)
            if timeline:
                self._add_jobs(timeline, self.episodes + ended)
                self._add_server(timeline, self.episodes + ended)
        self.episodes += len(episodes.seeds)

    def _add_decisions(self, states: States, actions: Ints, weights: Floats) -> None:
        """Count the choices that were offered and made in one step of some episodes."""
        choices = self._engine.choices(states)
        queue = self._engine.queue_lengths(states)
        made = choices[np.arange(len(actions)), actions]
        count = len(self.taken)
        rows, legal = states.masks.nonzero()
        self.offered += np.bincount(choices[rows, legal], weights[rows], count)
        self.taken += np.bincount(made, weights, count)
        self.queues += np.bincount(made, weights * queue, count)
        # Processing has the test number -1, so it goes to row 0.
        np.add.at(self.by_queue, (self._engine.test_of_action[actions] + 1, queue), weights)

    def _add_jobs(self, timeline: Timeline, ended: Ints) -> None:
        """Count the waits and the tests of the jobs in the episodes that have just `ended`."""
        self.groups, _, jobs, steps = timeline
        shape = (len(ended), len(self.groups))
        cells = jobs.episode * len(self.groups) + jobs.group

        def by_group(rows: Ints, values: Floats | None = None) -> Floats:
            """Count some jobs, or sum their `values`, by episode and group."""
            sums = np.bincount(cells[rows], values, math.prod(shape))
            return sums.reshape(shape).astype(np.float64)

        # A step's `test` is the number of its test, or -1 if it processes the job.
        is_processing = steps.test < 0
        done = steps.job[is_processing]
        weights = steps.weight[is_processing]
        times = steps.end[is_processing] - jobs.arrival[done]
        waits = steps.start[is_processing] - jobs.arrival[done]
        episodes = ended[jobs.episode[done]]
        self._add_waits(episodes, steps.outcome[is_processing], waits, self._weights[episodes])
        numbers = by_group(done)
        self.jobs.add(ended, numbers, np.ones((len(ended), 1)))
        self.times.add(ended, by_group(done, times), numbers)
        self.weighted_times.add(ended, by_group(done, weights * times), by_group(done, weights))
        for test, shares in enumerate(self.tested.values()):
            shares.add(ended, by_group(np.unique(steps.job[steps.test == test])), numbers)

    def _add_server(self, timeline: Timeline, ended: Ints) -> None:
        """Count how the server spent its time, and on prices, in the episodes just `ended`."""
        steps = timeline.steps
        episode = timeline.jobs.episode[steps.job]
        # The steps are sorted by episode, so the step before an episode's first is another's last.
        is_first = np.diff(episode, prepend=-1) > 0
        is_test = steps.test >= 0
        length = steps.end - steps.start
        testing = np.where(is_test, length, 0.0)
        processing = np.where(is_test, 0.0, length)
        idling = np.where(is_first, 0.0, steps.start - np.roll(steps.end, 1))
        uses = [np.bincount(episode, each) for each in (testing, processing, idling)]
        ends = steps.end[np.roll(is_first, -1)]
        self.server.add(ended, np.column_stack(uses), ends[:, None])
        spent = np.bincount(episode, steps.price).astype(np.float64)
        self.spending.add(ended, spent[:, None], np.ones((1, 1)))
        stages = STAGES * steps.start / np.where(ends, ends, 1)[episode]
        places = steps.test + 1, np.minimum(stages, STAGES - 1).astype(int)
        np.add.at(self.by_stage, places, self._weights[ended][episode])
