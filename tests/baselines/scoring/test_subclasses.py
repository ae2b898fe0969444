"""A subclass of ours is judged by what it overrides, and a reset() is never ignored."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import (
    FPTAS,
    LDDP,
    Index,
    Lagrangian,
    Myopic,
    Predictor,
    ProcessAll,
    RandomPolicy,
    Sweep,
    TestAllFirst,
    evaluate,
)
from schedtest_gym import PRESETS, InputError, Workload

pytestmark = [
    pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide"),
    pytest.mark.usefixtures("quick_bracket"),
]
INSTANCE = PRESETS["triage"].replace(jobs=5)
WORKLOAD = Workload([1, 19], groups=[{"jobs": 4}], tests=[{"time": 1}])
PARENTS = [
    *((parent, INSTANCE) for parent in (Myopic, LDDP, FPTAS, TestAllFirst, RandomPolicy)),
    *((parent, WORKLOAD) for parent in (Myopic, Index, Sweep, Lagrangian)),
]


def never_testing(method, problem):
    """A method by which any policy acts as `ProcessAll`."""
    own = getattr(ProcessAll(problem), method)
    return lambda self, given, *rest: own(given, *rest)


@pytest.mark.usefixtures("short_memory_check")
@pytest.mark.parametrize("method", ["decide", "probabilities", "sample", "act", "predict"])
@pytest.mark.parametrize(("parent", "problem"), PARENTS, ids=lambda x: getattr(x, "__name__", ""))
def test_whichever_method_is_overridden_is_the_one_that_is_judged(parent, problem, method):
    policy = type("Never", (parent,), {method: never_testing(method, problem)})(problem)
    truth = pytest.approx(ProcessAll(problem).expected_cost())
    assert evaluate(policy, problem, method="sampled", episodes=4).cost == truth
    if problem is WORKLOAD:
        assert evaluate(policy, problem, bracket=True, episodes=4).cost == truth
    if method != "sample":
        assert evaluate(policy, problem, method="exact").cost == truth == policy.expected_cost()


def test_a_method_that_is_set_on_the_object_counts_too():
    policy = Myopic(INSTANCE)
    policy.decide = ProcessAll(INSTANCE).decide
    assert policy.expected_cost() == pytest.approx(ProcessAll(INSTANCE).expected_cost())
    with pytest.raises(InputError, match="expected_cost"):
        policy.exact_cost()


@pytest.mark.parametrize("source", ["triage", gym.make_vec("SchedTest-v0", 100)], ids=range(2))
def test_an_exploring_subclass_is_sampled_by_its_probabilities(source):
    class Exploring(Myopic):
        def probabilities(self, situation):
            legal = situation.masks / np.maximum(situation.masks.sum(axis=1, keepdims=True), 1)
            return 0.8 * super().probabilities(situation) + 0.2 * legal

    exact = evaluate(Exploring, "triage")
    sampled = evaluate(Exploring, source, method="sampled", episodes=1000)
    assert exact.method == "exact" and exact.score < 0.5
    assert abs(sampled.cost - exact.cost) < 3 * sampled.stderr


def test_two_overrides_that_may_differ_are_refused():
    methods = {name: never_testing(name, INSTANCE) for name in ("act", "predict")}
    with pytest.raises(InputError, match="both act and predict"):
        evaluate(type("Both", (Myopic,), methods), INSTANCE)


class Counting:
    """It tests three jobs in an episode, if it is reset."""

    steps = 9  # as its last episode left it, so that it now seems to have no memory

    def reset(self):
        self.steps = 0

    def predict(self, observations):
        self.steps += 1
        return np.full(len(observations), 0 if self.steps <= 3 else 2)

    def act(self, state):
        return self.predict([state])[0]


@pytest.mark.parametrize("source", ["triage", gym.make("SchedTest-v0"), "steady-clinic"], ids=str)
def test_an_agent_with_a_reset_must_say_whether_to_call_it(source):
    for agent in Counting(), Counting().act, Predictor(Counting().predict):
        with pytest.raises(InputError, match=r"reset=agent\.reset"):
            evaluate(agent, source, episodes=4)


def test_an_agent_that_says_so_gets_its_score():
    agent = Counting()
    assert evaluate(Predictor(agent.predict, reset=False), "triage").method == "exact"
    played = evaluate(Predictor(agent.predict, reset=agent.reset), "triage", episodes=100)
    exact = evaluate(lambda state: 0 if state.unknown > 9 else 2, "triage")
    assert abs(played.cost - exact.cost) < 3 * played.stderr
