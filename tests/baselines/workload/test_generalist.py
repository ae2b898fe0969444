"""The pretrained agent."""

import subprocess
import sys
from importlib.resources import files

import gymnasium as gym
import numpy as np
import pytest

from baselines import Generalist, evaluate
from baselines.scoring import workload as model
from baselines.scoring.workload import WorkloadCase
from baselines.solvers.workload import generalist
from schedtest_gym import LARGE_TASKS, Workload


def test_it_is_the_network_that_was_trained():
    import torch

    from baselines.agents.row_network import RowNetwork

    weights, network = dict(generalist.shipped_weights()), RowNetwork()
    assert weights.pop("format_version") == generalist.FORMAT_VERSION
    network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
    envs = gym.make_vec("SchedTestWorkload-v0", 32, workload="night-shift", observation="options")
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(9, size=(8, 32)):
        seen, *_, info = envs.step(actions)
    theirs, legal = network(torch.tensor(seen))[0].detach().numpy(), info["action_mask"] > 0
    assert generalist.logits_of(weights, seen)[legal] == pytest.approx(theirs[legal], abs=1e-3)
    assert (
        len((files("baselines.solvers.workload") / generalist.WEIGHTS_FILE).read_bytes()) < 200_000
    )


@pytest.mark.parametrize("name", ["two-wards", "second-opinion", "rush-hour", "unknown-mix"])
def test_it_is_close_to_optimal_where_the_rules_are_not(name):
    assert evaluate(Generalist, name).score > 0.95


def test_it_acts_on_counts_and_on_states_alike():
    env, policy = gym.make("SchedTest/night-shift-v0"), Generalist("night-shift")
    seen, ended = env.reset(seed=0)[0], False
    while not ended:
        action = policy.predict(seen)[0]
        assert action == policy.act(env.unwrapped.state)
        seen, _, ended, _, info = env.step(action)
        assert not info["illegal_action"]


def test_it_counts_towards_a_bracket_with_fewer_episodes_or_is_left_out(monkeypatch):
    monkeypatch.setattr("baselines.solvers.workload.effort._SLOW_PLAY", 1e9)
    monkeypatch.setattr("baselines.solvers.workload.effort._USUAL_PLAY", 1e9)
    monkeypatch.setattr(model, "_shared_bracket", model._shared_bracket.__wrapped__)
    result = evaluate(Generalist, "full-wards")
    assert result.score > 0.9 and result.savings["generalist"] == (0, 0)
    jobs = result.episodes * LARGE_TASKS["full-wards"].problem.jobs
    allowance = 25 * (result.process_all - result.bounds[0]) / jobs
    assert result.bounds[1] == pytest.approx(result.cost + 4 * result.stderr + allowance)
    bracket = WorkloadCase(LARGE_TASKS["depot"].problem).bracket()
    assert len(bracket.design_of("generalist")) < len(bracket.design)
    vast = Workload([1, 19], groups=[{"jobs": 10**6}], tests=[{"time": 2}])
    assert WorkloadCase(vast).bracket().left_out == ("generalist",)


def test_solve_shows_it_without_torch():
    code = "import sys; sys.modules['torch'] = None; from baselines.cli import main; main()"
    command = [sys.executable, "-c", code, "solve", "two-wards"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "\n generalist" in printed and "pretrained to imitate the solvers" in printed


def test_its_cost_and_its_saving_agree_though_it_plays_fewer_episodes(monkeypatch):
    monkeypatch.setattr("baselines.solvers.workload.effort.SlowPlay.episodes", lambda _: 16)
    arrivals = {"jobs": 60, "rate": 0.07}
    stream = Workload([1, 19], groups=[{"jobs": 1}], tests=[{"time": 2}], arrivals=arrivals)
    _, costs, savings, *_ = WorkloadCase(stream).with_bracket().bracket().standing
    saved = costs["process_all"].value - costs["generalist"].value
    assert saved == pytest.approx(savings["generalist"].value)
