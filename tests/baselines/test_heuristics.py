import inspect
import pickle

import pytest

from baselines import Myopic, ProcessAll, evaluate
from schedtest_gym import InputError
from tests.strategies import WORKLOADS


@pytest.mark.parametrize("rule", [Myopic, ProcessAll])
@pytest.mark.parametrize("problem", ["triage", "two-wards"])
def test_a_rule_is_one_class_for_either_model(rule, problem):
    policy = pickle.loads(pickle.dumps(rule(instance=problem)))
    assert type(policy) is rule
    assert list(inspect.signature(rule).parameters) == ["instance"]
    assert evaluate(policy, problem, method="exact").cost == pytest.approx(policy.expected_cost())


def test_on_a_workload_they_are_the_workloads_rules():
    known = WORKLOADS["two-wards"]
    assert ProcessAll("two-wards").expected_cost() == pytest.approx(known["costs"]["process_all"])
    assert evaluate(Myopic, "two-wards").score == pytest.approx(known["scores"]["myopic"], abs=5e-4)


def test_a_subclass_keeps_its_threshold_or_is_refused():
    class Shy(Myopic):
        def threshold(self, states):
            return 1e9

    assert evaluate(Shy, "triage").score == pytest.approx(0)
    with pytest.raises(InputError, match="paper's model"):
        Shy("two-wards")
