"""Recording a policy's episodes, and reading observations and schedules from the recordings.

A recording, `Episodes`, holds each episode's seed, actions and cost. The seed fixes the jobs, so
the rest can be replayed. The simulators here give the `completion` reward, whose sum over an
episode is minus its cost.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.adapters.player import Player
from baselines.scoring.episodic.replay import Moves, moves_in, replay_in
from baselines.solvers.policy import Policy
from schedtest_gym.base.types import Ints, Observations, Seeds
from schedtest_gym.core.batches import (
    AnyInstance,
    Episodes,
    States,
    action_type,
    as_seeds,
    batch_size,
)
from schedtest_gym.core.simulator import Entries, EpisodePlan
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.models import engine_of


def record(
    policy: Policy, episodes: int, seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play episodes, a batch at a time. Episode i has the jobs of `reset(seed=seed + i)`."""
    return record_seeds(policy, range(seed, seed + episodes), seed, progress)


def record_seeds(
    policy: Policy, all_seeds: range | Seeds, own_seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play the jobs of each seed, a batch at a time. The policy's own draws follow `own_seed`."""
    engine = policy.engine
    rng = np.random.default_rng(own_seed)

    def choose(step: int, running: Ints, states: States) -> Ints:
        return states.carried_out(policy.sample(states, rng))

    episodes = len(all_seeds)
    most = batch_size(engine.episode_bytes)
    for first in range(0, episodes, most):
        seeds = as_seeds(all_seeds[first : first + most])
        actions = np.zeros((engine.longest, len(seeds)), action_type(engine.actions))
        costs = np.zeros(len(seeds))
        for step, moves in enumerate(moves_in(engine.simulator(seeds, "completion"), choose)):
            actions[step, moves.episodes] = moves.actions
            costs[moves.episodes] -= moves.rewards
            progress(first + len(seeds) * step // engine.longest, episodes)
        yield Episodes(engine.instance, seeds, np.ascontiguousarray(actions.T), costs)


def record_player(
    player: Player, seeds: Seeds, own_seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play the jobs of each seed as `record_seeds` does, but with any agent on its one instance."""
    if player.rows:  # it must play whole episodes in an environment
        entries = player.play(EpisodePlan(seeds, player.instances), own_seed, progress)
        yield episodes_of(player.instances[0], entries)
    else:
        yield from record_seeds(player.policy(), seeds, own_seed, progress)


def episodes_of(instance: AnyInstance, entries: Entries) -> Episodes:
    """Return a log's entries of one instance as episodes."""
    return Episodes(
        instance, entries["seed"].copy(), entries["actions"].copy(), entries["cost"].copy()
    )


def observed(episodes: Episodes, observation: str) -> Iterator[tuple[Ints, Observations]]:
    """Yield the running episodes and their observations: at the start, and after each step."""
    engine = engine_of(episodes.instance)
    simulator = engine.simulator(episodes.seeds, "completion", observation=observation)
    yield np.arange(simulator.size), simulator.show()[0]  # `show` gives observations, then masks
    for moves in replay_in(simulator, episodes):
        yield moves.episodes, simulator.show()[0][moves.episodes]


def timelines(episodes: Episodes) -> Iterator[tuple[Moves, Ints, Timeline | None]]:
    """Yield each step of recorded episodes, with the episodes that it ends and their timeline."""
    engine = engine_of(episodes.instance)
    most = batch_size(engine.episode_bytes)
    for first in range(0, len(episodes.seeds), most):
        part = episodes.part(slice(first, first + most))
        simulator = engine.simulator(part.seeds, "completion", record=True)
        for moves in replay_in(simulator, part):
            ended = moves.episodes[simulator.over()[moves.episodes]]
            timeline = simulator.timeline(ended) if len(ended) else None
            yield moves._replace(episodes=first + moves.episodes), first + ended, timeline


def schedule_of(episodes: Episodes) -> tuple[Any, ...]:
    """Return the schedule of the first episode."""
    engine = engine_of(episodes.instance)
    simulator = engine.simulator(episodes.seeds[:1], "completion", record=True)
    for _ in replay_in(simulator, episodes):
        pass
    return simulator.schedule(0)
