import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from baselines import agents, evaluate, evaluate_family
from baselines.agents.settings import SB3_ALGORITHMS
from schedtest_gym import Family, InputError, Instance, TooLargeError, random_instance
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.state_batch import StateBatch, Tables
from tests.brute_force import BruteForce
from tests.strategies import on_states

SPEC = {"jobs": 4, "test_time": 1, "times": [1, 19]}
SMALL = Instance(**SPEC)
MEMORYLESS = [algo for algo in SB3_ALGORITHMS if algo != "recurrent-ppo"]
pytestmark = pytest.mark.usefixtures("short_curve")


@pytest.mark.parametrize("algo", MEMORYLESS)
def test_each_algorithm_trains_saves_reloads_and_keeps_its_exact_score(algo, tmp_path, short_curve):
    training = agents.train("triage", algo=algo, steps=30_000)
    agents.save_run(training, tmp_path / "run")
    loaded, result = agents.load_run(tmp_path / "run"), evaluate(training.model, "triage")
    assert result.method == "exact"
    assert evaluate(loaded.model, loaded.problem) == result
    assert (loaded.settings, loaded.curve, loaded.model.gamma) == (
        training.settings,
        training.curve,
        1,
    )
    assert loaded.curve[-1]["regret"] == result.regret < loaded.curve[0]["regret"]
    assert "torch" in json.loads((tmp_path / "run" / "run.json").read_text())["versions"]


def test_recurrent_ppo_trains_saves_reloads_and_is_sampled_with_its_memory(tmp_path, short_curve):
    training = agents.train("triage", algo="recurrent-ppo", steps=6000)
    agents.save_run(training, tmp_path)
    result = evaluate(agents.load_run(tmp_path).model, "triage", episodes=99)
    assert result.method == "sampled"
    assert result == evaluate(training.model, "triage", episodes=99)
    assert training.curve[-1]["regret"] < training.curve[0]["regret"]


def test_ppo_is_all_but_optimal_in_a_third_of_its_default_steps(short_curve):
    result = evaluate(agents.train("two-point", steps=100_000).model, "two-point", method="exact")
    assert result.score >= 0.99


@pytest.mark.parametrize("algo", MEMORYLESS)
@pytest.mark.parametrize("deterministic", [True, False])
def test_a_models_exact_cost_is_that_of_its_own_predictions(algo, deterministic):
    model = agents.train(SMALL, algo=algo, steps=2000, observation="raw").model
    if algo == "dqn":
        model.exploration_rate = 0.5
    tables, rows = Tables(SMALL), 20 if algo == "dqn" else 4000  # its coin is one for all rows

    def frequencies(state):
        situation = StateBatch.of_counts(
            tables, np.array([state.unknown]), tables.counts(state)[None]
        )
        observations = Layout("raw", 2).encode(situation).repeat(rows, axis=0)
        masks = {"action_masks": situation.masks.repeat(rows, axis=0)} if "mask" in algo else {}
        draws = range(4000 // rows if not deterministic else 1)
        actions = np.concatenate(
            [model.predict(observations, deterministic=deterministic, **masks)[0] for _ in draws]
        )
        return dict(enumerate(np.bincount(actions) / len(actions)))

    result = evaluate(model, SMALL, deterministic=deterministic)
    assert result.method == "exact"
    expected = BruteForce(**SPEC).cost(on_states(frequencies))
    assert result.cost == pytest.approx(expected, rel=1e-9 if deterministic else 0.004)


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
@pytest.mark.parametrize("algo", SB3_ALGORITHMS)
def test_a_training_that_diverges_is_refused_and_never_saved(algo):
    def checkpoint(training):
        assert all(each.isfinite().all() for each in training.model.policy.parameters())

    wild = {"learning_rate": 1e30, "envs": 8} | ({"learning_starts": 0} if algo == "dqn" else {})
    options = {"hyperparameters": wild, "checkpoint": checkpoint, "checkpoint_every": 1}
    with pytest.raises(InputError, match=r"diverged.*lower learning_rate"):
        agents.train("never-test", algo=algo, steps=2000, **options)
    assert torch.distributions.Distribution._validate_args


@pytest.mark.parametrize(
    ("algo", "key", "value"),
    [
        ("ppo", "layers", [10**6, 10**6]),
        ("a2c", "n_steps", 10**9),
        ("dqn", "buffer_size", 10**12),
        ("dqn", "batch_size", 10**10),
        ("recurrent-ppo", "memory", 10**7),
    ],
)
def test_hyperparameters_that_would_fill_the_memory_are_refused(algo, key, value):
    with pytest.raises(TooLargeError, match=f"limit is 16 GB. Lower .*{key}"):
        agents.train(SMALL, algo=algo, hyperparameters={key: value})


def test_a_seed_repeats_a_run():
    first, again, other = (agents.train(SMALL, steps=2000, seed=seed).model for seed in (1, 1, 2))
    weights = [model.policy.action_net.weight for model in (first, again, other)]
    assert torch.equal(weights[0], weights[1])
    assert not torch.equal(weights[0], weights[2])


def test_a_run_folder_holds_a_users_family_whole(tmp_path):
    family = Family(lambda rng: random_instance(rng, jobs=(3, 4)), 4, sizes=(3, 3, 3))
    training = agents.train(family, steps=2000)
    agents.save_run(training, tmp_path)
    loaded = agents.load_run(tmp_path)
    assert loaded.problem.instances("train") == family.instances("train")
    assert evaluate_family(loaded.model, loaded.problem) == evaluate_family(training.model, family)


@pytest.mark.parametrize("name", ["run-v1", "workload-run-v1"])
def test_a_version_1_run_folder_opens(name):
    training = agents.load_run(Path(__file__).parents[2] / "stored" / name)
    result = evaluate(training.model, training.problem)
    assert result.score == pytest.approx(training.curve[-1]["score"])


def test_a_damaged_run_folder_is_named(tmp_path):
    agents.save_run(agents.train(SMALL, steps=10), tmp_path)
    (tmp_path / "model.zip").write_text("cut short")
    with pytest.raises(InputError, match=r"model\.zip is missing or damaged"):
        agents.load_run(tmp_path)


def test_a_training_whose_problem_is_replaced_saves_the_new_one(tmp_path):
    other = SMALL.replace(jobs=7)
    agents.save_run(replace(agents.train(SMALL, steps=10), problem=other), tmp_path)
    assert agents.load_run(tmp_path).problem == other
