"""The compiled entry points of an instance: loops over a batch of episodes or of states.

Each wraps the definitions in `dynamics`, `rewards` and `features`, and writes into arrays that are
passed in. `env` is an episode's row, and `model` is the index of its instance. A job is *known*
once it is tested, and the *head* is the known job with the lowest time / weight. `arrays.py`
explains draws and piles, and `terms.py` the columns of `sums` and `head`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import Step
from schedtest_gym.paper import dynamics, features, rewards
from schedtest_gym.paper.arrays import Arrays, Table


class Rules(NamedTuple):
    """An environment's settings: how its episodes are shown and rewarded."""

    reward: int
    """The reward's place in `REWARDS`."""
    raw_slots: int
    """The number of results that a raw observation has room for; 0 asks for the summary."""
    descriptions: Observations
    """For each instance, the constant features that end its observations."""


@inlined
def _show(arrays: Arrays, rules: Rules, env: int, observation: Observations, mask: Masks) -> None:
    """Write one episode's observation and action mask."""
    episode = arrays.episodes[env]
    model = arrays.models[episode.model]
    if rules.raw_slots:
        counts = arrays.piles[env].count
        features.write_raw(model, episode.unknown, counts, rules.raw_slots, observation)
    else:
        head = arrays.terms[model.first_result + episode.head]
        features.write_summary(model, episode.unknown, arrays.sums[env], head, observation)
    width = rules.descriptions.shape[1]
    for column in range(width):
        observation[len(observation) - width + column] = rules.descriptions[episode.model, column]
    # The actions are: test an unknown job, process an unknown job, and process the head.
    mask[0] = mask[1] = episode.unknown > 0
    mask[2] = episode.known > 0


@inlined
def _reward_ahead(arrays: Arrays, rules: Rules, env: int, action: int, draw: int) -> float:
    """Return the reward if it is one that is known before the transition, and else 0."""
    episode = arrays.episodes[env]
    reward = 0.0
    if rules.reward == rewards.MARGINAL:
        reward -= rewards.marginal_cost(arrays, env, action, draw)
    elif rules.reward == rewards.ADVANTAGE:
        model = arrays.models[episode.model]
        head = arrays.terms[model.first_result + episode.head]
        reward += rewards.advantage(model, episode.unknown, arrays.sums[env], head, action)
    return reward


@inlined
def _act(arrays: Arrays, rules: Rules, env: int, chosen: int) -> tuple[float, bool]:
    """Take a step. Return its reward, and whether the chosen action was illegal."""
    episode = arrays.episodes[env]
    action = dynamics.effective_action(chosen, episode.unknown > 0, episode.known > 0)
    draw = dynamics.next_draw(arrays, env, action)
    reward = _reward_ahead(arrays, rules, env, action, draw)
    realised = dynamics.transition(arrays, env, action, draw)
    if rules.reward == rewards.COMPLETION:
        reward -= realised
    return reward, action != chosen


@kernel
def begin(arrays: Arrays, envs: Ints, model: int) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(arrays, env, model)


@inlined
def _draw_among(arrays: Arrays, env: int, job: int, first: int, count: int, prob: float) -> int:
    """Pick a job's draw among the `count` draws from `first`, whose total chance is `prob`."""
    uniform = randomness.uniform(arrays.episodes[env], job + 1)
    quantile = arrays.draws[first].prob_before + prob * uniform
    return dynamics.find_draw(arrays.draws, first, count, quantile)


@kernel
def admit(arrays: Arrays, env: int, first: int, count: int, prob: float) -> None:
    """Make one job known at no cost. `first`, `count` and `prob` are as in `_draw_among`."""
    draw = _draw_among(arrays, env, arrays.episodes[env].drawn, first, count, prob)
    dynamics.add_known(arrays, env, dynamics.take_unknown(arrays, env, draw))


@kernel
def redraw(arrays: Arrays) -> None:
    """Give each episode a new key, and each known job a new truth that shows the same result."""
    for env in range(len(arrays.episodes)):
        randomness.renew_key(arrays.episodes[env])
        model = arrays.models[arrays.episodes[env].model]
        first = int(np.int64(model.first_draw))
        end = first + int(np.int64(model.draws))
        for row in range(first + 1, end + 1):  # each run of rows with one result, from `first`
            result = arrays.draws[first].result
            if row < end and arrays.draws[row].result == result:
                continue
            up_to = arrays.draws[row].prob_before if row < end else 1.0
            prob = up_to - arrays.draws[first].prob_before
            job = arrays.piles[env, result].top
            for _ in range(arrays.piles[env, result].count):
                arrays.jobs[env, job].draw = _draw_among(arrays, env, job, first, row - first, prob)
                job = arrays.jobs[env, job].below
            first = row


@kernel
def rewards_by_draw(arrays: Arrays, rules: Rules, action: int, out: Floats) -> None:
    """Write the reward of a legal action in the first episode, for each truth about its job."""
    for draw in range(len(out)):
        out[draw] = _reward_ahead(arrays, rules, 0, action, draw)


@kernel
def show(arrays: Arrays, rules: Rules, observations: Observations, masks: Masks) -> None:
    """Write the observation and the action mask of every episode."""
    for env in range(len(arrays.episodes)):
        _show(arrays, rules, env, observations[env], masks[env])


@kernel
def step_one(
    arrays: Arrays, rules: Rules, action: int, observation: Observations, mask: Masks
) -> tuple[float, bool, bool, float]:
    """Step the first episode. Return (reward, has ended, was illegal, cost so far)."""
    reward, illegal = _act(arrays, rules, 0, action)
    _show(arrays, rules, 0, observation, mask)
    return reward, dynamics.is_over(arrays.episodes[0]), illegal, arrays.episodes[0].cost


@kernel
def step_all(arrays: Arrays, rules: Rules, actions: Ints, out: Step) -> None:
    """Step every episode; one that was already over starts anew instead."""
    for env in range(len(actions)):
        episode = arrays.episodes[env]
        if dynamics.is_over(episode):
            dynamics.begin(arrays, env, -1)
            out.rewards[env] = 0.0
            out.illegal[env] = False
        else:
            out.rewards[env], out.illegal[env] = _act(arrays, rules, env, actions[env])
        out.ended[env] = dynamics.is_over(episode)
        out.costs[env] = episode.cost * out.ended[env]
        _show(arrays, rules, env, out.observations[env], out.masks[env])


class Tally(NamedTuple):
    """Room for the distinct decisions of some episodes, and for where each was taken.

    A decision is a state and an action. The first four arrays and `hashes` have a row for each.
    """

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
    """A hash table that holds each decision's row + 1, or 0 if free. Its length is a power of 2."""


@inlined
def _find_or_add_row(arrays: Arrays, out: Tally, new_row: int, key: np.uint64, action: int) -> int:
    """Return the row of the decision with this hash. A new one is written at `new_row`."""
    last = np.uint64(len(out.slots) - 1)
    slot = key & last
    while out.slots[slot]:
        if out.hashes[out.slots[slot] - 1] == key:
            return out.slots[slot] - 1
        slot = (slot + np.uint64(1)) & last
    out.slots[slot] = new_row + 1
    out.hashes[new_row] = key
    out.actions[new_row] = action
    out.unknown[new_row] = arrays.episodes[0].unknown
    out.heads[new_row] = arrays.episodes[0].head
    for term in range(arrays.sums.shape[1]):
        out.sums[new_row, term] = arrays.sums[0, term]
    return new_row


@kernel
def tally(arrays: Arrays, seeds: NDArray[np.uint64], actions: NDArray[np.int8], out: Tally) -> int:
    """Replay episodes of one instance, and return the number of distinct decisions in them."""
    episode = arrays.episodes[0]
    distinct = 0
    visits = 0
    for index in range(len(seeds)):
        episode.stream = randomness.scramble(seeds[index])
        dynamics.begin(arrays, 0, 0)
        waiting = np.uint64(0)  # a hash of the waiting jobs, whatever their order
        while episode.unknown:  # after that, there is no choice
            action = int(np.int64(actions[index, episode.steps]))
            key = randomness.scramble(waiting + np.uint64(3 * episode.unknown + action))
            row = _find_or_add_row(arrays, out, distinct, key, action)
            out.visits[visits] = row
            distinct = distinct + (row == distinct)
            visits = visits + 1
            draw = dynamics.next_draw(arrays, 0, action)
            job_hash = randomness.scramble(np.uint64(arrays.draws[draw].result) + np.uint64(1))
            if action == dynamics.TEST:
                waiting += job_hash
            elif action == dynamics.PROCESS_KNOWN:
                waiting -= job_hash
            dynamics.transition(arrays, 0, action, draw)
        out.ends[index] = visits
    return distinct


@kernel
def advance(arrays: Arrays, seed: np.uint64, actions: NDArray[np.int8]) -> None:
    """Start the first episode as a reset with `seed` does, and take some legal actions."""
    arrays.episodes[0].stream = randomness.scramble(seed)
    dynamics.begin(arrays, 0, 0)
    for action in actions:
        dynamics.transition(arrays, 0, action, dynamics.next_draw(arrays, 0, action))


@kernel
def effective_actions(masks: Flags, out: Ints) -> None:
    """Write, for each state and each action, the action that would be carried out."""
    for row in range(len(masks)):
        for action in range(3):
            # Action 0 is legal if an unknown job waits, and action 2 if a known one does.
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
