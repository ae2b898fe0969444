"""The figures for streams in the manual: `python -m benchmarks.streams widths` or `coverage`."""

import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import Myopic, ProcessAll, TunedRule, agents, evaluate
from baselines.base.means import Mean, ratio_of
from baselines.base.progress import silent
from baselines.scoring.models import problem_of
from baselines.solvers.stream import formulas
from baselines.solvers.stream.policy import compiled_form
from baselines.solvers.stream.runs import WARM_UP, Runner
from benchmarks.timing import in_fresh_process
from schedtest_gym import Stream
from schedtest_gym.catalogue.names import resolve_stream

_SAMPLES = 40
_LONG_RUNS = range(100)
_LONG_JOBS = 1_000_000
_ROWS = 512
_STEPS = 200_000
_QUICK_TEST = 0.2  # with the task's own test, the trained agents are unstable


def _stream(outcomes: int = 2, servers: int = 1, load: float = 0.8) -> Stream:
    """Its times run from 2 to 18, and its weights from 5 to 1."""
    return Stream(
        np.linspace(2, 18, outcomes),
        np.linspace(5, 1, outcomes),
        tests=[{"time": 0.5}],
        rate=load * servers / 10,
        servers=servers,
        durations="fixed" if servers == 1 else "exponential",
    )


def _cases() -> Iterator[Stream]:
    yield from (_stream(load=load) for load in (0.5, 0.8, 0.95))
    yield from (_stream(outcomes=outcomes) for outcomes in (4, 7, 15))
    yield from (_stream(servers=servers) for servers in (2, 4, 16))


def _solved(stream: Stream) -> tuple[float, float]:
    """The bracket's width over the most that testing could save, and the seconds that it took."""
    started = time.perf_counter()
    found = problem_of(stream).model.compare("test", None, silent, full=True)
    (lower, upper) = found.bounds
    never = found.costs["process_all"].value
    return (upper - lower) / (never - lower), time.perf_counter() - started


def widths() -> None:
    print("| Dossiers | Servers | Load | Width | Seconds | GB |\n" + "| ---: " * 6 + "|")
    for stream in _cases():
        width, seconds, gigabytes = in_fresh_process(partial(_solved, stream))
        size = f"{len(stream.workload.dossiers)} | {stream.servers} | {stream.load:.2f}"
        print(f"| {size} | {width:.1%} | {seconds:.0f} | {gigabytes:.1f} |", flush=True)


def _plainly(agent: Any, stream: Stream) -> Mean:
    """An agent's cost from the times of the jobs that complete, in a batch that never ends."""
    envs = gym.make_vec(
        "SchedTestStream-v0", _ROWS, stream=stream, arrivals=10**9, reward="completion"
    )
    (seen, info) = envs.reset(seed=0)
    sums = np.zeros((2, _ROWS))
    for step in range(_STEPS):
        actions = agent.predict(seen, action_masks=info["action_mask"], deterministic=True)[0]
        seen, rewards, _, _, info = envs.step(actions)
        if step >= WARM_UP * _STEPS:
            sums += -rewards, info["duration"] * stream.rate
    return ratio_of(*sums)


def _row(name: str, agent: Any, stream: Stream, plain: Mean, truth: float | None = None) -> None:
    results = [evaluate(agent, stream, seed=seed) for seed in range(1, 1 + _SAMPLES)]
    costs, errors = np.array([(each.cost, each.stderr) for each in results]).T
    mean = Mean.of(costs)
    means = " | ".join(f"{each.value:.2f} ± {each.stderr:.2f}" for each in (plain, mean))
    covered = np.count_nonzero(abs(costs - (truth or mean.value)) < 2 * errors)
    print(f"| `{name}` | {means} | {covered} of {_SAMPLES} |", flush=True)


def coverage() -> None:
    stream = resolve_stream("near-capacity")
    print("| Policy | Long plain runs | The judge's mean | Within two errors |")
    print("| --- | ---: | ---: | ---: |")
    never = ProcessAll(stream)
    rules = {"process-all": never, "myopic": Myopic(stream), "tuned-rule": TunedRule(stream)}
    for name, policy in rules.items():
        compiled = compiled_form(policy)
        runner = Runner(stream)
        assert compiled
        plain = Mean.of(runner.costs(runner.runs(compiled, _LONG_RUNS, _LONG_JOBS)))
        exact = formulas.process_all_cost(stream) if policy is never else None
        _row(name, policy, stream, plain, exact)
    stream = stream.replace(tests=[{"name": "assess", "time": _QUICK_TEST}])
    model = agents.train(stream, algo="fast-ppo", steps=500_000, seed=2).model
    _row("fast-ppo", model, stream, _plainly(model, stream))


if __name__ == "__main__":
    {"widths": widths, "coverage": coverage}[sys.argv[1]]()
