import pickle

import cloudpickle
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeObservation
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from baselines import Predictor, evaluate
from baselines.benchmark import Agent
from baselines.benchmark.job import Job, carry_out
from baselines.benchmark.plan import Run
from baselines.benchmark.user_code import Sources
from baselines.scoring.models import problem_of
from schedtest_gym import Instance, Task
from schedtest_gym.base.storage import write_folder

TASK = Task("small", Instance(3, 1, [1, 19]))


def kept(make, folder):
    """Carries out a run in this process, writes its model's files, and gives its evaluation."""
    run = Run(TASK, Agent("mine", make), "marginal", 0, 64)
    outcome = carry_out(Job(cloudpickle.dumps(run), Sources({}, None), None, True, None), folder)
    write_folder(folder, outcome.model)
    return outcome.record["evaluation"]


def test_a_model_is_kept_with_its_normaliser(tmp_path):
    def make(trial):
        return PPO("MlpPolicy", VecNormalize(DummyVecEnv([trial.make_env])), n_steps=64).learn(64)

    cost = kept(make, tmp_path)["cost"]
    env = VecNormalize.load(tmp_path / "vecnormalize.pkl", DummyVecEnv([problem_of(TASK).make_env]))
    assert evaluate(PPO.load(tmp_path / "model.zip", env), TASK).cost == cost


def test_a_pair_is_kept_with_the_statistics_of_gymnasiums_normaliser(tmp_path):
    def make(trial):
        (env := NormalizeObservation(trial.make_vec(500))).reset()
        return Predictor(lambda seen: np.ones(len(seen), dtype=int)), env

    kept(make, tmp_path)
    (statistics,) = pickle.loads((tmp_path / "obs_rms.pkl").read_bytes())
    assert (statistics.count, statistics.mean[0]) == pytest.approx((500, 1), rel=1e-5)
