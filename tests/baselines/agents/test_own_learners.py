"""`fast-ppo` against torch and MaskablePPO, and both of our own learners in the commands."""

import copy
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

from baselines import agents, evaluate
from baselines.agents import fast_ppo_kernels
from baselines.agents.fast_ppo import Batch, Steps, choice_from
from baselines.benchmark import Agent, Plan
from baselines.benchmark.execution import execute
from schedtest_gym import TASKS, InputError, Workload, save_workload

OWN = ["fast-ppo", "policy-search"]
STORED = Path(__file__).parents[2] / "stored"
pytestmark = pytest.mark.usefixtures("short_curve")


def parameters(model, part=lambda each: each):
    """MaskablePPO's, in the order of ours."""
    policy, parts = model.policy, []
    hidden = policy.mlp_extractor
    for layer in (
        *hidden.policy_net[::2],
        policy.action_net,
        *hidden.value_net[::2],
        policy.value_net,
    ):
        parts += [part(layer.weight).T.flatten(), part(layer.bias)]
    return torch.cat(parts).detach().numpy()


@pytest.fixture
def twins():
    """MaskablePPO with a rollout that is some updates old, and ours with its weights and batch."""
    small = {"envs": 16, "batch_size": 256, "n_epochs": 3, "gamma": 0.9}
    ours, theirs = (
        agents.train("two-wards", algo=algo, steps=1024, hyperparameters=small)
        for algo in ("fast-ppo", "maskable-ppo")
    )
    arrays, buffer = ours.model.arrays, theirs.model.rollout_buffer
    arrays["weights"][:] = parameters(theirs.model)
    arrays["moment"][:] = arrays["square"][:] = arrays["updates"][...] = 0
    buffer.log_probs += np.random.default_rng(0).normal(0, 0.2, buffer.log_probs.shape)  # to clip
    rest = (x.ravel() for x in (buffer.log_probs, buffer.advantages, buffer.returns))
    masks, actions = buffer.action_masks.astype(np.int8), buffer.actions.ravel().astype(np.int64)
    turn = ours.model.turn(ours.model.states_of(buffer.observations, masks))
    states, indices, _ = ours.model.joined([turn])
    batch = Batch(states, Steps(indices, actions, *rest))
    assert 20 < len(states.inputs) < len(actions)
    return ours, theirs.model, batch


def test_the_loss_and_its_gradients_are_those_of_autograd(twins):
    ours, theirs, batch = twins
    batch, buffer = batch.part(steps := np.arange(255, 0, -2)), theirs.rollout_buffer
    seen, masks = (torch.tensor(x[steps]) for x in (buffer.observations, buffer.action_masks))
    actions, old, gains, returns = map(torch.tensor, batch.steps[1:])
    values, log_probs, entropy = theirs.policy.evaluate_actions(seen, actions, masks)
    gains, ratios = (gains - gains.mean()) / (gains.std() + 1e-8), (log_probs - old).exp()
    loss = -torch.min(gains * ratios, gains * ratios.clamp(0.8, 1.2)).mean() - 0.01 * entropy.mean()
    loss = loss + 0.5 * ((values[:, 0] - returns) ** 2).mean()
    theirs.policy.zero_grad()
    loss.backward()
    assert (abs(ratios - 1) > 0.2).any() and not masks.all()
    assert ours.model.find_gradients(batch, ours.recipe) == pytest.approx(loss.item(), rel=1e-5)
    assert ours.model.gradients == pytest.approx(parameters(theirs, lambda x: x.grad), abs=1e-5)


def test_an_update_is_that_of_maskable_ppo(twins):
    ours, theirs, batch = twins
    theirs.policy.optimizer.state.clear()
    theirs.lr_schedule, before = (lambda _: 1e-3), parameters(theirs)
    theirs.train()
    for _ in range(3):
        ours.model.update(batch, ours.recipe, 1e-3)
    assert abs(parameters(theirs) - before).max() > 2e-3
    assert ours.model.arrays["weights"] == pytest.approx(parameters(theirs), abs=5e-6)


def test_the_advantages_are_sb3s_and_actions_are_drawn_by_their_chances():
    from gymnasium import spaces
    from stable_baselines3.common.buffers import RolloutBuffer

    rng, box = np.random.default_rng(0), spaces.Box(0, 1)
    rewards, values = rng.normal(size=(2, 9, 4)).astype(np.float32)
    ended, theirs = rng.random((8, 4)) < 0.3, RolloutBuffer(8, box, box, "cpu", 0.8, 0.9, 4)
    theirs.rewards, theirs.values, theirs.episode_starts[1:] = rewards[:8], values[:8], ended[:-1]
    theirs.compute_returns_and_advantage(torch.tensor(values[8]), ended[-1])
    fast_ppo_kernels.advantages(rewards[:8], values, ended, 0.9, 0.8, ours := rewards[:8].copy())
    assert ours == pytest.approx(theirs.advantages, abs=1e-5)
    logits, masks = np.log([[1, 5, 3]] * 100, dtype=np.float32), np.int8([[1, 0, 1]] * 100)
    actions, log_probs = np.empty(100, np.int64), np.empty(100, np.float32)
    fast_ppo_kernels.draw(choice_from(logits, masks), np.arange(0.005, 1, 0.01), actions, log_probs)
    assert actions.tolist() == [0] * 25 + [2] * 75
    assert np.exp(log_probs[[0, -1]]) == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("actions", [1, 7, 155])
@pytest.mark.parametrize("middle, spread", [(0, 0.01), (0, 3), (-500, 40), (1e6, 1e3)])
def test_the_softmax_is_torchs_in_double_precision(actions, middle, spread):
    rng = np.random.default_rng(0)
    logits = rng.normal(middle, spread, (200, actions)).astype(np.float32)
    masks = rng.random(logits.shape) < 0.4
    masks[:, 0] = True
    hidden = torch.tensor(np.where(masks, logits, -np.inf), dtype=torch.float64)
    truth = torch.distributions.Categorical(logits=hidden)
    choice = choice_from(logits, masks.astype(np.int8))
    chances = choice.odds / choice.totals[:, None]
    assert np.allclose(chances, truth.probs.numpy(), rtol=1e-5, atol=1e-36)
    assert not chances[~masks].any()
    assert choice.entropies == pytest.approx(truth.entropy().numpy(), abs=2e-6)


@pytest.mark.parametrize("algo", OWN)
def test_it_learns_saves_plain_arrays_and_resumes(algo, schedtest):
    options = "--algo", algo, "--out", "run", "--json"
    workload = Workload([1, 19], groups=[{"jobs": 12}], tests=[{"time": 0.5}])
    save_workload(workload, "w.toml")
    first = json.loads(schedtest("train", "w.toml", "--steps", 40_000, *options).out)
    assert first["score"] > 0.85 and first["method"] == "exact"
    assert json.loads(schedtest("evaluate", "run", "--json").out)["cost"] == first["cost"]
    assert all(x.endswith(".npy") for x in zipfile.ZipFile("run/model.npz").namelist())
    again = json.loads(schedtest("train", "--resume", "run", "--steps", 60_000, "--json").out)
    assert again["curve"][0] == first["curve"][0] and again["curve"][-1]["steps"] > 55_000
    model = copy.deepcopy(agents.load_run("run").model)
    assert evaluate(model, workload).cost == again["cost"]
    assert model.predict(np.zeros(7), action_masks=[0, 1, 0, 0])[0] == 1
    assert "Error" in schedtest("evaluate", "run", "two-wards", code=2).err
    Path("run/model.npz").write_bytes(b"cut")
    assert "damaged" in schedtest("evaluate", "run", code=2).err


@pytest.mark.parametrize("algo", OWN)
def test_a_stored_run_keeps_its_last_score(algo):
    training = agents.load_run(STORED / f"run-{algo}-v1")
    assert evaluate(training.model, training.problem).score == pytest.approx(
        training.curve[-1]["score"]
    )


def test_a_search_whose_elites_all_tie_starts_again_from_nearer_the_middle():
    model = agents.train("never-test", algo="policy-search", steps=3000).model
    elites, sizes = np.array([[[0.5, -0.5, 0], [0, 0, 0]]] * 2), []
    for returns, left in ([-3, -4], 0.5), ([-3, -3], 0.1), ([-3, -3], 0.5):
        model._move_to(elites, returns, 1.0, left)
        sizes.append(model.arrays["means"][0, 0])
    assert sizes == pytest.approx([0.5, 0.5, 0.15])


def test_a_search_keeps_to_its_budget_and_refuses_one_with_no_room_for_a_generation():
    for steps in (2500, 3000, 4000):
        model = agents.train("two-point", algo="policy-search", steps=steps).model
        assert model.num_timesteps <= steps and model.arrays["means"].any()
    for problem, steps in ("two-point", 700), ("steady-clinic", 2000):
        with pytest.raises(InputError, match="too small for one generation"):
            agents.train(problem, algo="policy-search", steps=steps)


@pytest.mark.parametrize("algo", OWN)
def test_each_saved_array_of_another_shape_or_type_is_refused(algo, tmp_path):
    folder = shutil.copytree(STORED / f"run-{algo}-v1", tmp_path / "run")
    whole = dict(np.load(folder / "model.npz"))
    for name in whole.keys() - {"format_version"}:
        array = whole[name]
        for damaged in array.ravel()[1:], np.stack([array, array]), array.astype(complex):
            np.savez(folder / "model.npz", **whole | {name: damaged})
            with pytest.raises(InputError, match="damaged"):
                agents.load_run(folder)


@pytest.mark.parametrize("change", [{"n_steps": 0}, {"batch_size": "all"}, {"policy": "x"}])
def test_a_saved_recipe_that_train_would_not_take_is_refused(change, tmp_path):
    folder = shutil.copytree(STORED / "run-fast-ppo-v1", tmp_path / "run")
    run = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(run | {"recipe": run["recipe"] | change}))
    with pytest.raises(InputError, match=next(iter(change))):
        agents.load_run(folder)


def test_what_they_cannot_do_is_refused():
    with pytest.raises(InputError, match="diverged"):
        agents.train(
            "never-test", algo="fast-ppo", steps=9000, hyperparameters={"learning_rate": 1e30}
        )
    with pytest.raises(InputError, match="a row for each action"):
        agents.train("two-wards", algo="policy-search", observation="options")


def test_a_run_that_replays_jobs_is_marked():
    def replaying(times):
        def make(trial):
            env = trial.make_env()
            for seed in [1] * times + [2, 3]:
                env.reset(seed=seed)
            return trial.task.rules["myopic"]

        return Agent(f"{times} times", make)

    entrants = [replaying(2), replaying(5), *map(Agent.parse, OWN)]
    runs = Plan([TASKS["never-test"]], entrants, ["marginal"], 1, 3000).runs()
    assert [execute(run)["replays"] for run in runs] == [False, True, False, True]
