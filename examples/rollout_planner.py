"""Improve a rule by rollouts: try each action in forks of the environment, then follow the rule.

python examples/rollout_planner.py [EPISODES]
"""

import sys
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import Myopic, RecordRegret, evaluate

TASK = "two-wards"
ROLLOUTS = 8
rule = Myopic(TASK)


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


def plan(env: Any, rng: np.random.Generator) -> int:
    seeds = rng.integers(2**32, size=ROLLOUTS)  # every action meets the same futures

    def mean_return(action: int) -> float:
        return sum(rollout(env.fork(seed), action) for seed in seeds) / ROLLOUTS

    return max(np.flatnonzero(env.action_masks()).tolist(), key=mean_return)


def main(episodes: int = 30) -> None:
    env: Any = RecordRegret(gym.make(f"SchedTest/{TASK}-v0", reward="advantage"))
    rng = np.random.default_rng(0)
    for episode in range(episodes):
        env.reset(seed=episode)
        while not env.step(plan(env.unwrapped, rng))[2]:
            pass
    result = env.result()
    print(f"the rule: {evaluate(rule, TASK).score:.2f}")
    print(f"with rollouts: {result.score:.2f} (standard error {result.score_stderr:.2f})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
