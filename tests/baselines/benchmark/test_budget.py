import copy

import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv

from baselines import Predictor
from baselines.benchmark import Agent, Trial
from baselines.benchmark.execution import execute
from baselines.benchmark.plan import Plan, Run
from baselines.benchmark.store import Store
from schedtest_gym import TASKS, WORKLOAD_TASKS, InputError, Workload

NEVER = Predictor(lambda seen: np.ones(len(seen), dtype=int))


def steps(env, count, action=0):
    env.reset()
    for _ in range(count):
        if env.step(action)[2] is True:
            env.reset()
    env.close()


def in_a_batch(trial, mode):
    envs, taken, idle = trial.make_vec(4, vectorization_mode=mode), 0, np.zeros(4, bool)
    envs.reset(seed=0)
    for _ in range(200):
        taken += (~idle).sum()
        idle = envs.step([0] * 4)[2]
    return taken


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
        lambda trial: steps(trial.make_vec(20), 6, [0] * 20),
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
    agent = Agent("counted", lambda trial: (learn(trial), trial.task.rules["process-all"])[1])
    record = execute(Run(task, agent, "marginal", 0, 10))
    assert (record["error"], record["steps_taken"]) == (None, 120)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_step_that_only_starts_a_new_episode_is_free(mode):
    taken = []
    agent = Agent("counted", lambda trial: (taken.append(in_a_batch(trial, mode)), NEVER)[1])
    record = execute(Run(TASKS["never-test"], agent, "marginal", 0, 10))
    assert record["steps_taken"] == taken[0] == 4 * (200 - 200 // 17)


@pytest.mark.parametrize(
    ("flags", "begun_with", "budget"),
    [
        ([], None, 1_500_000),
        (["--suite", "workloads"], None, 500_000),
        (["--task", "mine=two-wards"], None, 500_000),
        (["--task", "two-wards", "--task", "never-test"], None, 1_500_000),
        (["--suite", "workloads"], 1_500_000, 1_500_000),
    ],
)
def test_the_default_budget_is_the_published_one(flags, begun_with, budget, schedtest, monkeypatch):
    def stop(plan, *arguments, **options):
        raise InputError(f"{plan.steps} steps")

    monkeypatch.setattr("baselines.cli.bench.run_benchmark", stop)
    if begun_with:
        Store("out").enter(Plan([TASKS["never-test"]], [Agent.parse("myopic")], steps=begun_with))
    assert f" {budget} steps" in schedtest("bench", *flags, "--out", "out", code=2).err


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", None])
def test_the_trials_of_different_seeds_share_no_jobs(mode):
    stream = Workload([1, 9], groups=[{"jobs": 0}], arrivals={"jobs": 9, "rate": 1})
    costs = []
    for seed in range(3):
        trial = Trial(stream, "counts", "completion", 100, seed)
        if mode:
            envs = trial.make_vec(8, vectorization_mode=mode)
        else:
            envs = SyncVectorEnv([trial.make_env] * 8)
        envs.reset(seed=trial.seed)
        costs += sum(envs.step([0] * 8)[1] for _ in range(9)).tolist()
    assert len(set(costs)) == 24


def test_a_trial_refuses_another_observation_or_reward():
    trial = Trial("two-wards", "counts", "marginal", 100, 0)
    assert trial.make_vec(2, observation="counts", reward="marginal").num_envs == 2
    for other in {"observation": "options"}, {"reward": "advantage"}:
        with pytest.raises(InputError, match="This run's"):
            trial.make_vec(2, **other)
