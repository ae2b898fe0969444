"""The regrets of episodes on any of some solved instances, in one compiled loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.solvers.paper import hinges, solution
from baselines.solvers.paper.solution import Solution
from schedtest_gym import Instance
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.paper import arrays, dynamics, rewards, terms
from schedtest_gym.paper.arrays import Arrays

_base_gain = inlined(Instance.base_gain)
_after = inlined(solution.after)


class _Savings(NamedTuple):
    """The look-up tables of all the instances, one after another."""

    table: Floats
    bounds: Ints
    """Where each stage starts in `table`."""
    first_stages: Ints
    drops: Floats
    probs: Floats
    first_drops: Ints
    noise: Floats
    """For each instance, the loss that rounding could explain."""


class RegretTables:
    """What `Solution.losses` sums to along episodes, with no Python between the steps."""

    def __init__(
        self, solutions: Sequence[Solution], tables: Sequence[tuple[Floats, Ints]]
    ) -> None:
        self._replayer = arrays.build([each.instance for each in solutions], 1, record=False)
        lengths = [np.diff(bounds) for _, bounds in tables]
        drops, probs = zip(*(each.drops for each in solutions), strict=True)
        self._savings = _Savings(
            np.concatenate([table for table, _ in tables]),
            np.append(0, np.concatenate(lengths).cumsum()),
            np.cumsum([0, *map(len, lengths)]),
            np.concatenate(drops),
            np.concatenate(probs),
            np.cumsum([0, *map(len, drops)]),
            ROUNDING * np.array([each.process_all for each in solutions]),
        )

    def __call__(self, models: Ints, seeds: Seeds, actions: Actions) -> Floats:
        """The regret of each episode, from the index of its instance, its seed and its actions."""
        out = np.empty(len(seeds))
        _replay(self._replayer, self._savings, models, seeds, actions, out)
        return out


@inlined
def _loss(replayer: Arrays, savings: _Savings, model: int, action: int) -> float:
    episode = replayer.episodes[0]
    sums = replayer.sums[0]
    constants = replayer.models[model]
    head = replayer.terms[constants.first_result + episode.head]
    unknown = episode.unknown
    bounds = savings.bounds[savings.first_stages[model] :]
    gain = _base_gain(constants, unknown) - sums[terms.DRAG]
    best = hinges.mean_saving(savings.table, bounds, unknown, gain, *hinges.NO_DROP)
    own = rewards.advantage(constants, unknown, sums, head, action)
    unknown, gain = _after(action, unknown, gain, head[terms.DRAG], constants.gain_per_job)
    if action == dynamics.TEST:
        rows = slice(savings.first_drops[model], savings.first_drops[model + 1])
        drops = savings.drops[rows]
        probs = savings.probs[rows]
        return best - own - hinges.mean_saving(savings.table, bounds, unknown, gain, drops, probs)
    return best - own - hinges.mean_saving(savings.table, bounds, unknown, gain, *hinges.NO_DROP)


@kernel
def _replay(
    replayer: Arrays, savings: _Savings, models: Ints, seeds: Seeds, actions: Actions, out: Floats
) -> None:
    episode = replayer.episodes[0]
    for index, model in enumerate(models):
        episode.stream = randomness.scramble(seeds[index])
        out[index] = 0.0
        dynamics.begin(replayer, 0, model)
        while episode.unknown:  # after that, there is no choice
            action = int(np.int64(actions[index, episode.steps]))
            loss = _loss(replayer, savings, model, action)
            if abs(loss) > savings.noise[model]:
                out[index] += loss
            dynamics.transition(replayer, 0, action, dynamics.next_draw(replayer, 0, action))
