"""`fast-ppo` beside MaskablePPO and rejax's PPO, with the same settings and one thread each."""

import os
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from statistics import median
from typing import Any
from unittest.mock import patch

from baselines import agents
from baselines.agents.watcher import Watcher
from benchmarks.timing import Row, in_fresh_process
from schedtest_gym import WORKLOAD_TASKS

_ROLLOUT = 2048
_TURNS = 5
_STEPS = 49 * _ROLLOUT
_ALGOS = ("fast-ppo", "maskable-ppo")
_ROWS_TASK = "who-to-test"
_ROWS_TURNS = 3
_REJAX_TASK = "two-wards"
# The steps and turns of a short training and of a default one. A trained policy meets fewer states.
_REJAX_RUNS = (_STEPS, _TURNS), (732 * _ROLLOUT, 3)


def _cpu_seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _rate_of(train: Callable[..., Any], steps: int) -> float:
    """Return a learner's rate, without the learning curve, and without what it takes to start."""
    with patch.object(Watcher, "measure"), patch.object(Watcher, "has_stepped"):
        train(steps=_ROLLOUT)
        start = _cpu_seconds(partial(train, steps=_ROLLOUT))
        return steps / (_cpu_seconds(partial(train, steps=_ROLLOUT + steps)) - start)


def _steps_a_second(task: str, algo: str, steps: int = _STEPS) -> float:
    return _rate_of(partial(agents.train, task, algo=algo), steps)


def _row(task: str, peers_name: str, ours: float, peer: float, target: int) -> Row:
    rates = f"{ours:,.0f} steps/s", f"{peer:,.0f} steps/s", f"{ours / peer:.1f}x"
    work = f"`fast-ppo` on `{task}` | {peers_name}"
    return Row(work, *rates, f"at least {target}x", ours >= target * peer)


def fast_ppo() -> list[Row]:
    rows = []
    for task, target in ("two-wards", 7), ("depot", 5):
        turns = [[_steps_a_second(task, algo) for algo in _ALGOS] for _ in range(_TURNS)]
        ours, peer = map(median, zip(*turns, strict=True))
        rows.append(_row(task, "MaskablePPO", ours, peer, target))
    return rows


def fast_ppo_rows() -> Row:
    from benchmarks.torch_rows import train_twin  # loads torch

    ours = partial(agents.train, _ROWS_TASK, algo="fast-ppo", hyperparameters={"early_ent_coef": 0})
    with patch.object(Watcher, "measure"), patch.object(Watcher, "has_stepped"):
        twin = partial(train_twin, ours(steps=1))
    turns = [[_rate_of(train, _STEPS) for train in (ours, twin)] for _ in range(_ROWS_TURNS)]
    our_rate, peers_rate = map(median, zip(*turns, strict=True))
    return _row(_ROWS_TASK, "MaskablePPO, with the same network", our_rate, peers_rate, 4)


def _our_rate_and_rejaxs(steps: int, turns: int) -> tuple[float, float]:
    if hasattr(os, "sched_setaffinity"):  # before JAX loads, since it starts a thread for each core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    from benchmarks import rejax_peer

    workload: Any = WORKLOAD_TASKS[_REJAX_TASK].problem
    rejax_peer.check_against_ours(workload)
    brief = agents.train(_REJAX_TASK, algo="fast-ppo", steps=_ROLLOUT)
    train = rejax_peer.trainer(workload, brief.recipe or {}, brief.reward_scale or 1.0, steps)
    rates = [
        (_steps_a_second(_REJAX_TASK, "fast-ppo", steps), steps / _cpu_seconds(train))
        for _ in range(turns)
    ]
    ours, peer = map(median, zip(*rates, strict=True))
    return ours, peer


def rejax() -> list[Row]:
    if not find_spec("rejax"):
        work = f"`fast-ppo` on `{_REJAX_TASK}` | rejax's PPO"
        return [Row(work, "skipped", 'needs `pip install -e ".[rejax]"`', "–", "none", True)]
    rows = []
    for steps, turns in _REJAX_RUNS:
        ours, peer, _ = in_fresh_process(partial(_our_rate_and_rejaxs, steps, turns))
        name = f"PPO of rejax {version('rejax')}, for {round(steps, -5):,} steps"
        rows.append(_row(_REJAX_TASK, name, ours, peer, 2))
    return rows
