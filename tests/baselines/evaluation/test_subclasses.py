"""A subclass of ours is judged by what it overrides, and a memory is found wherever it is."""

import itertools
from dataclasses import dataclass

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

    __slots__ = ()

    def reset(self):
        self.restart()

    def predict(self, observations):
        return np.full(len(observations), 0 if self.count() <= 3 else 2)


@dataclass(slots=True)
class InSlots(Counting):
    steps: int = 0

    def restart(self):
        self.steps = 0

    def count(self):
        self.steps += 1
        return self.steps


class OnItsClass(Counting):
    steps = 0

    def restart(self):
        OnItsClass.steps = 0

    def count(self):
        OnItsClass.steps += 1
        return OnItsClass.steps


class InAnIterator(Counting):
    def __init__(self):
        self.restart()

    def restart(self):
        self.steps = itertools.count(1)

    def count(self):
        return next(self.steps)


@pytest.mark.usefixtures("short_memory_check")
@pytest.mark.parametrize("kind", [InSlots, OnItsClass, InAnIterator])
def test_a_memory_with_a_reset_is_found_wherever_it_is_kept(kind):
    for source in "triage", gym.make("SchedTest-v0"):
        with pytest.raises(InputError, match=r"memory and a reset\(\)"):
            evaluate(kind(), source, episodes=4)
    agent = kind()
    played = evaluate(Predictor(agent.predict, reset=agent.reset), "triage", episodes=100)
    exact = evaluate(lambda state: 0 if state.unknown > 9 else 2, "triage")
    assert abs(played.cost - exact.cost) < 3 * played.stderr


def test_a_method_whose_object_has_a_memory_and_a_reset_gets_a_warning():
    class OnStates(InSlots):
        def act(self, state):
            return self.predict([state])[0]

    with pytest.warns(UserWarning, match=r"memory and a reset\(\)"):
        evaluate(OnStates().act, gym.make("SchedTest-v0"), episodes=4)
