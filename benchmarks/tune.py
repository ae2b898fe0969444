"""Tune an algorithm's defaults with Optuna: `python -m benchmarks.tune ppo --out tuned.toml`.

A trial's value is its mean score on three problems, none of which is a test set. The first trial
has the present defaults. The file that it writes is for `--hyperparameters`.
"""

import argparse
from statistics import fmean
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from baselines import agents
from baselines.agents.recipes import recipe
from baselines.agents.settings import ALGORITHMS, DEFAULT_STEPS
from baselines.benchmark.plan import TRACKS
from baselines.models import problem_of
from schedtest_gym import PRESETS
from schedtest_gym.base.storage import check_writable
from schedtest_gym.core.documents import write_document

PROBLEMS: list[Any] = ["two-point", PRESETS["triage"].replace(jobs=100), "mixed"]
SPACE: dict[str, BaseDistribution] = {
    "learning_rate": FloatDistribution(1e-4, 1e-2, log=True),
    "return_size": FloatDistribution(1, 100, log=True),
    "envs": CategoricalDistribution([32, 64, 128]),
    "n_steps": CategoricalDistribution([8, 16, 32, 64]),
    "batch_size": CategoricalDistribution([128, 256, 512]),
    "n_epochs": CategoricalDistribution([2, 4, 8]),
    "gae_lambda": FloatDistribution(0.5, 1),
    "ent_coef": FloatDistribution(1e-4, 0.1, log=True),
    "target_update_interval": CategoricalDistribution([500, 1500, 4000, 10_000]),
    "exploration_fraction": FloatDistribution(0.1, 0.8),
}
WORST = -1.0
"""A lower score counts as this, so that one collapse does not outweigh the other problems."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algo", choices=ALGORITHMS)
    parser.add_argument("--reward", choices=TRACKS, default=TRACKS[0])
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--steps", type=int, default=DEFAULT_STEPS)
    parser.add_argument("--out", required=True, help="a .toml or .json file")
    given = parser.parse_args()
    check_writable(given.out)
    choices = {"algo": given.algo, "reward": given.reward, "steps": given.steps}
    usual = {key: x for key, x in recipe(agents.Settings(**choices)).items() if key in SPACE}
    problems = list(map(problem_of, PROBLEMS))  # each keeps its oracle
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial(usual)
    for _ in range(given.trials):
        trial = study.ask({key: SPACE[key] for key in usual})
        trainings = (agents.train(x, hyperparameters=trial.params, **choices) for x in problems)
        value = fmean(max(each.curve[-1]["score"], WORST) for each in trainings)
        study.tell(trial, value)
        print(f"trial {trial.number}: {value:.4f} with {trial.params}", flush=True)
        if study.best_trial.number == trial.number:
            write_document({given.algo: trial.params}, given.out, overwrite=trial.number > 0)
    print(f"The best is trial {study.best_trial.number}, and is in {given.out}.")


if __name__ == "__main__":
    main()
