"""The compiled entry points: loops over episodes or states, around the shared definitions."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.engine import randomness
from schedtest_gym.engine.episodes import Actions, Seeds
from schedtest_gym.engine.interface import REWARDS, Flags, Masks, Observations, Rows, Step
from schedtest_gym.engine.workload import dynamics, formulas
from schedtest_gym.engine.workload.formulas import Counts
from schedtest_gym.engine.workload.tables import Tables
from schedtest_gym.engine.workload.world import World

_COMPLETION, _ADVANTAGE = map(REWARDS.index, ("completion", "advantage"))


class Rules(NamedTuple):
    """How a world is shown and rewarded."""

    reward: int
    shows_events: bool
    per_job: float


@inlined
def _write_state(
    tables: Tables, rules: Rules, counts: Counts, belief: Floats, out: Observations
) -> None:
    """What both observations start with, and then the rest of `counts`."""
    dossiers, nodes = tables.dossiers, len(tables.nodes)
    for dossier in range(dossiers):
        out[dossier] = counts[dossier] * rules.per_job
        out[dossiers + dossier] = counts[dossier] > 0
    out[2 * dossiers] = counts[nodes] * rules.per_job
    if len(belief) > 1 and not rules.shows_events:
        for node in range(dossiers, nodes):
            out[dossiers + 1 + node] = counts[node] * rules.per_job
        for scenario in range(len(belief)):
            out[dossiers + 1 + nodes + scenario] = belief[scenario]


@inlined
def _show(
    world: World, tables: Tables, rules: Rules, env: int, observation: Observations, mask: Masks
) -> None:
    counts, episode = world.counts[env], world.episodes[env]
    _write_state(tables, rules, counts, world.beliefs[env], observation)
    if rules.shows_events:
        first = 2 * tables.dossiers + 1
        for column in range(first, len(observation)):
            observation[column] = 0
        if episode.steps:
            observation[first + episode.last_action] = 1
            observation[first + len(mask) + episode.last_shown] = 1
    for action in range(len(mask)):
        mask[action] = counts[tables.actions[action].dossier] > 0


@inlined
def _act(world: World, tables: Tables, rules: Rules, env: int, chosen: int) -> tuple[float, bool]:
    action, reward = dynamics.carried_out(world, tables, env, chosen), 0.0
    if rules.reward != _COMPLETION:
        counts, belief = world.counts[env], world.beliefs[env]
        load = world.scratch[0, : len(belief)]
        formulas.weigh(tables, counts, load)
        reward -= formulas.cost(tables, belief, load, formulas.depth(tables, counts), action)
        if rules.reward == _ADVANTAGE:
            reward += formulas.fall_in_potential(tables, counts, belief, action, world.scratch)
    realised = dynamics.transition(world, tables, env, action)
    if rules.reward == _COMPLETION:
        reward -= realised
    return reward, action != chosen


@kernel
def begin(world: World, tables: Tables, envs: Ints, start: Counts) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(world, tables, env, start)


@kernel
def redraw(world: World, tables: Tables) -> None:
    """Draw all that is hidden in each episode anew."""
    for env in range(len(world.episodes)):
        dynamics.redraw(world, tables, env)


@kernel
def show(
    world: World, tables: Tables, rules: Rules, observations: Observations, masks: Masks
) -> None:
    """Write the observation and the action mask of every episode."""
    for env in range(len(world.episodes)):
        _show(world, tables, rules, env, observations[env], masks[env])


@kernel
def step_one(
    world: World, tables: Tables, rules: Rules, action: int, observation: Observations, mask: Masks
) -> tuple[float, bool, bool, float]:
    """Step the first episode. Return the reward, the end, the illegality and the cost so far."""
    reward, illegal = _act(world, tables, rules, 0, action)
    _show(world, tables, rules, 0, observation, mask)
    return reward, not world.episodes[0].waiting, illegal, world.episodes[0].cost


@kernel
def step_all(world: World, tables: Tables, rules: Rules, actions: Ints, out: Step) -> None:
    """Step every episode; one that was already over starts anew instead."""
    for env in range(len(actions)):
        episode = world.episodes[env]
        if episode.waiting:
            out.rewards[env], out.illegal[env] = _act(world, tables, rules, env, actions[env])
        else:
            dynamics.begin(world, tables, env, world.start)
            out.rewards[env], out.illegal[env] = 0.0, False
        out.ended[env] = not episode.waiting
        out.costs[env] = episode.cost * out.ended[env]
        _show(world, tables, rules, env, out.observations[env], out.masks[env])


@kernel
def replay(
    world: World, tables: Tables, seeds: Seeds, actions: Actions, out: Rows, starts: Ints
) -> int:
    """Write the state and then the action of each step of some episodes. Return their number."""
    episode, steps, width = world.episodes[0], 0, world.counts.shape[1]
    for index in range(len(seeds)):
        episode.stream, starts[index] = randomness.scramble(seeds[index]), steps
        dynamics.begin(world, tables, 0, world.start)
        while episode.waiting:
            for node in range(width):
                out[steps, node] = world.counts[0, node]
            out[steps, width] = action = int(np.int64(actions[index, episode.steps]))
            dynamics.transition(world, tables, 0, action)
            steps += 1
    return steps


@kernel
def believe(tables: Tables, rows: Rows, beliefs: Floats, possible: Flags, lowest: Ints) -> None:
    """Write each state's belief, whether it can arise, and its dossier with the lowest ratio."""
    for row in range(len(rows)):
        possible[row] = formulas.believe(tables, rows[row], beliefs[row])
        lowest[row] = max(formulas.lowest_ratio(tables, rows[row], beliefs[row]), 0)


@kernel
def encode(tables: Tables, rules: Rules, rows: Rows, beliefs: Floats, out: Observations) -> None:
    """Write the `counts` observation of each state."""
    for row in range(len(rows)):
        _write_state(tables, rules, rows[row], beliefs[row], out[row])
