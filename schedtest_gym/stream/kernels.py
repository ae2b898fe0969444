"""The compiled entry points of a stream: loops over a batch of episodes, around `dynamics`.

They write into arrays that are passed in, since a kernel cannot allocate. `env` is an episode's
row, and a *dossier* is what is known of a job. An episode ends once `arrivals` jobs have come.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations
from schedtest_gym.core import randomness
from schedtest_gym.stream import dynamics, observations
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables

DONE = -1
"""What `step` returns when it has stepped every episode."""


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
def begin(arrays: Arrays, tables: Tables, envs: Ints) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(arrays, tables, env)


@kernel
def begin_with(arrays: Arrays, tables: Tables, envs: Ints, waiting: Ints) -> None:
    """Start the next episode in each of `envs`, with these jobs of each dossier waiting."""
    for env in envs:
        dynamics.begin_with(arrays, tables, env, waiting)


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
            episode = arrays.episodes[env]
            is_over = episode.arrived == arrivals
            if is_over:
                dynamics.begin(arrays, tables, env)
            # Keep the cost and the clock from before the step. The last loop takes the differences.
            out.rewards[env] = episode.completion if by_completion else episode.marginal
            out.durations[env] = episode.clock
            out.illegal[env] = False
            if not is_over:
                action = dynamics.carried_out(arrays, tables, env, actions[env])
                out.illegal[env] = action != actions[env]
                dynamics.start(arrays, tables, env, action)
    for env in range(max(paused, 0), len(actions)):
        episode = arrays.episodes[env]
        while episode.arrived < arrivals and not dynamics.is_deciding(arrays, tables, env):
            if dynamics.is_full(arrays, env):
                return env
            dynamics.advance_to_next_event(arrays, tables, env)
    for env in range(len(actions)):
        episode = arrays.episodes[env]
        out.rewards[env] -= episode.completion if by_completion else episode.marginal
        out.durations[env] = episode.clock - out.durations[env]
        out.clocks[env] = episode.clock
        out.ended[env] = episode.arrived == arrivals
        observations.show(arrays, tables, env, out.observations[env], out.masks[env])
    return DONE
