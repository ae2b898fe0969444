"""Train on the suite `features` with small budgets: `python -m benchmarks.budgets [LEARNER ...]`.

Each budget has runs of its own, which are scored as the suite's published ones are. They replace
that learner's rows in docs/feature-budgets.csv. `python -m manual.pictures budgets` draws them.
"""

import csv
import io
import sys
from itertools import product
from typing import Any

from baselines import agents, evaluate
from manual.scores import BUDGET_RUNS, budget_runs
from schedtest_gym import FEATURE_TASKS
from schedtest_gym.base.storage import write_text

LEARNERS = "fast-ppo", "predict-then-plan"
_BUDGETS = 1000, 10_000, 100_000
_SEEDS = range(3)


def run(task: str, agent: str, steps: int, seed: int) -> dict[str, Any]:
    """Train one agent with no hint, and return its row of the table."""
    model = agents.train(task, algo=agent, reward="marginal", steps=steps, seed=seed).model
    return {
        "task": task,
        "agent": agent,
        "steps": steps,
        "seed": seed,
        "steps_taken": model.num_timesteps,
        "score": round(evaluate(model, task).score, 4),
    }


def main(*learners: str) -> None:
    """Run these learners, and keep the rows of any others."""
    rows = []
    for each in product(FEATURE_TASKS, learners, _BUDGETS, _SEEDS):
        rows.append(run(*each))
        print(*rows[-1].values(), flush=True)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows([row for row in budget_runs() if row["agent"] not in learners] + rows)
    write_text(BUDGET_RUNS, text.getvalue(), overwrite=True)


if __name__ == "__main__":
    main(*sys.argv[1:] or LEARNERS)
