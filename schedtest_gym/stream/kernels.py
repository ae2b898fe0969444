"""The compiled entry points of a stream: loops over a batch of episodes, around `dynamics`.

They write into arrays that are passed in, since a kernel cannot allocate. `env` is an episode's
row, and a *dossier* is what is known of a job. `dynamics.set_length` tells how `arrivals` ends an
episode.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations
from schedtest_gym.core import randomness
from schedtest_gym.stream import advantage, dynamics, observations
from schedtest_gym.stream.advantage import Potential
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables

DONE = -1
"""What `step` and `await_decisions` return when they have finished with every episode."""


class Step(NamedTuple):
    """What one step of every episode gives."""

    observations: Observations
    masks: Masks
    rewards: Floats
    durations: Floats
    clocks: Floats
    ended: Flags
    illegal: Flags


@kernel
def begin(arrays: Arrays, tables: Tables, envs: Ints, arrivals: int) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(arrays, tables, env, arrivals)


@kernel
def begin_with(
    arrays: Arrays,
    tables: Tables,
    envs: Ints,
    arrivals: int,
    waiting: Ints,
    waited: Floats,
    moment: float,
) -> None:
    """Start the next episode in each of `envs`, with these jobs of each dossier waiting."""
    for env in envs:
        dynamics.begin_with(arrays, tables, env, arrivals, waiting, waited, moment)


@inlined
def _has_potential(tables: Tables, potential: Potential) -> bool:
    return len(potential.ranks) > 0 and not len(tables.rows)


@inlined
def _start(arrays: Arrays, tables: Tables, potential: Potential, env: int, action: int) -> None:
    if _has_potential(tables, potential):
        advantage.start(arrays, tables, potential, env, action)
    dynamics.start(arrays, tables, env, action)


@inlined
def _await_decision(arrays: Arrays, tables: Tables, potential: Potential, env: int) -> bool:
    """Move on to an episode's next decision or its end. Return False if jobs need more room."""
    episode = arrays.episodes[env]
    while not episode.is_over and not dynamics.is_deciding(arrays, env):
        if dynamics.is_full(arrays, env):
            return False
        if _has_potential(tables, potential):
            advantage.charge_until_next_event(arrays, tables, potential, env)
        dynamics.advance_to_next_event(arrays, tables, env)
        if len(tables.rates) and episode.is_over and not episode.steps:
            episode.last_moment += tables.cycle  # so that every episode has a decision
            episode.is_over = False
    return True


@kernel
def await_decisions(arrays: Arrays, tables: Tables, potential: Potential, envs: Ints) -> int:
    """Move each of `envs` on to its first decision. Return `DONE`, or one that needs more room."""
    for env in envs:
        if not _await_decision(arrays, tables, potential, env):
            return int(env)
    return DONE


@kernel
def never_test(arrays: Arrays, tables: Tables, potential: Potential, notes: Floats) -> bool:
    """Play the first episode with no test. Return False if its jobs need more room.

    At each decision and at the end, a row of `notes` gets the clock, the charges so far and the
    first rank's slope. The episode is cut short if those rows run out.
    """
    episode = arrays.episodes[0]
    while _await_decision(arrays, tables, potential, 0):
        advantage.find_slopes(arrays, tables, potential, 0)
        notes[episode.steps, 0] = episode.clock
        notes[episode.steps, 1] = advantage.charged_so_far(arrays, tables, potential, 0)
        notes[episode.steps, 2] = potential.ranks[0].slope
        if episode.is_over or episode.steps + 1 == len(notes):
            return True
        _start(arrays, tables, potential, 0, dynamics.least_ratio(arrays, tables, 0))
    return False


@kernel
def seed_of(key: np.uint64) -> np.uint64:
    """Return the seed whose first episode has this key."""
    return randomness.seed_of(key)


@kernel
def redraw(arrays: Arrays, tables: Tables) -> None:
    """Draw all that is hidden in each episode anew."""
    for env in range(len(arrays.episodes)):
        dynamics.redraw(arrays, tables, env)


@kernel
def show(arrays: Arrays, tables: Tables, shown: Observations, masks: Masks) -> None:
    """Write the observation and the action mask of every episode."""
    for env in range(len(arrays.episodes)):
        observations.show(arrays, tables, env, shown[env], masks[env])


@kernel
def step(
    arrays: Arrays,
    tables: Tables,
    potential: Potential,
    arrivals: int,
    by_completion: bool,
    actions: Ints,
    out: Step,
    paused: int,
) -> int:
    """Step every episode; one that was over starts anew instead.

    It returns `DONE`, or the index of an episode that has run out of room for jobs. The caller
    must then make room, and call again with that index as `paused`. The first call passes `DONE`.
    """
    if paused == DONE:  # three short loops make the step 7% faster than one long one
        for env in range(len(actions)):
            out.illegal[env] = False
            if arrays.episodes[env].is_over:
                dynamics.begin(arrays, tables, env, arrivals)
            else:
                action = dynamics.carried_out(arrays, tables, env, actions[env])
                out.illegal[env] = action != actions[env]
                _start(arrays, tables, potential, env, action)
    for env in range(max(paused, 0), len(actions)):
        if not _await_decision(arrays, tables, potential, env):
            return env
    for env in range(len(actions)):
        episode = arrays.episodes[env]
        # What passed before an episode's first decision counts in its first step.
        cost = episode.completion if by_completion else episode.marginal
        if len(potential.ranks):
            cost = advantage.cost_so_far(arrays, tables, potential, env)
        cost = cost if episode.steps else 0.0
        clock = episode.clock if episode.steps else episode.origin
        out.rewards[env] = episode.told_cost - cost
        out.durations[env] = clock - episode.told_clock
        out.clocks[env] = clock - episode.origin
        out.ended[env] = episode.is_over
        episode.told_cost = cost
        episode.told_clock = clock
        observations.show(arrays, tables, env, out.observations[env], out.masks[env])
    return DONE
