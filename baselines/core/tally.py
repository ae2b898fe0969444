"""Counting what a policy does in its episodes: for each group, each test and each decision."""

import numpy as np

from baselines.core.estimates import Mean
from baselines.core.rollouts import timelines
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.batches import Episodes, States
from schedtest_gym.core.engine import Engine
from schedtest_gym.core.timeline import Timeline

STAGES = 20
"""The parts of an episode's length in which decisions are counted."""


class Ratios:
    """Ratios of two sums over independent episodes, such as time per job, with standard errors."""

    def __init__(self) -> None:
        self._sums, self._episodes = np.zeros((5, 1)), 0

    def add(self, tops: Floats, bottoms: Floats) -> None:
        """Each has a row for each episode, and a column for each ratio or one for all."""
        x, y = np.broadcast_arrays(tops, bottoms)
        self._sums = self._sums + np.sum([x, y, x * x, x * y, y * y], axis=1)
        self._episodes += len(tops)

    def means(self) -> list[Mean]:
        """Each ratio, with its error by the delta method; NaN where there was nothing to count."""
        (x, y, xx, xy, yy), count = self._sums, self._episodes
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = x / y
            squares = np.maximum(xx - 2 * ratios * xy + ratios**2 * yy, 0) * count / (count - 1)
            return list(map(Mean, ratios.tolist(), (np.sqrt(squares) / y).tolist()))


class Tally:
    """Sums over the episodes of one policy on one instance."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.episodes = engine, 0
        self.groups: tuple[str, ...] = ()
        self.jobs, self.times, self.weighted_times = Ratios(), Ratios(), Ratios()
        """By group: the jobs in an episode, and their plain and weighted time in the system."""
        self.tested = {name: Ratios() for name in engine.test_names}
        """By test and group: the share of jobs that have it at least once."""
        self.server = Ratios()
        """The shares of its time that the server tests, processes and idles."""
        self.offered, self.taken, self.queues = np.zeros((3, len(engine.choice_names)))
        """By choice: how often it was legal, how often made, and the queue lengths then, summed."""
        self.by_stage = np.zeros((len(self.tested) + 1, STAGES))
        """The decisions to process and then for each test, by the part of the episode."""
        self.by_queue = np.zeros((len(self.tested) + 1, engine.jobs + 1))
        """The same, by the number of waiting jobs."""

    def add(self, episodes: Episodes) -> None:
        """Replay some episodes, and count them."""
        self.episodes += len(episodes.seeds)
        for moves, ended in timelines(episodes):
            self._add_decisions(moves.situation, moves.actions)
            if ended:
                self._add_finished(ended)

    def _add_decisions(self, states: States, actions: Ints) -> None:
        choices, queue = self._engine.choices(states), self._engine.queue_lengths(states)
        made, count = choices[np.arange(len(actions)), actions], len(self.taken)
        self.offered += np.bincount(choices[states.masks], minlength=count)
        self.taken += np.bincount(made, minlength=count)
        self.queues += np.bincount(made, queue, count)
        np.add.at(self.by_queue, (self._engine.test_of_action[actions] + 1, queue), 1)

    def _add_finished(self, timeline: Timeline) -> None:
        self.groups, _, jobs, steps = timeline
        count, groups = int(jobs.episode[-1]) + 1, len(self.groups)
        cells, episode = jobs.episode * groups + jobs.group, jobs.episode[steps.job]

        def by_group(rows: Ints, values: Floats | None = None) -> Floats:
            sums = np.bincount(cells[rows], values, count * groups)
            return sums.reshape(count, groups).astype(np.float64)

        is_test = steps.test >= 0
        done, weights = steps.job[~is_test], steps.weight[~is_test]
        times, numbers = steps.end[~is_test] - jobs.arrival[done], by_group(done)
        self.jobs.add(numbers, np.ones((count, 1)))
        self.times.add(by_group(done, times), numbers)
        self.weighted_times.add(by_group(done, weights * times), by_group(done, weights))
        for test, shares in enumerate(self.tested.values()):
            shares.add(by_group(np.unique(steps.job[steps.test == test])), numbers)
        is_first = np.diff(episode, prepend=-1) > 0
        length, idle = steps.end - steps.start, (steps.start - np.roll(steps.end, 1)) * ~is_first
        uses = [np.bincount(episode, x) for x in (length * is_test, length * ~is_test, idle)]
        ends = steps.end[np.roll(is_first, -1)]
        self.server.add(np.column_stack(uses), ends[:, None])
        stages = STAGES * steps.start / np.where(ends, ends, 1)[episode]
        np.add.at(self.by_stage, (steps.test + 1, np.minimum(stages, STAGES - 1).astype(int)), 1)
