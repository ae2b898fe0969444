"""Values that were computed elsewhere, in exact arithmetic."""

import pytest

import baselines
from baselines import LDDP, evaluate
from schedtest_gym import PRESETS, Instance, State
from tests.strategies import REFERENCE

POLICIES = {
    "optimal": LDDP,
    "myopic": baselines.Myopic,
    "process_all": baselines.ProcessAll,
    "test_all_first": baselines.TestAllFirst,
    "test_all_process_low": baselines.TestAllProcessLow,
}
each_case = pytest.mark.parametrize("case", REFERENCE.values(), ids=REFERENCE)


def close(value):
    return pytest.approx(value, rel=0, abs=1e-9)


@each_case
def test_ratios(case):
    instance = Instance(**case["instance"])
    assert (instance.rho, instance.rho_a) == close((case["rho"], case["rho_a"]))


@each_case
def test_costs(case):
    instance = Instance(**case["instance"])
    for name, cost in case["costs"].items():
        if name == "clairvoyant":
            assert baselines.clairvoyant_cost(instance) == close(cost)
        else:
            assert POLICIES[name](instance).expected_cost() == close(cost)
            assert evaluate(POLICIES[name](instance), instance).cost == close(cost)


@pytest.mark.parametrize("name", [name for name in REFERENCE if REFERENCE[name]["states"]])
def test_action_values(name):
    oracle = LDDP(Instance(**REFERENCE[name]["instance"]))
    for entry in REFERENCE[name]["states"]:
        state, best = State(entry["unknown"], entry["known"]), min(entry["q_values"])
        assert list(oracle.q_values(state)) == close(entry["q_values"])
        assert oracle.value(state) == close(best)
        assert entry["q_values"][oracle.act(state)] == close(best)


@pytest.mark.parametrize(
    "name", ["triage", "two-point", "myopic-trap", "never-test", "weights-only"]
)
def test_presets(name):
    assert PRESETS[name] == Instance(**REFERENCE[name]["instance"])
