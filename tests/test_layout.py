"""What a release could import, or had pickled, still loads."""

import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import schedtest_gym
from baselines import evaluate
from schedtest_gym import PRESETS, TASKS, Action, State

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored"


def test_every_released_module_path_has_its_classes_and_functions_in_a_new_process():
    """Each line is a path and its names. Children come first, as when a pickle names one."""
    code = """
import importlib, sys
for path, *names in reversed([line.split() for line in sys.stdin]):
    module = importlib.import_module(path)
    assert not (lost := [name for name in names if not hasattr(module, name)]), (path, lost)
"""
    listed = (STORED / "modules-v1.txt").read_bytes()
    subprocess.run([sys.executable, "-W", "error", "-c", code], input=listed, check=True)


def test_an_old_path_is_the_new_module():
    from baselines.problem import judge, resolve_problem
    from schedtest_gym.engine import terms
    from schedtest_gym.io import load_instance

    assert load_instance is schedtest_gym.io.load_instance is schedtest_gym.load_instance
    assert terms is sys.modules["schedtest_gym.paper.terms"]
    assert judge(lambda state: 1, resolve_problem("triage")).score == pytest.approx(0)
    with pytest.raises(ModuleNotFoundError):
        import schedtest_gym.absent as _  # noqa: F401
    assert not hasattr(schedtest_gym, "absent")


def test_a_releases_pickles_and_entry_points_load():
    loaded = pickle.loads((STORED / "objects-v1.pickle").read_bytes())
    assert loaded == [PRESETS["triage"], State(3, [(2, 10)]), TASKS["more-jobs"], Action.TEST]
    spec = gym.envs.registration.EnvSpec("Old-v0", entry_point="schedtest_gym.env:SchedTestEnv")
    assert gym.make(spec).unwrapped.instance == PRESETS["triage"]


def test_a_releases_policies_and_running_environments_load_and_go_on():
    held = pickle.loads((STORED / "policies-and-envs-v1.pickle").read_bytes())
    workload, (sweep, *_) = held["workload"], held["policies"]
    costs = [evaluate(policy, policy.instance).cost for policy in held["policies"]]
    assert costs == pytest.approx(held["costs"])
    assert evaluate(held["predictor"], workload).cost == pytest.approx(sweep.optimal)
    assert evaluate(held["per_instance"], workload) == held["evaluation"]
    assert held["envs"][0].fork().state == held["state"] and sweep.value(held["state"]) > 0
    rewards = [env.step(0)[1] for env in held["envs"]]
    rewards += [envs.step([0, 0])[1].tolist() for envs in held["batches"]]
    assert rewards == held["next_rewards"]
    assert held["task"] == schedtest_gym.WORKLOAD_TASKS["rush-hour"]
