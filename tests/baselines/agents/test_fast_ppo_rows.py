"""`fast-ppo` on observations with a row for each action: against torch, and as a saved agent."""

import copy
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from baselines import agents, evaluate
from baselines.agents.fast_ppo import Batch, Steps
from benchmarks.torch_rows import TorchRows
from schedtest_gym import InputError, Workload, feature_family, save_workload
from tests.own_episodes import errors_apart

pytestmark = pytest.mark.usefixtures("short_curve")
SMALL = Workload([1, 19], groups=[{"jobs": 8}], tests=[{"time": 0.5}])


def train(problem=SMALL, steps=1, **hyperparameters):
    return agents.train(
        problem,
        algo="fast-ppo",
        observation="options",
        steps=steps,
        hyperparameters=hyperparameters,
    )


@pytest.mark.parametrize("layers", [[9], [32, 32], [12, 20, 7]])
def test_the_loss_and_its_gradients_are_those_of_autograd(layers):
    training = train(layers=layers, envs=2)
    model = training.model
    rng = np.random.default_rng(0)
    model.arrays["weights"][:] = rng.normal(0, 0.15, len(model.gradients))
    masks = rng.random((60, 11)) < rng.random((60, 1))
    masks[np.arange(60), rng.integers(11, size=60)] = True
    seen = rng.normal(size=(60, 11, model.width)).astype(np.float32)
    seen[..., 0] = 1
    seen[~masks] = 0
    actions = np.array([rng.choice(row.nonzero()[0]) for row in masks])
    advantages, returns, drift = rng.normal(size=(3, 60)).astype(np.float32)

    twin = TorchRows(model)
    logits, values = twin(torch.tensor(seen))
    choice = torch.distributions.Categorical(logits=logits)
    log_probs = choice.log_prob(torch.tensor(actions))
    old = log_probs.detach().numpy() + 0.2 * drift
    part = rng.permutation(60)[:45]
    ratios = (log_probs - torch.tensor(old)).exp()[part]
    gains = torch.tensor(advantages[part])
    gains = (gains - gains.mean()) / (gains.std() + 1e-8)
    loss = -torch.min(gains * ratios, gains * ratios.clamp(0.8, 1.2)).mean()
    loss = loss - 0.05 * choice.entropy()[part].mean()
    loss = loss + 0.5 * ((values[:, 0] - torch.tensor(returns))[part] ** 2).mean()
    loss.backward()
    expected = torch.cat([each.grad.t().flatten() for each in twin.parameters()]).numpy()
    assert (abs(ratios - 1) > 0.2).any() and (abs(expected) > 1e-4).mean() > 0.5

    played = [model.states_of(seen[step], masks[step]) for step in np.split(np.arange(60), 3)]
    states, indices, played_values = model.joined(list(map(model.turn, played)))
    assert played_values == pytest.approx(values[:, 0].detach().numpy(), abs=1e-5)
    batch = Batch(states, Steps(indices, actions, old, advantages, returns)).part(part)
    recipe = {"clip_range": 0.2, "ent_coef": 0.05, "vf_coef": 0.5}
    assert model.find_gradients(batch, recipe) == pytest.approx(loss.item(), rel=1e-5)
    assert model.gradients == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_it_learns_resumes_and_plays_a_workload_with_more_actions(schedtest):
    save_workload(SMALL, "w.toml")
    options = "--algo", "fast-ppo", "--observation", "options", "--out", "run", "--json"
    first = json.loads(schedtest("train", "w.toml", "--steps", 20_000, *options).out)
    assert first["score"] > 0.9 and first["illegal_share"] == 0
    assert json.loads(schedtest("evaluate", "run", "--json").out)["cost"] == first["cost"]
    again = json.loads(schedtest("train", "--resume", "run", "--steps", 22_000, "--json").out)
    model = copy.deepcopy(agents.load_run("run").model)
    assert evaluate(model, SMALL).cost == again["cost"]

    other = SMALL.replace(
        groups=[{"name": "a", "jobs": 2}, {"name": "b", "jobs": 3, "probs": [0.2, 0.8]}]
    )
    envs = gym.make_vec("SchedTestWorkload-v0", 1000, workload=other, observation="options")
    seen = envs.reset(seed=0)[0]
    assert seen.shape[1] > model.action_space.n
    assert model.predict(seen[0])[0].shape == ()
    costs = np.zeros(1000)
    while not costs.all():  # with no masks, and with the blank observations that end episodes
        seen, *_, info = envs.step(model.predict(seen)[0])
        assert not info["illegal_action"].any()
        costs = np.where(costs, costs, info["total_cost"])
    assert errors_apart(evaluate(model, other), costs) < 4


def test_what_it_cannot_read_is_refused():
    model = train(envs=2).model
    with pytest.raises(InputError, match=r"Workload\.of"):
        evaluate(model, "triage")
    with pytest.raises(InputError, match="rows of 46 numbers"):
        model.predict(np.ones((4, 20)))


def _chances(features):
    return np.column_stack([features[:, 0], 1 - features[:, 0]])


def backlogs(jobs):
    """A family in which a job's one feature is its chance of being short."""
    table = np.linspace(0.05, 0.95, 200)[:, None]
    outcomes = {"times": [1, 19], "weights": [18, 1], "tests": [{"time": 1}]}
    return feature_family(_chances, table, jobs=jobs, sizes=(24, 3, 1), **outcomes)


def test_by_default_it_learns_what_a_feature_means_and_plays_more_jobs():
    training = agents.train(backlogs(4), steps=80_000)
    assert training.settings.algo == "fast-ppo"
    assert evaluate(training.model, backlogs(5)).score > 0.85  # ignoring the feature gives 0.70


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_sb3s_row_policies_read_features_too(algo, tmp_path):
    small = {"envs": 4} | ({"learning_starts": 0} if algo == "dqn" else {"batch_size": 64})
    training = agents.train(backlogs(2), algo=algo, steps=64, hyperparameters=small)
    agents.save_run(training, tmp_path / "run")
    loaded = agents.load_run(tmp_path / "run").model
    assert evaluate(loaded, backlogs(3)).cost == evaluate(training.model, backlogs(3)).cost
    with pytest.raises(InputError):
        evaluate(loaded, SMALL)


def test_a_stored_run_keeps_its_last_score():
    folder = Path(__file__).parents[2] / "stored/run-fast-ppo-rows-v2"
    assert np.load(folder / "model.npz")["format_version"] == 2
    training = agents.load_run(folder)
    score = evaluate(training.model, training.problem).score
    assert score == pytest.approx(training.curve[-1]["score"])
