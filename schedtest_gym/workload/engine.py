"""A workload behind the interface that every engine has, which `core/engine.py` documents.

A state's row counts the jobs at each node, and then the jobs yet to arrive. A *node* is a dossier,
which is what is known of a waiting job, or else a kind of finished job.

docs/glossary.md explains outcome, scenario and belief. An action's *branches* are the nodes that it
can take its job to.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.core.batches import ROW_OBSERVATIONS, AnyLayout, Episodes, distinct_rows, hashes
from schedtest_gym.core.engine import Decisions, Engine, JobKinds, check_successors
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.workload import arrays, kernels, observations, poisson
from schedtest_gym.workload.features.simulator import FeaturesSimulator
from schedtest_gym.workload.matching import WorkloadTranslation
from schedtest_gym.workload.observations import WorkloadLayout, layout_of
from schedtest_gym.workload.options.simulator import OptionsSimulator
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.simulator import WorkloadSimulator
from schedtest_gym.workload.state import WorkloadState
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import Tables, outcome_chances, tables_of

_CELLS_AT_ONCE = 2**23  # bounds the memory that `decisions` takes
_SIMULATORS: dict[str, type[EpisodicSimulator]] = {
    "options": OptionsSimulator,
    "features": FeaturesSimulator,
}


class WorkloadEngine(Engine):
    """The states, observations and episodes of a `Workload`."""

    instance: Workload
    observations = observations.OBSERVATIONS

    def __init__(self, instance: Workload) -> None:
        super().__init__(instance)
        self._dossiers = instance.dossiers
        self.actions = len(self._dossiers.moves)
        self.longest = arrays.most_steps(instance)
        self.episode_bytes = arrays.episode_bytes(instance, record=True)
        self.scenario_chances = instance.prior

    @staticmethod
    def simulator_for(layout: AnyLayout) -> type[EpisodicSimulator]:
        return _SIMULATORS.get(layout.kind, WorkloadSimulator)

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.instance)

    @cached_property
    def test_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(test.name for test in self.instance.tests)

    @cached_property
    def test_of_action(self) -> Ints:  # type: ignore[override]
        return self.tables.actions["test"].astype(np.int64)

    @cached_property
    def choice_names(self) -> tuple[str, ...]:  # type: ignore[override]
        """The actions' names, since each action means the same in every state."""
        return self.instance.action_names

    @cached_property
    def rarest(self) -> float:  # type: ignore[override]
        """The share of jobs that have the rarest scenario, group and outcome."""
        workload = self.instance
        first, coming = arrays.jobs_by_dossier(workload)
        expected = (first + coming)[:, None, None] * outcome_chances(workload)
        chances = workload.prior[:, None] * np.minimum(expected, 1.0)
        rarest = float(chances[chances > 0].min()) / self.jobs
        if workload.arriving:  # a cost may hang on two rare jobs that meet
            rarest *= min(1.0, workload.arrival_rate * max(workload.times))
        return rarest

    @cached_property
    def job_kinds(self) -> list[JobKinds]:  # type: ignore[override]
        workload = self.instance
        first, coming = arrays.jobs_by_dossier(workload)
        times = np.array(workload.times)
        weights = np.array(workload.weights)
        rate = workload.arrival_rate
        testing = sum(max(test.times) * test.repeats for test in workload.tests)
        spending = sum(test.price * test.repeats for test in workload.tests)
        return [
            JobKinds(times, weights, first @ chances, coming @ chances, rate, testing, spending)
            for chances in outcome_chances(workload).swapaxes(0, 1)
        ]

    def translation_for(self, home: Any, observation: str | None) -> WorkloadTranslation | None:
        """Return how to show this workload to an agent made for `home`, or None if as it is."""
        super().translation_for(home, observation)
        if (
            observation in ROW_OBSERVATIONS
        ):  # they describe each action, so their order does not matter
            return None
        translation = WorkloadTranslation(home, self.instance, observation)
        return None if translation.changes_nothing else translation

    def start(self) -> tuple[Rows, Floats]:
        """Return the first states and their chances. They differ in the first arrival's group."""
        rows = arrays.first_row(self.instance)[None]
        return self._admit(rows, np.ones(1), np.zeros(1, np.int64))

    def states(self, rows: Rows) -> StateBatch:
        return StateBatch(self.tables, rows[:, : self._dossiers.nodes + 1], self.instance)

    def levels(self, rows: Rows) -> Ints:
        """Return the most steps that can be left in each state."""
        depths = self._dossiers.depths
        newcomer = depths[self.tables.mix["dossier"]].max()
        return rows[:, : len(depths)] @ depths + rows[:, -1] * newcomer

    def successors(self, rows: Rows, chances: Floats, action: int) -> tuple[Rows, Floats]:
        tables = self.tables
        nodes = self._dossiers.nodes
        move = tables.actions[action]
        branches = slice(move["first"], move["end"])
        check_successors(rows, len(tables.targets[branches]) * tables.newcomers.shape[2])
        # The axes are the state, the action's branch, and the number of jobs that arrive meanwhile.
        most = np.minimum(rows[:, -1], tables.newcomers.shape[2] - 1)[:, None, None]
        counts = np.arange(most.max() + 1)
        during = tables.newcomers[branches, :, counts]
        arriving = np.where(counts == most, during[:, poisson.ALL], during[:, poisson.EXACTLY])
        flows = chances[:, None] * (self.states(rows).beliefs @ tables.chances[branches].T)
        flows = np.where(counts <= most, flows[..., None] * arriving, 0.0)
        origins, taken, arrived = flows.nonzero()
        rows = rows[origins]
        targets = tables.targets[branches][taken]
        rows[:, move["dossier"]] -= 1
        is_counted = targets < nodes  # a finished job that says nothing is not
        rows[np.flatnonzero(is_counted), targets[is_counted]] += 1
        return self._admit(rows, flows[origins, taken, arrived], arrived)

    def _admit(self, rows: Rows, chances: Floats, arrived: Ints) -> tuple[Rows, Floats]:
        """Add the jobs that `arrived`, with a row for each way to split them among the groups.

        If no job waits and none arrived, the next job to come is added.
        """
        is_idle = ~rows[:, : self.tables.dossiers].any(axis=1) & (rows[:, -1] > 0)
        left = np.where(is_idle & (arrived == 0), 1, arrived)
        mix = self.tables.mix
        rows[:, -1] -= left
        for group, (share, dossier) in enumerate(mix[:-1].tolist()):
            from scipy.stats import binom  # it is slow to load

            check_successors(rows, int(left.mean()) + 2)
            origins, joining = (np.arange(left.max() + 1) <= left[:, None]).nonzero()
            rows = rows[origins]
            left = left[origins]
            share_of_rest = share / mix["share"][group:].sum()
            chances = chances[origins] * binom.pmf(joining, left, share_of_rest)
            rows[:, dossier] += joining
            left -= joining
        rows[:, mix["dossier"][-1]] += left
        return rows, chances

    def of_state(self, state: WorkloadState) -> StateBatch:
        return StateBatch.of_state(self.instance, state)

    def of_observations(self, observations: Floats) -> StateBatch:
        if observations.ndim != 2:
            raise InputError("Expected one counts observation, or a batch of them.")
        layout = WorkloadLayout.of_width(self.instance, observations.shape[1])
        return layout.decode(self.instance, observations)

    def state_in_words(self, row: Rows) -> str:
        return self._dossiers.in_words(next(self.states(row[None]).states()))

    def action_in_words(self, row: Rows, action: int) -> str:
        return self._dossiers.moves[action].name

    def queue_lengths(self, states: StateBatch) -> Ints:
        return states.rows[:, : self.tables.dossiers].sum(axis=1)

    def layout(self, kind: str) -> AnyLayout:
        return layout_of(self.instance, kind)

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Return random actions: any test with the given chance, or else any processing."""
        dossiers = len(self._dossiers)
        tests = (rng.random(len(test_chances)) < test_chances) & (self.actions > dossiers)
        return rng.integers(np.where(tests, dossiers, 0), np.where(tests, self.actions, dossiers))

    def decisions(self, episodes: Episodes) -> Iterator[Decisions]:
        """Replay the episodes in parts, and yield each part's distinct states and actions."""
        replayer = arrays.build(self.instance, 1, record=False)
        width = self._dossiers.nodes + 2
        count = min(len(episodes.seeds), max(1, _CELLS_AT_ONCE // (self.longest * width)))
        out = np.empty((count * self.longest, width), np.int32)
        for first in range(0, len(episodes.seeds), count):
            part = episodes.part(slice(first, first + count))
            starts = np.empty(len(part.seeds), np.int64)
            steps = kernels.replay(replayer, self.tables, part.seeds, part.actions, out, starts)
            pairs, visits = distinct_rows(out[:steps])  # each is a state's row, then an action
            states = self.states(pairs[:, :-1])
            actions = pairs[:, -1].astype(np.int64)
            yield Decisions(states, actions, visits, starts, hashes(pairs), states.rows.__getitem__)
