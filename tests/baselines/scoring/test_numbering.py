"""An agent on a workload that lists the same things in another order."""

import copy
import json
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from baselines import Predictor, Sweep, agents, evaluate
from baselines.agents import SchedTestVecEnv
from schedtest_gym import InputError, Workload, save_workload
from tests.strategies import FEATURES, WORKLOADS, workloads

pytestmark = pytest.mark.usefixtures("short_memory_check")

WARDS = WORKLOADS["two-wards"]["workload"]
SMALL_WARDS = WARDS | {"groups": [group | {"jobs": 3} for group in WARDS["groups"]]}
RICH = {
    "times": [10, 3, 1],
    "weights": [1, 4, 2],
    "groups": [
        {"name": "a", "jobs": 1, "probs": [0.5, 0.3, 0.2]},
        {"name": "b", "jobs": 2, "probs": [0.7, 0.1, 0.2]},
    ],
    "tests": [
        {"name": "x", "time": 0.1, "confusion": [[0.8, 0.2], [0.3, 0.7], [0.4, 0.6]]},
        {"name": "y", "time": 0.4},
    ],
    "scenarios": [{"prob": 0.3}, {"prob": 0.7, "probs": {"a": [0.1, 0.1, 0.8]}}],
}


def reordered(spec, shuffled=lambda items: items[::-1], parts="outcomes groups tests scenarios"):
    """The same workload, with its parts and its tests' results listed in another order."""
    spec, count = copy.deepcopy(spec), len(spec["times"])
    order = shuffled(list(range(count))) if "outcomes" in parts else range(count)

    def by_outcome(values):
        return [values[outcome] for outcome in order]

    scenarios = spec.get("scenarios", [])
    for test in spec["tests"]:
        results = shuffled([0, 1]) if "confusion" in test else order
        places = [(test, "confusion"), *((x.get("confusion", {}), test["name"]) for x in scenarios)]
        for holder, key in places:
            if key in holder:
                holder[key] = [[row[each] for each in results] for row in by_outcome(holder[key])]
    places = [(spec, "times"), (spec, "weights"), *((group, "probs") for group in spec["groups"])]
    places += [(each["probs"], name) for each in scenarios for name in each.get("probs", {})]
    for holder, key in places:
        holder[key] = by_outcome(holder[key])
    return spec | {key: shuffled(spec[key]) for key in parts.split() if key in spec}


def arriving_in(group, spec=WARDS):
    return Workload(**spec, arrivals={"jobs": 1, "rate": 0.05, "group": group})


def test_an_oracle_is_judged_by_meaning_when_another_group_arrives():
    oracle, west = Sweep(arriving_in("east")), arriving_in("west")
    for agent in (oracle, oracle.act, Predictor(oracle.predict)):
        result = evaluate(agent, west)
        assert (round(result.score, 2), result.method) == (1, "exact")
    env = gym.make("SchedTestWorkload-v0", workload=west)
    assert evaluate(oracle, env, episodes=50).score > 0.99
    with pytest.raises(InputError, match="another order"):
        evaluate(lambda state: oracle.act(state), west)


@settings(max_examples=40)
@given(st.sets(st.sampled_from(FEATURES)).flatmap(workloads), st.integers(0, 999))
def test_the_oracle_is_optimal_in_any_order(spec, seed):
    rng = random.Random(seed)
    other = Workload(**reordered(spec, lambda items: rng.sample(items, len(items))))
    result = evaluate(Sweep(Workload(**spec)), other)
    assert result.regret <= 1e-9 * result.process_all


def scrambled_model(workload, observation):
    """Its actions depend on every number that it sees."""
    envs = SchedTestVecEnv(workload, 2, observation=observation)
    model = MaskablePPO("MlpPolicy", envs, seed=0)
    with torch.no_grad():
        for weight in model.policy.parameters():
            weight.normal_(0, 0.5)
        model.policy.action_net.bias[len(workload.dossiers) :] += 5  # so that it tests
    return model


@pytest.mark.parametrize("parts", ["outcomes", "groups", "tests", "scenarios outcomes"])
@pytest.mark.parametrize("deterministic", [True, False])
def test_a_model_costs_the_same_in_any_order(parts, deterministic):
    model = scrambled_model(Workload(**RICH), "counts")
    own, other = (
        evaluate(model, Workload(**spec), deterministic=deterministic, method="exact")
        for spec in (RICH, reordered(RICH, parts=parts))
    )
    assert other.cost == pytest.approx(own.cost, rel=1e-6)


def test_a_model_of_events_sees_the_same_in_any_order():
    """With one possible outcome for each group and sure results, nothing is left to chance."""
    spec = RICH | {
        "tests": [{"name": "x", "time": 0.1}, {"name": "y", "time": 0.4}],
        "scenarios": [{"prob": 1.0}, {"prob": 0.0, "probs": {"a": [0, 0, 1], "b": [0.5, 0, 0.5]}}],
        "groups": [
            {"name": "a", "jobs": 2, "probs": [0, 1, 0]},
            {"name": "b", "jobs": 2, "probs": [1, 0, 0]},
        ],
    }
    model, seen = scrambled_model(Workload(**spec), "events"), []
    model.policy.mlp_extractor.policy_net.register_forward_pre_hook(
        lambda _, inputs: seen[-1].append(inputs[0].tolist())
    )
    for each in (spec, reordered(spec)):
        seen.append([])
        assert evaluate(model, Workload(**each), episodes=2).mistakes["tested_too_long"] > 0
    assert seen[0] == seen[1]


def test_a_saved_model_knows_its_workload(tmp_path):
    model = scrambled_model(home := Workload(**SMALL_WARDS), "counts")
    model.save(tmp_path / "model.zip")
    moved = Workload(**reordered(SMALL_WARDS))
    with pytest.warns(UserWarning, match="matched by meaning"):
        result = evaluate(MaskablePPO.load(tmp_path / "model.zip"), moved)
    assert result.cost == pytest.approx(evaluate(model, home).cost)
    for agent, source in (
        (model, SchedTestVecEnv(moved, 2)),
        ((Predictor(lambda seen: seen.argmax(axis=1)), model.get_env()), moved),
        (MaskablePPO.load(tmp_path / "model.zip", env=SchedTestVecEnv(moved, 2)), moved),
    ):
        with pytest.raises(InputError, match="RecordRegret"):
            evaluate(agent, source)


@pytest.mark.parametrize(
    "changes",
    [
        {"times": [20, 2, 1]},
        {"groups": [x | {"name": x["name"].upper(), "jobs": 2} for x in WARDS["groups"]]},
        {
            "groups": [
                x | {"probs": [0.2, 0.3, 0.5]} if x["name"] == "west" else x
                for x in SMALL_WARDS["groups"]
            ]
        },
        {"tests": [{"name": "look", "time": 0.5}]},
        {"arrivals": {"jobs": 2, "rate": 1, "group": "east"}},
    ],
)
def test_a_workload_in_the_same_order_is_played_as_it_is(changes):
    model = PPO("MlpPolicy", SchedTestVecEnv(Workload(**SMALL_WARDS), 2), seed=0)
    as_it_is = Predictor(lambda seen: model.predict(seen, deterministic=True)[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = evaluate(model, other := Workload(**SMALL_WARDS | changes), method="exact")
    assert result == evaluate(as_it_is, other)


@pytest.mark.parametrize(
    "other",
    [
        reordered(SMALL_WARDS | {"times": [25, 1, 2]}, parts="outcomes"),
        SMALL_WARDS
        | {
            "groups": [
                {"name": "north", "jobs": 3, "probs": [0.1, 0.1, 0.8]},
                {"name": "east", "jobs": 3, "probs": [0.3, 0.4, 0.3]},
            ]
        },
    ],
)
def test_a_workload_that_is_both_changed_and_reordered_is_refused(other):
    with pytest.raises(InputError, match=r"(?s)another order.*RecordRegret"):
        evaluate(Sweep(Workload(**SMALL_WARDS)), Workload(**other))


def test_a_run_is_judged_by_meaning_when_another_group_arrives(schedtest, short_curve):
    save_workload(Workload(**SMALL_WARDS), "wards.json")
    flags = ["wards.json", "--arrivals", 1, "--arrival-rate", 0.05, "--arrival-group"]
    schedtest("train", *flags, "east", "--algo", "ppo", "--steps", 4000, "--out", "run")
    result = json.loads(schedtest("evaluate", "run", *flags, "west", "--json").out)
    model, west = agents.load_run("run").model, arriving_in("west", SMALL_WARDS)
    own_names, names = arriving_in("east", SMALL_WARDS).action_names, west.action_names
    order = np.array([names.index(name) for name in own_names])
    columns = [*order[:5], *(5 + order[:5]), 10]
    by_hand = Predictor(lambda seen: order[model.predict(seen[:, columns], deterministic=True)[0]])
    assert result["cost"] == pytest.approx(evaluate(by_hand, west).cost)
