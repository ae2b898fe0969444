"""The compiled entry points: loops over episodes or states, around the shared definitions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.engine import randomness
from schedtest_gym.engine.interface import Flags, Masks, Observations, Step
from schedtest_gym.engine.paper import chance, dynamics, features, rewards
from schedtest_gym.engine.paper.world import Table, World


class Rules(NamedTuple):
    """How a world is shown and rewarded."""

    reward: int
    raw_slots: int
    """The number of results that a raw observation has room for; 0 asks for the summary."""
    descriptions: Observations
    """For each instance, the constant features that end its observations."""


@inlined
def _show(world: World, rules: Rules, env: int, observation: Observations, mask: Masks) -> None:
    episode = world.episodes[env]
    model = world.models[episode.model]
    if rules.raw_slots:
        counts = world.piles[env]["count"]
        features.write_raw(model, episode.unknown, counts, rules.raw_slots, observation)
    else:
        head = world.terms[model.first_result + episode.head]
        features.write_summary(model, episode.unknown, world.sums[env], head, observation)
    width = rules.descriptions.shape[1]
    for column in range(width):
        observation[len(observation) - width + column] = rules.descriptions[episode.model, column]
    mask[0] = mask[1] = episode.unknown > 0
    mask[2] = episode.known > 0


@inlined
def _reward_ahead(world: World, rules: Rules, env: int, action: int, draw: int) -> float:
    """The reward, if it is one that is known before the transition; otherwise 0."""
    episode, reward = world.episodes[env], 0.0
    if rules.reward == rewards.MARGINAL:
        reward -= rewards.marginal_cost(world, env, action, draw)
    elif rules.reward == rewards.ADVANTAGE:
        model = world.models[episode.model]
        head = world.terms[model.first_result + episode.head]
        reward += rewards.advantage(model, episode.unknown, world.sums[env], head, action)
    return reward


@inlined
def _act(world: World, rules: Rules, env: int, chosen: int) -> tuple[float, bool]:
    episode = world.episodes[env]
    action = dynamics.effective_action(chosen, episode.unknown > 0, episode.known > 0)
    draw = dynamics.next_draw(world, env, action)
    reward = _reward_ahead(world, rules, env, action, draw)
    realised = dynamics.transition(world, env, action, draw)
    if rules.reward == rewards.COMPLETION:
        reward -= realised
    return reward, action != chosen


@kernel
def begin(world: World, envs: Ints, model: int) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(world, env, model)


@inlined
def _draw_among(world: World, env: int, job: int, first: int, count: int, prob: float) -> int:
    """The truth about a job, drawn from `count` rows that have `prob` between them."""
    luck = randomness.uniform(world.episodes[env], job + 1)
    return chance.find_draw(world.draws, first, count, world.draws[first].prob_before + prob * luck)


@kernel
def admit(world: World, env: int, first: int, count: int, prob: float) -> None:
    """Make one job known at no cost, drawn from `count` rows that have `prob` between them."""
    draw = _draw_among(world, env, world.episodes[env].drawn, first, count, prob)
    dynamics.add_known(world, env, dynamics.take_unknown(world, env, draw))


@kernel
def redraw(world: World) -> None:
    """Give each episode a new key, and each known job a new truth that shows the same result."""
    for env in range(len(world.episodes)):
        randomness.renew_key(world.episodes[env])
        model = world.models[world.episodes[env].model]
        first = int(np.int64(model.first_draw))
        end = first + int(np.int64(model.draws))
        for row in range(first + 1, end + 1):
            result = world.draws[first].result
            if row < end and world.draws[row].result == result:
                continue
            up_to = world.draws[row].prob_before if row < end else 1.0
            prob, job = up_to - world.draws[first].prob_before, world.piles[env, result].top
            for _ in range(world.piles[env, result].count):
                world.jobs[env, job].draw = _draw_among(world, env, job, first, row - first, prob)
                job = world.jobs[env, job].below
            first = row


@kernel
def rewards_by_draw(world: World, rules: Rules, action: int, out: Floats) -> None:
    """Write the reward of a legal action in the first episode, for each truth about its job."""
    for draw in range(len(out)):
        out[draw] = _reward_ahead(world, rules, 0, action, draw)


@kernel
def show(world: World, rules: Rules, observations: Observations, masks: Masks) -> None:
    """Write the observation and the action mask of every episode."""
    for env in range(len(world.episodes)):
        _show(world, rules, env, observations[env], masks[env])


@kernel
def step_one(
    world: World, rules: Rules, action: int, observation: Observations, mask: Masks
) -> tuple[float, bool, bool, float]:
    """Step the first episode. Return the reward, the end, the illegality and the cost so far."""
    reward, illegal = _act(world, rules, 0, action)
    _show(world, rules, 0, observation, mask)
    return reward, dynamics.is_over(world.episodes[0]), illegal, world.episodes[0].cost


@kernel
def step_all(world: World, rules: Rules, actions: Ints, out: Step) -> None:
    """Step every episode; one that was already over starts anew instead."""
    for env in range(len(actions)):
        episode = world.episodes[env]
        if dynamics.is_over(episode):
            dynamics.begin(world, env, -1)
            out.rewards[env], out.illegal[env] = 0.0, False
        else:
            out.rewards[env], out.illegal[env] = _act(world, rules, env, actions[env])
        out.ended[env] = dynamics.is_over(episode)
        out.costs[env] = episode.cost * out.ended[env]
        _show(world, rules, env, out.observations[env], out.masks[env])


class Tally(NamedTuple):
    """Room for the distinct decisions of some episodes, and for where each was taken."""

    unknown: Ints
    sums: Floats
    heads: Ints
    actions: Ints
    visits: Ints
    """For each step that had a choice, the row of its decision."""
    ends: Ints
    """For each episode, where its visits end."""
    hashes: NDArray[np.uint64]
    slots: NDArray[np.int32]
    """A hash table of rows + 1. It starts as zeros, and its length is a power of 2."""


@inlined
def _find_row(world: World, out: Tally, rows: int, key: np.uint64, action: int) -> int:
    last = np.uint64(len(out.slots) - 1)
    slot = key & last
    while out.slots[slot]:
        if out.hashes[out.slots[slot] - 1] == key:
            return out.slots[slot] - 1
        slot = (slot + np.uint64(1)) & last
    out.slots[slot], out.hashes[rows], out.actions[rows] = rows + 1, key, action
    out.unknown[rows], out.heads[rows] = world.episodes[0].unknown, world.episodes[0].head
    for term in range(world.sums.shape[1]):
        out.sums[rows, term] = world.sums[0, term]
    return rows


@kernel
def tally(world: World, seeds: NDArray[np.uint64], actions: NDArray[np.int8], out: Tally) -> int:
    """Replay episodes of one instance, and return the number of distinct decisions in them."""
    episode, rows, visits = world.episodes[0], 0, 0
    for index in range(len(seeds)):
        episode.stream = randomness.scramble(seeds[index])
        dynamics.begin(world, 0, 0)
        waiting = np.uint64(0)  # a hash of the waiting jobs, whatever their order
        while episode.unknown:  # after that, there is no choice
            action = int(np.int64(actions[index, episode.steps]))
            key = randomness.scramble(waiting + np.uint64(3 * episode.unknown + action))
            row = _find_row(world, out, rows, key, action)
            out.visits[visits] = row
            rows, visits = rows + (row == rows), visits + 1
            draw = dynamics.next_draw(world, 0, action)
            job = randomness.scramble(np.uint64(world.draws[draw].result) + np.uint64(1))
            if action == dynamics.TEST:
                waiting += job
            elif action == dynamics.PROCESS_KNOWN:
                waiting -= job
            dynamics.transition(world, 0, action, draw)
        out.ends[index] = visits
    return rows


@kernel
def advance(world: World, seed: np.uint64, actions: NDArray[np.int8]) -> None:
    """Start the first episode as a reset with `seed` does, and take some legal actions."""
    world.episodes[0].stream = randomness.scramble(seed)
    dynamics.begin(world, 0, 0)
    for action in actions:
        dynamics.transition(world, 0, action, dynamics.next_draw(world, 0, action))


@kernel
def effective_actions(masks: Flags, out: Ints) -> None:
    """Write, for each state and each action, the action that would be carried out."""
    for row in range(len(masks)):
        for action in range(3):
            out[row, action] = dynamics.effective_action(action, masks[row, 0], masks[row, 2])


@kernel
def advantages(models: Table, unknown: Ints, sums: Floats, head: Floats, out: Floats) -> None:
    """Write the advantage of each action in each state."""
    for row in range(len(unknown)):
        for action in range(3):
            out[row, action] = rewards.advantage(
                models[0], unknown[row], sums[row], head[row], action
            )


@kernel
def summaries(models: Table, unknown: Ints, sums: Floats, head: Floats, out: Observations) -> None:
    """Write the summary of each state."""
    for row in range(len(unknown)):
        features.write_summary(models[0], unknown[row], sums[row], head[row], out[row])


@kernel
def raws(models: Table, unknown: Ints, counts: NDArray[Any], slots: int, out: Observations) -> None:
    """Write the raw observation of each state."""
    for row in range(len(unknown)):
        features.write_raw(models[0], unknown[row], counts[row], slots, out[row])
