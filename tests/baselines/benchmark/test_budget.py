import copy

import numpy as np
import pytest

from baselines import Predictor
from baselines.benchmark import Agent
from baselines.benchmark.execution import execute
from baselines.benchmark.plan import Run
from schedtest_gym import TASKS, WORKLOAD_TASKS

NEVER = Predictor(lambda seen: np.ones(len(seen), dtype=int))


def steps(env, count, action=0):
    env.reset()
    for _ in range(count):
        if env.step(action)[2] is True:
            env.reset()
    env.close()


def in_subprocesses(trial):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    steps(SubprocVecEnv([trial.make_env] * 2, "fork"), 60, [0, 0])


def judged_in_its_env(trial):
    steps(env := trial.make_env(), 120)
    trial.log(120, (NEVER, env))


@pytest.mark.parametrize(
    "task", [TASKS["never-test"], WORKLOAD_TASKS["rush-hour"]], ids=["paper", "workload"]
)
@pytest.mark.parametrize(
    "learn",
    [
        lambda trial: steps(trial.make_env().unwrapped, 120),
        lambda trial: [steps(copy.deepcopy(trial.make_env()), 40) for _ in range(3)],
        lambda trial: steps(trial.make_vec(4), 30, [0] * 4),
        lambda trial: (
            steps(trial.make_vec(4, vectorization_mode="sync"), 6, [0] * 4)
            or steps(trial.make_vec(16, vectorization_mode="sync"), 6, [0] * 16)
        ),
        in_subprocesses,
        judged_in_its_env,
    ],
    ids=["unwrapped", "copies", "batch", "singles", "subprocesses", "judged"],
)
def test_every_step_of_a_trials_environments_is_counted_and_none_of_the_judges(task, learn):
    agent = Agent("counted", lambda trial: (learn(trial), trial.posed.rules["process-all"])[1])
    record = execute(Run(task, agent, "marginal", 0, 10))
    assert (record["error"], record["steps_taken"]) == (None, 120)
