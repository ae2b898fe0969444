"""The rows of the speed table for the environments, beside CartPole's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.timing import Row, side_by_side
from schedtest_gym import LARGE_TASKS, PRESETS, STREAM_TASKS, WORKLOAD_TASKS, Task
from schedtest_gym.base.jit import WORTH_FIXING
from schedtest_gym.catalogue.names import resolve_stream

# in each turn
_BATCH = 1024
_STEPS = 200
_TURNS = 45  # many short ones, since a shared machine's speed can halve within a second
Maker = Callable[[str], tuple[Callable[[], None], int]]


def step_through(env: Any, actions: list[int]) -> None:
    env.reset(seed=0)
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()


def _alone(env_id: str) -> tuple[Callable[[], None], int]:
    """Something to time, and the steps that it takes."""
    env: Any = gym.make(env_id).unwrapped
    actions = np.random.default_rng(0).integers(env.action_space.n, size=4000)
    return partial(step_through, env, actions.tolist()), len(actions)


def _in_a_batch(env_id: str) -> tuple[Callable[[], None], int]:
    envs: Any = gym.make_vec(env_id, _BATCH, vectorization_mode="vector_entry_point")
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(_STEPS, _BATCH))
    envs.reset(seed=0)

    def run() -> None:
        for row in actions:
            envs.step(row)

    return run, actions.size


def _row(
    work: str, make: Maker, env_id: str, target: float | None, turns: int = _TURNS
) -> tuple[float, Row]:
    (our_run, steps) = make(env_id)
    (peer_run, _) = make("CartPole-v1")
    ours, peer = side_by_side(our_run, peer_run, turns)
    rates = [f"{steps / each / 1e6:.3g}M steps/s" for each in (ours, peer)]
    ratio = peer / ours
    aim = f"at least {target}x" if target else "none"
    return ratio, Row(work, rates[0], rates[1], f"{ratio:.2f}x", aim, ratio >= (target or 0))


def _on_each(work: str, make: Maker, tasks: Mapping[str, Task], target: float | None) -> list[Row]:
    """A row for each task, the slowest first."""
    rows = (_row(work.format(f"`{x}`"), make, task.env_id, target) for x, task in tasks.items())
    return [row for _, row in sorted(rows)]


def single() -> Row:
    return _row("One environment | CartPole-v1", _alone, "SchedTest-v0", 1.0)[1]


def batched() -> Row:
    return _row("1,024 environments | CartPole-v1's batch", _in_a_batch, "SchedTest-v0", 1.5)[1]


def workload_single() -> Row:
    work = "One environment of the slowest workload task ({}) | CartPole-v1"
    return _on_each(work, _alone, WORKLOAD_TASKS, 1.0)[0]


def workload_batched() -> list[Row]:
    """`night-shift`, each other task that misses the target, and the slowest that meets it."""
    work = "1,024 environments of {} | CartPole-v1's batch"
    others = dict(WORKLOAD_TASKS)
    slowest = {"night-shift": others.pop("night-shift")}  # its target only guards against a fall
    rows = _on_each(work, _in_a_batch, others, 1.0)
    missed = sum(not row.is_met for row in rows)
    return _on_each(work, _in_a_batch, slowest, 0.5) + rows[: 1 + missed]


def _with_marginal_reward() -> dict[str, Task]:
    """The first version of each stream, whose reward is that of the other suites."""
    return {name: replace(task, version=0) for name, task in STREAM_TASKS.items()}


def stream_batched() -> list[Row]:
    """The slowest task with one server, and with several: with each version's defaults."""
    rows = []
    for tasks, reward, targets in (
        (_with_marginal_reward(), "", (1.0, 0.5)),
        (STREAM_TASKS, ", with the `advantage` reward", (None, None)),
    ):
        work = "1,024 environments of {}" + f"{reward} | CartPole-v1's batch"
        one = {name: x for name, x in tasks.items() if resolve_stream(x).servers == 1}
        several = {name: x for name, x in tasks.items() if name not in one}
        for chosen, target in zip((one, several), targets, strict=True):
            rows.append(_on_each(work, _in_a_batch, chosen, target)[0])
    return rows


def first_steps() -> list[Row]:
    """The slowest batches, before they get a kernel for their own sizes."""
    work = "The first two million steps of a batch of `{}` | CartPole-v1's batch"
    turns = WORTH_FIXING // (_STEPS * _BATCH) - 1  # one more comes first, and is not timed
    tasks = {**WORKLOAD_TASKS, **_with_marginal_reward()}
    return [
        _row(work.format(name), _in_a_batch, tasks[name].env_id, None, turns)[1]
        for name in ("night-shift", "faulty-screen", "two-doors")
    ]


def large_batched() -> list[Row]:
    return _on_each(
        "1,024 environments of {} | CartPole-v1's batch", _in_a_batch, LARGE_TASKS, None
    )


def horizon() -> Row:
    def make(jobs: int) -> Callable[[], None]:
        env = gym.make("SchedTest-v0", instance=PRESETS["triage"].replace(jobs=jobs)).unwrapped
        return partial(step_through, env, ([0] * jobs + [2] * jobs) * (20_000 // jobs))

    ours, peer = side_by_side(make(1000), make(100), turns=9)
    times = [f"{each / 40_000 * 1e6:.2f} µs" for each in (ours, peer)]
    ratio = ours / peer
    return Row(
        "A step at 1,000 jobs | A step at 100 jobs",
        times[0],
        times[1],
        f"{ratio:.2f}x",
        "at most 1.5x",
        ratio <= 1.5,
    )
