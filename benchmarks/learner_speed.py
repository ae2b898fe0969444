"""`fast-ppo` beside MaskablePPO, with the same settings and one thread each."""

from functools import partial
from unittest.mock import patch

from baselines import agents
from baselines.agents.watcher import Watcher
from benchmarks.timing import Row, seconds

_STEPS = 49 * 2048


def _steps_a_second(task: str, algo: str) -> float:
    """Without the learning curve, and without what it takes to start."""
    with patch.object(Watcher, "measure"), patch.object(Watcher, "has_stepped"):
        train = partial(agents.train, task, algo=algo)
        train(steps=1)
        return _STEPS / (
            seconds(partial(train, steps=_STEPS + 2048)) - seconds(partial(train, steps=1))
        )


def fast_ppo() -> list[Row]:
    rows = []
    for task, target in ("two-wards", 7), ("depot", 5):
        ours, peer = (_steps_a_second(task, algo) for algo in ("fast-ppo", "maskable-ppo"))
        rates = f"{ours:,.0f} steps/s", f"{peer:,.0f} steps/s", f"{ours / peer:.1f}x"
        work = f"`fast-ppo` on `{task}` | MaskablePPO"
        rows.append(Row(work, *rates, f"at least {target}x", ours >= target * peer))
    return rows
