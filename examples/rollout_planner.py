"""Improve a rule by rollouts: try each action in forks of the environment, then follow the rule.

python examples/rollout_planner.py [EPISODES]
schedtest bench --task two-wards --planner examples.rollout_planner:agent --episodes 10
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import Myopic, Predictor, RecordRegret, evaluate
from baselines.benchmark import Trial

TASK = "two-wards"
ROLLOUTS = 8


def planner(env: Any, rule: Any, rng: np.random.Generator) -> Callable[[], int]:
    """Return a function that chooses an action for the present state of `env`."""

    @cache
    def follow_rule(observation: bytes) -> int:
        return int(rule.predict(np.frombuffer(observation, np.float32))[0])

    def rollout(fork: Any, action: int) -> float:
        total = 0.0
        ended = False
        while not ended:
            observation, reward, ended, _, _ = fork.step(action)
            total = total + reward
            action = follow_rule(observation.tobytes())
        return total

    def plan() -> int:
        seeds = rng.integers(2**32, size=ROLLOUTS)  # every action meets the same futures

        def mean_return(action: int) -> float:
            return sum(rollout(env.fork(seed), action) for seed in seeds) / ROLLOUTS

        return max(np.flatnonzero(env.action_masks()).tolist(), key=mean_return)

    return plan


def agent(trial: Trial) -> tuple[Predictor, gym.Env]:
    """Return the planner with the environment that it forks, which the judge then plays."""
    env = trial.task.make_env(reward="advantage")  # its rollouts have the least noise
    plan = planner(env.unwrapped, Myopic(trial.problem), np.random.default_rng(trial.seed))
    return Predictor(lambda observations: [plan()]), env


def main(episodes: int = 30) -> None:
    env: Any = RecordRegret(gym.make(f"SchedTest/{TASK}-v0", reward="advantage"))
    rule = Myopic(TASK)
    plan = planner(env.unwrapped, rule, np.random.default_rng(0))
    for episode in range(episodes):
        env.reset(seed=episode)
        while not env.step(plan())[2]:
            pass
    result = env.result()
    print(f"the rule: {evaluate(rule, TASK).score:.2f}")
    print(f"with rollouts: {result.score:.2f} (standard error {result.score_stderr:.2f})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
