"""An agent's regret, estimated from the losses of its actions along recorded episodes.

An action's *loss* is how much it raises the expected cost, over the optimal action. An episode's
summed losses are unbiased for the agent's cost less the oracle's value, even with the FPTAS as the
oracle, since the values telescope along the episode. The agent may have a memory and wrappers.
See "Sampling" in docs/accuracy.md.

A `Design` gives each episode its weight in a mean. docs/glossary.md explains regret, oracle, FPTAS
and scenario.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from baselines.base.means import Mean, Missed
from baselines.scoring.episodic.costliest_decisions import MistakeCounts
from baselines.scoring.episodic.foresight import luck_of
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.episodic.sampling import Design
from baselines.scoring.result import Decision, Evaluation, costliest
from baselines.solvers.values import Values
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import Episodes
from schedtest_gym.core.engine import Decisions

_COMMON = 100  # a scenario that expects this many episodes needs no weight of its own
_UNSEEN_LOSS = 0.02
"""A good agent may err too seldom for a sample to show it. So the standard error allows for one
more episode, which loses this share of what the optimal policy saves over never testing.
`benchmarks.coverage` checks the intervals."""


class LossSample:
    """The summed losses of some episodes, of one instance or of several.

    Args:
        instances: How many instances will be added.
    """

    def __init__(self, instances: int = 1) -> None:
        self._instances = instances
        self._loss_by_kind: dict[str, float] = defaultdict(float)
        self._regrets: list[Floats] = []
        self._weights: list[Floats] = []
        self._designs: list[Design] = []
        self._decisions: list[Decision] = []
        self.luck: list[Floats] = []
        """What each batch of episodes cost beyond what its actions explain."""

    def add(
        self,
        oracle: Values,
        seeds: Seeds,
        batches: Iterable[Episodes],
        weights: Floats | None = None,
        index: int | None = None,
    ) -> None:
        """Add all the episodes of one instance.

        Args:
            oracle: The solved instance.
            seeds: The seed of each episode.
            batches: The episodes, in the order of their seeds.
            weights: How much each counts, if not all the same. Their mean over the sample is 1.
            index: The place of the instance in its set, if it has one.
        """
        engine = oracle.engine
        # Losses differ little between scenarios, so scenarios are reweighted only if
        # `choose_seeds` gave a rare one extra episodes. That function did not choose the episodes
        # of a user's own loop, which come with `weights`, nor those of a family.
        chances = engine.scenario_chances
        has_rare = len(seeds) * chances[chances > 0].min() < _COMMON
        stratify = has_rare and weights is None and self._instances == 1
        design = Design(
            engine, seeds, oracle.optimal, weights, stratify=stratify, among=self._instances
        )
        self._designs.append(design)
        weights = design.weights if weights is None else design.weights * weights.mean()
        self._weights.append(weights)
        counts = MistakeCounts(oracle, repeats=True)
        for batch in batches:
            own_weights, weights = np.split(weights, [len(batch.seeds)])
            regrets = self._add_batch(oracle, batch, own_weights, counts)
            self._regrets.append(regrets)
            expected = oracle.optimal + regrets
            self.luck.append(luck_of(engine, batch.costs, expected, own_weights, oracle.rounding))
        self._decisions += [decision._replace(instance=index) for decision in counts.decisions()]

    def _add_batch(
        self, oracle: Values, batch: Episodes, weights: Floats, counts: MistakeCounts
    ) -> Floats:
        """Count the mistakes in a batch of episodes, and return the regret of each episode."""
        regrets = []
        for decisions in oracle.engine.decisions(batch):
            own_weights, weights = np.split(weights, [len(decisions.starts)])
            # `visits` has the decision of each step, and `starts` each episode's first step in it.
            lengths = np.diff(decisions.starts, append=len(decisions.visits))
            frequencies = np.bincount(decisions.visits, own_weights.repeat(lengths))
            split = oracle.split_losses(decisions.states, decisions.actions)
            for kind, loss in zip(oracle.mistakes, frequencies @ split, strict=True):
                self._loss_by_kind[kind] += float(loss)
            losses = _whole_losses(split)
            counts.add(decisions.keys, losses, frequencies, decisions.actions, decisions.row_of)
            regrets.append(_sum_by_episode(losses, decisions))
        return np.concatenate(regrets)

    def evaluation(self, optimum: Optimum) -> Evaluation:
        """Return the result of all the episodes, beside the `optimum` of their instances."""
        regrets = np.concatenate(self._regrets)
        episodes = len(regrets)
        strata = np.concatenate([design.strata for design in self._designs])
        regret = Mean.of(regrets, np.concatenate(self._weights), strata)
        saving = max(optimum.process_all - optimum.upper, 0.0)
        unseen_mistake = Mean(0.0, _UNSEEN_LOSS * saving / episodes)
        missed = Missed.pool([design.missed for design in self._designs])
        return optimum.evaluation(
            mistakes={kind: loss / episodes for kind, loss in self._loss_by_kind.items()},
            stderr=missed.allowed_for(regret.plus(unseen_mistake)).stderr,
            method="sampled",
            episodes=episodes,
            costliest=costliest(self._decisions, episodes),
            missed=missed,
        )


def episode_regrets(oracle: Values, episodes: Episodes) -> Floats:
    """Return the summed losses of each episode."""
    regrets = []
    for decisions in oracle.engine.decisions(episodes):
        losses = _whole_losses(oracle.split_losses(decisions.states, decisions.actions))
        regrets.append(_sum_by_episode(losses, decisions))
    return np.concatenate(regrets)


def _whole_losses(split: Floats) -> Floats:
    """Sum each decision's losses of all kinds. For so few columns, `@` is quicker than `sum`."""
    return split @ np.ones(split.shape[1])


def _sum_by_episode(losses: Floats, decisions: Decisions) -> Floats:
    return np.add.reduceat(losses[decisions.visits], decisions.starts)
