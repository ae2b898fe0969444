"""The regrets of episodes on any of some solved instances, in one compiled loop.

This is `Oracle.losses` summed along each episode, with no Python between the steps. It lets
`RecordRegret` keep up with a batched environment. An action's *loss* is Q − V.

The *gain* z is what one more test would save, and a test lowers it by a random *drop*. *Stage* n is
the optimal saving over never testing, as a function of z, with n jobs untested. The *head* is the
known job with the lowest time over weight, and a known job's *drag* is what it takes from z while
it waits. `model` is the index of an instance. See docs/model.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.solvers.paper import hinges
from baselines.solvers.paper.oracle import Oracle, after
from baselines.solvers.paper.theory import gain_drops
from schedtest_gym import Instance
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.paper import arrays, dynamics, rewards, terms
from schedtest_gym.paper.arrays import Arrays

_base_gain = inlined(Instance.base_gain)
_after = inlined(after)


class _Savings(NamedTuple):
    """The look-up tables of all the instances, one after another."""

    table: Floats
    bounds: Ints
    """Where each stage starts in `table`."""
    first_stages: Ints
    """Where each instance starts in `bounds`."""
    drops: Floats
    """By how much a test can lower z."""
    probs: Floats
    """The chance of each drop."""
    first_drops: Ints
    """Where each instance starts in `drops`."""
    noise: Floats
    """For each instance, the loss that rounding could explain."""


class RegretTables:
    """A function from episodes to their regrets.

    Args:
        oracles: The solved instances.
        tables: For each of them, what `Stages.whole_table` returns.
    """

    def __init__(self, oracles: Sequence[Oracle], tables: Sequence[tuple[Floats, Ints]]) -> None:
        self._replayer = arrays.build([oracle.instance for oracle in oracles], 1, record=False)
        lengths = [np.diff(bounds) for _, bounds in tables]
        drops, probs = zip(*(gain_drops(oracle.instance) for oracle in oracles), strict=True)
        self._savings = _Savings(
            table=np.concatenate([table for table, _ in tables]),
            bounds=np.append(0, np.concatenate(lengths).cumsum()),
            first_stages=np.cumsum([0, *map(len, lengths)]),
            drops=np.concatenate(drops),
            probs=np.concatenate(probs),
            first_drops=np.cumsum([0, *map(len, drops)]),
            noise=ROUNDING * np.array([oracle.process_all for oracle in oracles]),
        )

    def __call__(self, models: Ints, seeds: Seeds, actions: Actions) -> Floats:
        """Return each episode's regret, from its instance's index, its seed and its actions."""
        out = np.empty(len(seeds))
        _replay(self._replayer, self._savings, models, seeds, actions, out)
        return out


@inlined
def _loss(replayer: Arrays, savings: _Savings, model: int, action: int) -> float:
    """Return the loss of an action in the replayed episode's present state."""
    episode = replayer.episodes[0]
    sums = replayer.sums[0]
    constants = replayer.models[model]
    head = replayer.terms[constants.first_result + episode.head]
    unknown = episode.unknown
    bounds = savings.bounds[savings.first_stages[model] :]
    gain = _base_gain(constants, unknown) - sums[terms.DRAG]
    best = hinges.mean_saving(savings.table, bounds, unknown, gain, *hinges.NO_DROP)
    # The action saves its own reward over never testing, and then the optimal saving that follows.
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
    """Play each episode again from its seed and its actions, and write its summed losses."""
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
