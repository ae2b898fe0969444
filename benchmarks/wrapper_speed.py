"""What `RecordRegret` adds to a loop of 1,024 environments and a small network."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from baselines import RecordRegret
from baselines.scoring.models import problem_of
from benchmarks.timing import Row, side_by_side
from schedtest_gym import TASKS, WORKLOAD_TASKS, Task

_LEAST_STEPS = 400


def _loop(envs: Any, steps: int) -> Callable[[], None]:
    """Steps of an untrained actor, as SB3's default, whose actions are drawn as in training."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    width = envs.single_observation_space.shape[0]
    actions = envs.single_action_space.n
    layers = nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, actions)
    network = nn.Sequential(*layers)
    seen = envs.reset(seed=0)[0]

    def run() -> None:
        nonlocal seen
        with torch.no_grad():
            for _ in range(steps):
                choice = torch.distributions.Categorical(logits=network(torch.from_numpy(seen)))
                seen = envs.step(choice.sample().numpy())[0]

    return run


def _times(task: Task) -> list[float]:
    """Those of one step, over enough steps for every episode to end."""
    scored, bare = (gym.make_vec(task.env_id, 1024) for _ in range(2))
    model: Any = problem_of(task).model
    steps = max(_LEAST_STEPS, model.typical(task.splits[0]).engine.longest)
    loops = _loop(RecordRegret(scored), steps), _loop(bare, steps)
    return [each / steps for each in side_by_side(*loops, turns=3)]


def recording() -> Row:
    """The task on which the wrapper adds most."""
    times = {name: _times(task) for name, task in {**TASKS, **WORKLOAD_TASKS}.items()}
    ratios = {name: ours / peer for name, (ours, peer) in times.items()}
    name = max(ratios, key=ratios.__getitem__)
    ours, peer = (f"{each * 1e6:,.0f} µs" for each in times[name])
    work = f"A step in `RecordRegret`, on the slowest task (`{name}`) | A step without it"
    return Row(work, ours, peer, f"{ratios[name]:.2f}x", "at most 2x", ratios[name] <= 2)
