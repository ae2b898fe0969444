"""Agents that read `options`, judged on workloads with any number of actions."""

import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from baselines import Bracketed, Index, Predictor, RecordRegret, agents, evaluate, evaluate_family
from schedtest_gym import OPTION_COLUMNS, InputError, WorkloadFamily, random_workload
from tests.own_episodes import errors_apart

pytestmark = [
    pytest.mark.usefixtures("short_curve"),
    pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide"),
]
SMALL = partial(random_workload, jobs=(3, 5), groups=(1, 1), tests=(1, 1), test_share=(0.05, 0.2))
LARGE = partial(SMALL, jobs=(100, 100), groups=(3, 3), outcomes=(3, 3), arrivals=0, scenarios=0)
FAMILY = WorkloadFamily(SMALL, 48, LARGE, sizes=(4, 3, 2))


@pytest.fixture(autouse=True)
def _fewer_episodes(monkeypatch):
    monkeypatch.setattr("baselines.workload.effort._USUAL_PLAY", 1e8)
    monkeypatch.setattr("baselines.workload.effort.default_episodes", lambda jobs: 16)


def index_rule(rows):
    """The index rule's logits, from the rows alone."""
    column = list(OPTION_COLUMNS).index
    return rows[..., column("is_least")] + rows[..., column("gives_index")]


def own_costs(model, workload, count=1500):
    envs = gym.make_vec("SchedTestWorkload-v0", count, workload=workload, observation="options")
    seen, costs = envs.reset(seed=0)[0], np.zeros(count)
    while not costs.all():
        seen, *_, info = envs.step(model.predict(seen, deterministic=True)[0])
        costs = np.where(costs, costs, info["total_cost"])
    return costs


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo", "dqn"])
def test_a_model_of_one_workload_plays_any_other(algo):
    training = agents.train("rush-hour", algo=algo, steps=2000, observation="options")
    other = random_workload(np.random.default_rng(0), jobs=(5, 5), groups=(2, 2))
    result = evaluate(training.model, other)
    assert result.method == "exact" and errors_apart(result, own_costs(training.model, other)) < 4
    drawing = evaluate(training.model, other, deterministic=False)
    env = gym.make_vec("SchedTestWorkload-v0", 64, workload=other, observation="options")
    for deterministic, exact in (True, result), (False, drawing):
        played = evaluate(training.model, env, episodes=640, deterministic=deterministic)
        assert abs(played.cost - exact.cost) <= 4 * played.stderr + 1e-9 * exact.cost
    with pytest.raises(InputError, match=r"Workload\.of"):
        evaluate(training.model, "triage")


def test_it_learns_on_a_family_and_is_saved_and_judged_elsewhere(schedtest):
    training = agents.train(FAMILY, algo="maskable-ppo", steps=20_000, reward="advantage")
    assert training.curve[-1]["score"] > 0.8
    agents.save_run(training, "run")
    assert agents.load_run("run").problem.instances("ood") == FAMILY.instances("ood")
    found = json.loads(schedtest("evaluate", "run", "--json", "--html", "a.html").out)
    assert found["cost"] == pytest.approx(evaluate(training.model, FAMILY).cost)
    assert found["ood"]["oracle"] == "Lagrangian bound"
    assert "On the ood set" in schedtest("evaluate", "run").out
    assert "exact" in schedtest("evaluate", "run", "second-opinion", "--jobs", 3).out


@pytest.mark.parametrize("split", ["test", "ood"])
def test_the_rows_give_the_index_rule_however_it_is_judged(split):
    known = evaluate_family(Index, FAMILY, split)
    assert isinstance(known, Bracketed) == (split == "ood")
    envs = RecordRegret(gym.make_vec("SchedTestWorkloadFamily-v0", 64, family=FAMILY, split=split))
    seen, done = envs.reset(seed=0)[0], np.zeros(64, bool)
    while not done.all():
        seen, _, ended, *_ = envs.step(index_rule(seen).argmax(axis=1))
        done |= ended
    agent = Predictor(index_rule)
    results = [
        envs.result(),
        evaluate(agent, envs.env, episodes=64),
        evaluate(
            Index, gym.make("SchedTestWorkloadFamily-v0", family=FAMILY, split=split), episodes=12
        ),
    ]
    for result in [*results, evaluate_family(agent, FAMILY, split)]:
        assert abs(result.cost - known.cost) <= 4 * (result.stderr + known.stderr) + 1e-9


def test_a_network_of_fixed_width_is_shown_padded_rows():
    env = gym.make("SchedTestWorkloadFamily-v0", family=FAMILY)
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    for deterministic in True, False:
        exact = evaluate(model, FAMILY, deterministic=deterministic)
        envs = gym.make_vec("SchedTestWorkloadFamily-v0", 100, family=FAMILY, split="test")
        played = evaluate(model, envs, deterministic=deterministic, episodes=1000)
        assert exact.method == "exact" and abs(played.cost - exact.cost) < 4 * played.stderr
    with pytest.raises(InputError, match="48 rows cannot show a workload of 155"):
        evaluate(model, "depot")


def test_a_recurrent_network_is_refused():
    with pytest.raises(InputError, match="needs no recurrent-ppo"):
        agents.train("rush-hour", algo="recurrent-ppo", observation="options")


def test_a_version_1_run_on_a_family_of_workloads_opens():
    saved = agents.load_run(Path(__file__).parents[2] / "stored/workload-family-run-v1")
    assert evaluate(saved.model, saved.problem).cost == pytest.approx(102.64649, rel=1e-3)
