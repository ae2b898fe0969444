"""An agent's regret, estimated from the losses of its actions along recorded episodes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from baselines.base.means import Mean
from baselines.scoring.episodic.costliest_decisions import MistakeCounts
from baselines.scoring.result import Decision, costliest
from baselines.solvers.values import Values
from schedtest_gym import InputError
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import Episodes
from schedtest_gym.core.engine import Decisions, Engine

_SIGHTINGS = 100
_ERRORS = 6


class Luck:
    """What episodes cost beyond what their actions explain. For a fair agent, its mean is 0."""

    def __init__(self) -> None:
        self._parts = [np.zeros(0)]

    def add(
        self, engine: Engine, costs: Floats, expected: Floats, weights: Floats, rounding: float = 0
    ) -> None:
        """Note the realised and the `expected` costs of some episodes."""
        # A mean cost is near to normal only once the rarest job has come up many times.
        if len(costs) * engine.jobs * engine.rarest >= _SIGHTINGS:
            luck = costs - expected
            is_rounding = abs(luck) <= 1e-5 * abs(expected) + rounding
            self._parts.append(weights * np.where(is_rounding, 0.0, luck))

    def check(self) -> None:
        """Refuse if the realised costs contradict the others, which assume no hidden knowledge."""
        luck = np.concatenate(self._parts)
        if len(luck) >= _SIGHTINGS and abs(luck.mean()) > _ERRORS * standard_error(luck):
            raise InputError(
                f"The agent's episodes cost {luck.mean():+,.4g} on average beside what its actions "
                "explain, so it knows more than the state and has no score. Keep it and its "
                "wrappers from seeing untested jobs, as in another environment of the same seed."
            )


class Sample:
    """The summed losses of some episodes.

    Their mean is unbiased for the agent's cost less the oracle's value, even with the FPTAS as the
    oracle, since its values telescope along an episode. The agent may have a memory and wrappers.
    """

    def __init__(self) -> None:
        self._kinds: dict[str, float] = defaultdict(float)
        self._totals: list[Floats] = []
        self._weights: list[Floats] = []
        self.luck = Luck()
        self._counts: MistakeCounts | None = None
        self._index: int | None = None
        self._earlier: tuple[Decision, ...] = ()

    def add(
        self,
        episodes: Episodes,
        values: Values,
        index: int | None = None,
        weights: Floats | None = None,
    ) -> None:
        """Judge episodes of the instance that `values` are for, which is at `index` in a family.

        They count by their `weights`, whose mean over the whole sample must be 1.
        """
        weights = np.ones(len(episodes.seeds)) if weights is None else weights
        self._weights.append(weights)
        if self._counts is None or index != self._index:
            self._earlier = costliest(self._decisions())
            self._counts = MistakeCounts(values, repeats=True)
            self._index = index
        engine = values.engine
        parts = []
        done = 0
        for decisions in engine.decisions(episodes):
            states, actions, visits, starts, keys, row_of = decisions
            own = weights[done : done + len(starts)]
            done = done + len(starts)
            times = np.bincount(visits, own.repeat(np.diff(starts, append=len(visits))))
            split = values.split_losses(states, actions)
            for kind, loss in zip(values.mistakes, times @ split, strict=True):
                self._kinds[kind] += float(loss)
            losses, totals = _by_episode(split, decisions)
            self._counts.add(keys, losses, times, actions, row_of)
            parts.append(totals)
        totals = np.concatenate(parts)
        self._totals.append(totals)
        self.luck.add(engine, episodes.costs, values.optimal + totals, weights, values.rounding)

    @property
    def episodes(self) -> int:
        """How many have been judged."""
        return sum(map(len, self._totals))

    @property
    def mistakes(self) -> dict[str, float]:
        """The mean loss of each kind."""
        return {kind: loss / self.episodes for kind, loss in self._kinds.items()}

    def mean(self, strata: Ints | None = None) -> Mean:
        """The mean loss of an episode."""
        return Mean.of(np.concatenate(self._totals), np.concatenate(self._weights), strata)

    def costliest(self) -> tuple[Decision, ...]:
        """The decisions that added most to the mean loss."""
        return costliest(self._decisions(), self.episodes)

    def _decisions(self) -> list[Decision]:
        latest = self._counts.decisions() if self._counts else []
        return [*self._earlier, *(each._replace(instance=self._index) for each in latest)]


def episode_regrets(
    solutions: Sequence[Values], models: Ints, seeds: Seeds, actions: Actions
) -> Floats:
    """The summed losses of each episode, whose instance is that of the solution at its model."""
    out = np.zeros(len(seeds))
    for model in set(models.tolist()):
        values = solutions[model]
        rows = models == model
        parts = values.engine.decisions(Episodes(values.instance, seeds[rows], actions[rows], out))
        totals = [_by_episode(values.split_losses(x.states, x.actions), x)[1] for x in parts]
        out[rows] = np.concatenate(totals)
    return out


def _by_episode(split: Floats, decisions: Decisions) -> tuple[Floats, Floats]:
    """The whole loss of each decision, and their sum in each episode."""
    losses = split @ np.ones(split.shape[1])
    return losses, np.add.reduceat(losses[decisions.visits], decisions.starts)


def standard_error(values: Floats, weights: Floats | None = None) -> float:
    """That of the mean of independent values, which may have `weights`."""
    return Mean.of(values, weights).stderr
