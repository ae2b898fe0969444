"""The engine of an `Instance`. `core/engine.py` documents the interface that every engine has.

A job is *unknown* until it is tested, and then *known*. A state's row is the number of unknown
jobs, then the number of known jobs with each test result. Results are in order of *ratio*, which is
time / weight. docs/model.md explains the instance's two thresholds on it, `rho` and `rho_a`.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.core.actions import Action, known_job
from schedtest_gym.core.batches import AnyLayout, Episodes
from schedtest_gym.core.engine import Decisions, Engine, JobKinds, check_successors
from schedtest_gym.paper import arrays, kernels, terms
from schedtest_gym.paper.observations import OBSERVATIONS, Layout
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.simulator import PaperSimulator
from schedtest_gym.paper.state import State
from schedtest_gym.paper.state_batch import StateBatch, Tables

_STEPS_AT_ONCE = 2**19  # bounds the memory that `decisions` takes
_SHOWN = 5  # the kinds of known job that a state in words lists


class PaperEngine(Engine):
    """The states, observations and episodes of an `Instance`."""

    instance: Instance
    actions = len(Action)
    observations = OBSERVATIONS
    test_names = ("test",)
    test_of_action = np.array([0, -1, -1])

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.longest = 2 * instance.jobs
        self._results = len(instance.results)
        self.episode_bytes = arrays.episode_bytes(self.jobs, self._results, record=True)
        self.rarest = float(instance.draws.prob.min())

    @staticmethod
    def simulator_for(layout: AnyLayout) -> type[PaperSimulator]:
        return PaperSimulator

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.instance)

    @cached_property
    def job_kinds(self) -> list[JobKinds]:  # type: ignore[override]
        """The kinds of job in the only scenario. No job arrives."""
        instance = self.instance
        probs = np.array(instance.probs)
        kinds = JobKinds(
            times=np.array(instance.times),
            weights=np.array(instance.weights),
            first=self.jobs * probs,
            coming=np.zeros_like(probs),
            rate=0.0,
            testing=float(np.max(instance.test_time)),
        )
        return [kinds]

    def start(self) -> tuple[Rows, Floats]:
        """Return the one first state, in which every job is unknown, and its chance of 1."""
        rows = np.zeros((1, 1 + self._results), dtype=np.int32)
        rows[0, 0] = self.jobs
        return rows, np.ones(1)

    def states(self, rows: Rows) -> StateBatch:
        counts = rows[:, 1 : 1 + self._results].astype(np.int32, order="C")
        return StateBatch.of_counts(self.tables, rows[:, 0].astype(np.int64), counts)

    def levels(self, rows: Rows) -> Ints:
        """Return the most steps that are left in each state."""
        return rows.sum(axis=1) + rows[:, 0]  # an unknown job counts twice: test, then process

    def successors(self, rows: Rows, chances: Floats, action: int) -> tuple[Rows, Floats]:
        check_successors(rows, self._results if action == Action.TEST else 1)
        rows = rows.copy()
        if action == Action.PROCESS_KNOWN:
            # The first result that has a job is the one with the lowest ratio.
            rows[np.arange(len(rows)), 1 + (rows[:, 1:] > 0).argmax(axis=1)] -= 1
        else:
            rows[:, 0] -= 1
        if action != Action.TEST:
            return rows, chances
        # Row r adds one known job with result r.
        revealed = np.eye(self._results, 1 + self._results, 1, dtype=np.int32)
        rows = (rows[:, None] + revealed).reshape(-1, 1 + self._results)
        return rows, np.outer(chances, self.instance.results.probs).ravel()

    def of_state(self, state: State) -> StateBatch:
        return StateBatch.of_state(self.tables, state)

    def of_observations(self, observations: Floats) -> StateBatch:
        if observations.ndim != 2 or not ((observations >= 0) & (observations <= 1)).all():
            raise InputError(
                "Expected one observation or a batch of them, with every number in [0, 1]. "
                "Take them from the environment before any normalising wrapper."
            )
        layout = Layout.infer(observations.shape[1], self.instance)
        if not layout.describes(observations):
            raise InputError(
                f"An observation of {layout.width} numbers fits neither this instance nor a "
                "family of it. Take it from the environment before any wrapper, such as a stack."
            )
        return layout.decode(self.tables, observations)

    def action(self, number: int) -> Action:
        return Action(number)

    def state_in_words(self, row: Rows) -> str:
        results = np.flatnonzero(row[1:])
        known = [f"{row[1 + result]} {self._known(result)}" for result in results[:_SHOWN]]
        more = row[1 + results[_SHOWN:]].sum()
        if more:
            known.append(f"{more} known with higher ratios")
        return ", ".join([f"{row[0]} unknown", *known])

    def action_in_words(self, row: Rows, action: int) -> str:
        if action == Action.PROCESS_KNOWN:
            return f"process {self._known(int(np.flatnonzero(row[1:])[0]))}"
        return "test unknown" if action == Action.TEST else "process unknown"

    def _known(self, result: int) -> str:
        results = self.instance.results
        return known_job(results.times[result], results.weights[result])

    @cached_property
    def choice_names(self) -> tuple[str, ...]:  # type: ignore[override]
        """The actions in words. A known job is told apart by its ratio: low, medium or high."""
        low, high = sorted((self.instance.rho, self.instance.rho_a))
        return (
            "test an untested job",
            "process an untested job",
            f"process a tested job whose time / weight is at most {low:.4g}",
            f"process a tested job whose time / weight is between {low:.4g} and {high:.4g}",
            f"process a tested job whose time / weight is over {high:.4g}",
        )

    def choices(self, states: StateBatch) -> Ints:
        """Return which of the `choice_names` each action means in each state."""
        # Only the last action varies, by its job's ratio: 0, 1 or 2 for low, medium or high.
        band = states.head[:, terms.LOW : terms.HIGH + 1].argmax(axis=1)
        return np.arange(self.actions) + np.outer(band, [0, 0, 1])

    def queue_lengths(self, states: StateBatch) -> Ints:
        return states.rows.sum(axis=1)

    def layout(self, kind: str) -> Layout:
        return Layout(kind, self._results)

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Return random actions: a test with the given chance, or else either way to process."""
        tests = rng.random(len(test_chances)) < test_chances
        return np.where(tests, Action.TEST.value, rng.integers(1, 3, len(tests)))

    def decisions(self, episodes: Episodes) -> Iterator[Decisions]:
        """Replay the episodes in parts, and yield each part's distinct states and actions."""
        replayer = arrays.build([self.instance], 1, record=False)
        count = min(len(episodes.seeds), max(1, _STEPS_AT_ONCE // self.longest))
        steps = count * self.longest
        out = kernels.Tally(
            unknown=np.empty(steps, np.int64),
            sums=np.empty((steps, replayer.sums.shape[1])),
            heads=np.empty(steps, np.int64),
            actions=np.empty(steps, np.int64),
            visits=np.empty(steps, np.int64),
            ends=np.empty(count, np.int64),
            hashes=np.empty(steps, np.uint64),
            slots=np.empty(1 << (3 * steps // 2).bit_length(), np.int32),  # at most 2/3 full
        )
        for first in range(0, len(episodes.seeds), count):
            part = episodes.part(slice(first, first + count))
            out.slots[:] = 0
            distinct = slice(kernels.tally(replayer, part.seeds, part.actions, out))
            head = self.tables.terms[out.heads[distinct]]
            ends = out.ends[: len(part.seeds)]
            states = StateBatch(self.tables, out.unknown[distinct], out.sums[distinct], head)
            starts = np.append(0, ends[:-1])
            visits = out.visits[: ends[-1]]
            row_of = partial(_revisit, replayer, part, visits, starts)
            yield Decisions(
                states, out.actions[distinct], visits, starts, out.hashes[distinct], row_of
            )


def _revisit(
    replayer: arrays.Arrays, episodes: Episodes, visits: Ints, starts: Ints, pair: int
) -> Rows:
    """Return a decision's whole state, by replaying the first episode that has it.

    That is needed because `kernels.tally` keeps only sums over the jobs, and not their counts.
    """
    visit = int((visits == pair).argmax())
    index = int(starts.searchsorted(visit, "right")) - 1
    actions = episodes.actions[index, : visit - starts[index]]
    kernels.advance(replayer, episodes.seeds[index], actions)
    # The last pile is a spare that stands for no result.
    return np.append(replayer.episodes["unknown"], replayer.piles["count"][0, :-1]).astype(np.int32)
