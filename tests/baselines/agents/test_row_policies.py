"""Agents that read `options`, judged on workloads with any number of actions."""

import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from baselines import Bracketed, Index, Predictor, RecordRegret, agents, evaluate, evaluate_family
from schedtest_gym import OPTION_COLUMNS, InputError, WorkloadFamily, random_workload
from tests.own_episodes import errors_apart

pytestmark = [
    pytest.mark.usefixtures("short_curve"),
    pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide"),
]
SMALL = partial(random_workload, jobs=(3, 5), groups=(1, 1), tests=(1, 1), test_share=(0.05, 0.2))
LARGE = partial(SMALL, jobs=(60, 60), groups=(3, 3), outcomes=(3, 3), arrivals=0, scenarios=0)
FAMILY = WorkloadFamily(SMALL, 48, LARGE, sizes=(4, 3, 2))


@pytest.fixture(autouse=True)
def _fewer_episodes(monkeypatch):
    monkeypatch.setattr("baselines.solvers.workload.effort._USUAL_PLAY", 1e8)
    monkeypatch.setattr("baselines.scoring.episodic.bracketing._QUICK_JOBS", 1600)
    monkeypatch.setattr("baselines.solvers.workload.effort.default_episodes", lambda jobs: 16)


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
def test_a_model_of_one_workload_plays_any_other(algo, short_curve):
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


@pytest.mark.usefixtures("blank_pictures")
def test_it_learns_on_a_family_and_is_saved_and_judged_elsewhere(schedtest, short_curve):
    training = agents.train(FAMILY, algo="maskable-ppo", steps=8_000, reward="advantage")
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
    with pytest.raises(InputError, match="does not suit recurrent-ppo"):
        agents.train("rush-hour", algo="recurrent-ppo", observation="options")


def test_a_version_1_run_on_a_family_of_workloads_opens():
    saved = agents.load_run(Path(__file__).parents[2] / "stored/workload-family-run-v1")
    assert evaluate(saved.model, saved.problem).cost == pytest.approx(102.64649, rel=1e-3)


class Narrow(BaseFeaturesExtractor):
    def __init__(self, space, width):
        super().__init__(space, width)
        self.layer = torch.nn.Linear(space.shape[0], width)

    def forward(self, rows):
        return self.layer(rows)


OWN_LAYERS = {
    "activation": {"activation_fn": torch.nn.Tanh},
    "extractor": {"features_extractor_class": Narrow, "features_extractor_kwargs": {"width": 5}},
}


def row_model(algo, **layers):
    envs = agents.SchedTestVecEnv("two-wards", 4, observation="options", reward_scale=0.01)
    steps = {"n_steps": 16} if algo is PPO else {"learning_starts": 0, "buffer_size": 500}
    policy = agents.ROW_POLICIES[algo.__name__.lower()]
    return algo(policy, envs, policy_kwargs=layers, seed=0, **steps)


def outputs(model):
    rows = torch.tensor(agents.SchedTestVecEnv("two-wards", observation="options").reset())
    return (model.q_net(rows) if hasattr(model, "q_net") else model.policy(rows)[1]).detach()


@pytest.mark.parametrize("layers", OWN_LAYERS)
@pytest.mark.parametrize("algo", [PPO, DQN])
def test_a_users_own_layers_are_used_trained_and_saved(algo, layers, tmp_path):
    model, kind = row_model(algo, **OWN_LAYERS[layers]), Narrow if layers == "extractor" else None
    used = next(x for x in model.policy.modules() if isinstance(x, kind or torch.nn.Tanh))
    before, calls = [each.clone() for each in used.parameters()], []
    hook = used.register_forward_hook(lambda *_: calls.append(1))
    model.learn(64)
    hook.remove()
    assert calls and not any(map(torch.equal, before, used.parameters()))
    model.save(tmp_path / "model.zip")
    assert torch.equal(outputs(algo.load(tmp_path / "model.zip")), outputs(model))


@pytest.mark.parametrize("layers", OWN_LAYERS)
@pytest.mark.parametrize("algo", [PPO, DQN])
def test_a_model_that_was_saved_while_they_were_ignored_acts_as_it_did(algo, layers, tmp_path):
    model = row_model(algo).learn(64)
    model.policy_kwargs = OWN_LAYERS[layers]
    model.save(tmp_path / "model.zip")
    assert torch.equal(outputs(algo.load(tmp_path / "model.zip")), outputs(model))


def test_a_row_dqn_has_a_loss_of_the_size_of_its_rewards():
    assert row_model(DQN).learn(64).logger.name_to_value["train/loss"] < 100


@pytest.mark.parametrize("other", ["rush-hour", "second-opinion"])
def test_a_row_dqn_explores_among_the_actions_of_another_workload(other, tmp_path):
    training = agents.train("two-wards", algo="dqn", steps=1, observation="options")
    agents.save_run(training, tmp_path / "run")
    envs = gym.make_vec("SchedTestWorkload-v0", 500, workload=other, observation="options")
    seen = envs.reset(seed=0)[0]
    for model in training.model, agents.load_run(tmp_path / "run").model:
        model.exploration_rate = 1.0
        assert set(model.predict(seen)[0]) == set(range(envs.single_action_space.n))
        assert model.predict(seen[0])[0].shape == ()
    stock = DQN.load(tmp_path / "run/model.zip", exploration_rate=1.0)
    if other == "rush-hour":
        with pytest.raises(InputError, match="RowDQN"):
            stock.predict(seen)
    else:
        envs.step(stock.predict(seen)[0])
