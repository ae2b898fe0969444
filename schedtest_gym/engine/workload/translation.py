"""Showing one workload to an agent that numbers the dossiers and actions as another does."""

from typing import Any

from schedtest_gym.base.checks import Ints
from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.interface import Observations
from schedtest_gym.problems.matching import is_in_order, match
from schedtest_gym.problems.state import WorkloadState
from schedtest_gym.problems.workload import Workload


class WorkloadTranslation:
    """From the `played` workload to the agent's `home`, and from its actions back."""

    def __init__(self, home: Workload, played: Workload, observation: str | None) -> None:
        """With no `observation`, the agent is shown states."""
        matching = match(home, played)
        self.actions, self._dossiers = matching.actions, matching.dossiers
        self._shows_events = observation == "events"
        seen = [matching.finished, matching.scenarios][: 2 if observation else 1]
        self._seen: list[Any] = list(matching.sights) if self._shows_events else seen
        if any(each is None for each in self._seen):
            raise InputError("Their scenarios or outcomes differ, or may be in another order.")
        self.changes_nothing = is_in_order(self._dossiers, self.actions, *self._seen)

    def state(self, state: WorkloadState) -> WorkloadState:
        """A state, as the agent's own workload numbers it."""
        finished = state.finished and tuple(state.finished[kind] for kind in self._seen[0])
        waiting = tuple(state.waiting[dossier] for dossier in self._dossiers)
        return WorkloadState(waiting, state.to_arrive, finished)

    def observations(self, observations: Observations) -> Observations:
        """A batch of observations, as the agent's own workload would show them."""
        out = observations.copy()

        def reorder(first: int, order: Ints, rows: Any = slice(None)) -> int:
            out[rows, first : first + len(order)] = observations[rows][:, first + order]
            return first + len(order)

        rest = reorder(reorder(0, self._dossiers), self._dossiers) + 1
        if self._shows_events:
            first_sight = reorder(rest, self.actions)
            for action, sights in enumerate(self._seen):
                reorder(first_sight, sights, out[:, rest + action] > 0)
        elif observations.shape[1] > rest:
            finished, scenarios = self._seen
            reorder(reorder(rest, finished), scenarios)
        return out
