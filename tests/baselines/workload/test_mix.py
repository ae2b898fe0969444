"""Arrivals of several groups, against a brute force's costs."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import Lagrangian, ProcessAll, Sweep, evaluate
from schedtest_gym import InputError, Workload, load_workload

TESTS = Path(__file__).parents[2]
MIXES = {case["name"]: case for case in json.loads((TESTS / "mix_values.json").read_text())}


def realised_costs(policy, count=20_000):
    envs = gym.make_vec(
        "SchedTestWorkload-v0", count, workload=policy.instance, reward="completion"
    )
    seen, costs, running = envs.reset(seed=0)[0], np.zeros(count), np.ones(count, bool)
    while running.any():
        seen, rewards, ended, *_ = envs.step(policy.predict(seen)[0])
        costs -= rewards * running
        running &= ~ended
    return costs


@pytest.mark.parametrize("name", MIXES)
def test_reference_costs_hold_exactly_and_as_realised(name):
    workload, costs = Workload(**MIXES[name]["workload"]), MIXES[name]["costs"]
    for policy, cost in (
        (Sweep(workload), costs["optimal"]),
        (ProcessAll(workload), costs["process_all"]),
    ):
        assert policy.expected_cost() == pytest.approx(cost, rel=1e-9)
        assert evaluate(policy, workload).cost == pytest.approx(cost, rel=1e-9)
        played = realised_costs(policy)
        assert abs(played.mean() - cost) < 4 * played.std() / len(played) ** 0.5
    assert Lagrangian(workload).lower_bound < costs["optimal"]


def test_a_file_of_version_2_opens():
    stored = load_workload(TESTS / "stored/workload-v2.toml")
    assert stored == Workload(**MIXES["two-doors"]["workload"])


@pytest.mark.parametrize(
    ("whose", "cause"),
    [
        ({"mix": {"walk-in": 0.6, "taxi": 0.4}}, "taxi"),
        ({"mix": {"walk-in": 0.6, "ambulance": 0.6}}, "mix"),
        ({"mix": {"walk-in": 1.5, "ambulance": -0.5}}, "mix.ambulance"),
        ({"mix": [0.6, 0.4]}, "name of each group"),
        ({"mix": {"walk-in": 1}, "group": "walk-in"}, "either"),
        ({}, "either"),
    ],
)
def test_a_bad_mix_is_refused(whose, cause):
    with pytest.raises(InputError, match=cause):
        Workload(**MIXES["two-doors"]["workload"] | {"arrivals": {"jobs": 1, "rate": 1} | whose})
