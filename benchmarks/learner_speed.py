"""`fast-ppo` beside MaskablePPO, with the same settings and one thread each."""

from functools import partial
from statistics import median
from unittest.mock import patch

from baselines import agents
from baselines.agents.watcher import Watcher
from benchmarks.timing import Row, seconds

_ROLLOUT = 2048
_TURNS = 5
_STEPS = 49 * _ROLLOUT
_ALGOS = ("fast-ppo", "maskable-ppo")


def _steps_a_second(task: str, algo: str) -> float:
    """Without the learning curve, and without what it takes to start."""
    with patch.object(Watcher, "measure"), patch.object(Watcher, "has_stepped"):
        train = partial(agents.train, task, algo=algo)
        train(steps=_ROLLOUT)
        start = seconds(partial(train, steps=_ROLLOUT))
        return _STEPS / (seconds(partial(train, steps=_ROLLOUT + _STEPS)) - start)


def fast_ppo() -> list[Row]:
    rows = []
    for task, target in ("two-wards", 7), ("depot", 5):
        turns = [[_steps_a_second(task, algo) for algo in _ALGOS] for _ in range(_TURNS)]
        ours, peer = map(median, zip(*turns, strict=True))
        rates = f"{ours:,.0f} steps/s", f"{peer:,.0f} steps/s", f"{ours / peer:.1f}x"
        work = f"`fast-ppo` on `{task}` | MaskablePPO"
        rows.append(Row(work, *rates, f"at least {target}x", ours >= target * peer))
    return rows
