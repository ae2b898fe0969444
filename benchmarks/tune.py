"""Tune an algorithm's defaults with Optuna: `python -m benchmarks.tune ppo --out tuned.toml`.

A trial's value is its mean score on a few problems, none of which is a test set. The first trial
has the present defaults. The file that it writes is for `--hyperparameters`.
"""

import argparse
from statistics import fmean
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from baselines import agents
from baselines.agents.recipes import recipe
from baselines.agents.settings import DEFAULT_STEPS, SB3_ALGORITHMS
from baselines.benchmark.plan import TRACKS
from baselines.scoring.models import problem_of
from schedtest_gym import PRESETS, Stream
from schedtest_gym.base.storage import check_writable
from schedtest_gym.core.documents import write_document

PROBLEMS: list[Any] = ["two-point", PRESETS["triage"].replace(jobs=100), "mixed"]
STREAMS = [
    Stream([3, 15], [6, 1], tests=[{"time": 1.5}], rate=0.095),
    Stream([1, 9], [3, 1], tests=[{"time": 0.6}], rate=0.33, servers=2, durations="exponential"),
]
STREAM_SPACE: dict[str, BaseDistribution] = {
    "learning_rate": FloatDistribution(3e-4, 5e-3, log=True),
    "return_size": FloatDistribution(30, 1000, log=True),
    "gamma": CategoricalDistribution([0.97, 0.99, 0.997]),
    "n_steps": CategoricalDistribution([16, 32, 64]),
    "gae_lambda": FloatDistribution(0.5, 0.97),
}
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
    parser.add_argument("algo", choices=SB3_ALGORITHMS)
    parser.add_argument("--reward", choices=TRACKS, default=TRACKS[0])
    parser.add_argument("--streams", action="store_true", help="tune the defaults for streams")
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--steps", type=int, default=DEFAULT_STEPS)
    parser.add_argument("--out", required=True, help="a .toml or .json file")
    given = parser.parse_args()
    check_writable(given.out)
    choices = {"algo": given.algo, "reward": given.reward, "steps": given.steps}
    space, sources = (STREAM_SPACE, STREAMS) if given.streams else (SPACE, PROBLEMS)
    problems = list(map(problem_of, sources))  # each keeps its oracle
    settings = agents.Settings(**choices, observation=problems[0].observation)
    usual = {key: x for key, x in recipe(settings).items() if key in space}
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial(usual)
    for _ in range(given.trials):
        trial = study.ask({key: space[key] for key in usual})
        trainings = (agents.train(x, hyperparameters=trial.params, **choices) for x in problems)
        scores = (each.curve[-1]["score"] for each in trainings)  # None if it is unstable
        value = fmean(WORST if each is None else max(each, WORST) for each in scores)
        study.tell(trial, value)
        print(f"trial {trial.number}: {value:.4f} with {trial.params}", flush=True)
        if study.best_trial.number == trial.number:
            write_document({given.algo: trial.params}, given.out, overwrite=trial.number > 0)
    print(f"The best is trial {study.best_trial.number}, and is in {given.out}.")


if __name__ == "__main__":
    main()
