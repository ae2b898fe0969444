"""The compiled entry points of a workload: loops over a batch of episodes or of states.

Each wraps the definitions in `dynamics`, `rewards` and `bayes`, and writes into arrays that are
passed in. `env` is an episode's row, and a *dossier* is what is known of a job. Indices are cast to
unsigned so that the compiler need not allow for counting from the end.

`counts` is a state: the jobs at each node (see `tables.py`), then the jobs yet to arrive. It is
also the name of an observation, whose layout `observations.py` gives. docs/glossary.md explains
belief and ratio.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Masks, Observations, Rows, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import REWARDS, Step
from schedtest_gym.workload import bayes, dynamics, rewards
from schedtest_gym.workload.arrays import Arrays
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.tables import Tables

_COMPLETION, _ADVANTAGE = map(REWARDS.index, ("completion", "advantage"))


class Rules(NamedTuple):
    """An environment's settings: how its episodes are shown and rewarded."""

    reward: int
    """The reward's place in `REWARDS`."""
    shows_events: bool
    """Whether the observation is `events`, and not `counts`."""
    per_job: float
    """1 over the number of jobs in an episode."""


@inlined
def _write_share(tables: Tables, rules: Rules, count: int, dossier: int, out: Observations) -> int:
    """Write one dossier's share of the jobs and its flag. Return the flag: 1 if any waits."""
    has_jobs = min(count, 1)  # a bool would cost a branch
    out[dossier] = count * rules.per_job
    out[np.uint64(tables.dossiers + dossier)] = has_jobs
    return has_jobs


@inlined
def _write_rest(
    tables: Tables, rules: Rules, counts: Counts, belief: Floats, out: Observations
) -> None:
    """Write the jobs yet to arrive. The `counts` observation also gets finished jobs and belief."""
    dossiers = np.uint64(tables.dossiers)
    nodes = np.uint64(len(tables.nodes))
    one = np.uint64(1)
    # These columns follow a share and a flag for each dossier.
    out[dossiers + dossiers] = counts[nodes] * rules.per_job
    if len(belief) > 1 and not rules.shows_events:
        for node in range(dossiers, nodes):
            out[dossiers + one + node] = counts[node] * rules.per_job
        for scenario in range(np.uint64(len(belief))):
            out[dossiers + one + nodes + scenario] = belief[scenario]


@inlined
def _show(
    arrays: Arrays, tables: Tables, rules: Rules, env: int, observation: Observations, mask: Masks
) -> None:
    """Write one episode's observation and action mask."""
    counts = arrays.counts[env]
    episode = arrays.episodes[env]
    for dossier in range(tables.dossiers):  # the first actions process them, in order
        mask[dossier] = _write_share(tables, rules, counts[dossier], dossier, observation)
    for action in range(np.uint64(tables.dossiers), np.uint64(len(mask))):
        mask[action] = mask[tables.actions[action].dossier]
    _write_rest(tables, rules, counts, arrays.beliefs[env], observation)
    if rules.shows_events:
        # After the shares, the flags and the jobs to come: the last action, then what it showed.
        first = 2 * tables.dossiers + 1
        for column in range(first, len(observation)):
            observation[column] = 0
        if episode.steps:
            observation[first + episode.last_action] = 1
            observation[first + len(mask) + episode.last_shown] = 1


@inlined
def act(arrays: Arrays, tables: Tables, rules: Rules, env: int, chosen: int) -> tuple[float, bool]:
    """Take a step. Return its reward, and whether the action was illegal."""
    action = dynamics.carried_out(arrays, tables, env, chosen)
    reward = 0.0
    if rules.reward != _COMPLETION:
        counts = arrays.counts[env]
        belief = arrays.beliefs[env]
        waiting_weights = arrays.scratch[0, : len(belief)]
        rewards.weigh(tables, counts, waiting_weights)
        reward -= rewards.cost(
            tables, belief, waiting_weights, rewards.depth(tables, counts), action
        )
        if rules.reward == _ADVANTAGE:
            reward += rewards.fall_in_potential(tables, counts, belief, action, arrays.scratch)
    realised = dynamics.transition(arrays, tables, env, action)
    if rules.reward == _COMPLETION:
        reward -= realised
    return reward, action != chosen


@kernel
def begin(arrays: Arrays, tables: Tables, envs: Ints, start: Counts) -> None:
    """Start the next episode in each of `envs`."""
    for env in envs:
        dynamics.begin(arrays, tables, env, start)


@kernel
def redraw(arrays: Arrays, tables: Tables) -> None:
    """Draw all that is hidden in each episode anew."""
    for env in range(len(arrays.episodes)):
        dynamics.redraw(arrays, tables, env)


@kernel
def show(
    arrays: Arrays, tables: Tables, rules: Rules, observations: Observations, masks: Masks
) -> None:
    """Write the observation and the action mask of every episode."""
    for env in range(len(arrays.episodes)):
        _show(arrays, tables, rules, env, observations[env], masks[env])


@kernel
def step_one(
    arrays: Arrays,
    tables: Tables,
    rules: Rules,
    action: int,
    observation: Observations,
    mask: Masks,
) -> tuple[float, bool, bool, float]:
    """Step the first episode. Return (reward, has ended, was illegal, cost so far)."""
    reward, illegal = act(arrays, tables, rules, 0, action)
    _show(arrays, tables, rules, 0, observation, mask)
    return reward, not arrays.episodes[0].waiting, illegal, arrays.episodes[0].cost


@kernel
def step_all(arrays: Arrays, tables: Tables, rules: Rules, actions: Ints, out: Step) -> None:
    """Step every episode; one that was already over starts anew instead."""
    for env in range(len(actions)):
        episode = arrays.episodes[env]
        if episode.waiting:
            out.rewards[env], out.illegal[env] = act(arrays, tables, rules, env, actions[env])
        else:
            dynamics.begin(arrays, tables, env, arrays.start)
            out.rewards[env] = 0.0
            out.illegal[env] = False
        out.ended[env] = not episode.waiting
        out.costs[env] = episode.cost * out.ended[env]
    for env in range(len(actions)):  # a loop of its own makes the step 4% faster
        _show(arrays, tables, rules, env, out.observations[env], out.masks[env])


@kernel
def replay(
    arrays: Arrays, tables: Tables, seeds: Seeds, actions: Actions, out: Rows, starts: Ints
) -> int:
    """Replay episodes, and return the number of steps in them.

    Each step gets a row of `out`: its state, then its action. `starts` gets each episode's first.
    """
    episode = arrays.episodes[0]
    steps = 0
    width = arrays.counts.shape[1]
    for index in range(len(seeds)):
        episode.stream = randomness.scramble(seeds[index])
        starts[index] = steps
        dynamics.begin(arrays, tables, 0, arrays.start)
        while episode.waiting:
            for node in range(width):
                out[steps, node] = arrays.counts[0, node]
            out[steps, width] = action = int(np.int64(actions[index, episode.steps]))
            dynamics.transition(arrays, tables, 0, action)
            steps += 1
    return steps


@kernel
def believe(tables: Tables, rows: Rows, beliefs: Floats, possible: Flags, lowest: Ints) -> None:
    """Write each state's belief, whether it can arise, and its dossier with the lowest ratio."""
    for row in range(len(rows)):
        possible[row] = bayes.believe(tables, rows[row], beliefs[row])
        lowest[row] = max(bayes.lowest_ratio(tables, rows[row], beliefs[row]), 0)


@kernel
def encode(tables: Tables, rules: Rules, rows: Rows, beliefs: Floats, out: Observations) -> None:
    """Write the `counts` observation of each state."""
    for row in range(len(rows)):
        for dossier in range(tables.dossiers):
            _write_share(tables, rules, rows[row, dossier], dossier, out[row])
        _write_rest(tables, rules, rows[row], beliefs[row], out[row])
