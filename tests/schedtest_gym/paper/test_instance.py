import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

from baselines import LDDP, evaluate
from schedtest_gym import PRESETS, InputError, Instance, State, TooLargeError
from tests.strategies import basic

GOOD = {"jobs": 3, "test_time": 1, "times": [1, 9], "weights": [2, 1], "probs": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [1, math.nan]}, r"times\[1\] is NaN"),
        ({"times": [-1, 9]}, r"times\[0\] is negative"),
        ({"times": [1, math.inf]}, r"times\[1\] is infinite"),
        ({"times": [1, 1e200]}, "change its unit"),
        ({"times": [1, "9"]}, r"times\[1\] must be a number"),
        ({"times": []}, "times is empty"),
        ({"times": 5}, "times must be a list"),
        ({"weights": [0, 1]}, r"weights\[0\] is zero"),
        ({"weights": [1, 1, 1]}, "times has 2 and weights has 3"),
        ({"probs": [0.5, 0.6]}, "sum to 1, but they sum to 1.1"),
        ({"probs": [1.5, -0.5]}, r"probs\[1\] is negative"),
        ({"test_time": -1}, "test_time is negative"),
        ({"test_time": math.nan}, "test_time is NaN"),
        ({"test_time": [1]}, "test_time has 1"),
        ({"jobs": 0}, "jobs must be a whole number"),
        ({"jobs": 2.5}, "jobs must be a whole number"),
        ({"jobs": True}, "jobs must be a whole number"),
        ({"jobs": math.inf}, "jobs must be a whole number"),
        ({"jobs": 10**9}, "past the limit"),
        ({"classes": ["a"]}, "classes has 1"),
        ({"classes": [None, "a"]}, r"classes\[0\]"),
        ({"confusion": [[1, 0]]}, "one for each of the 2 outcomes"),
        ({"confusion": [[1, 0], [0.5, 0.4]]}, r"confusion\[1\] must sum to 1"),
        ({"confusion": [[1, 0], [1]]}, "same length"),
        ({"test_counts_as_work": "yes"}, "true or false"),
        ({"test_counts_as_work": True, "test_time": 2}, r"times\[0\] is 1, less than"),
    ],
)
def test_bad_values_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        Instance(**GOOD | change)


def test_too_many_results_are_refused_with_a_cure():
    with pytest.raises(TooLargeError, match="Bin"):
        Instance(2, 1, np.arange(10_001.0))


def test_an_instance_is_a_frozen_value_with_defaults():
    times = np.array([1, 19])
    instance = Instance(np.int64(12), 2.5, times)
    times[0] = 7
    assert instance == Instance(12, 2.5, (1.0, 19.0), [1, 1], [0.5, 0.5]) == PRESETS["two-point"]
    assert len({instance, pickle.loads(pickle.dumps(instance))}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.jobs = 3


@given(basic())
def test_lemma_3_rho_a_is_the_root_and_is_under_rho_just_when_the_test_is_short(spec):
    instance = Instance(**spec)

    def gain(ratio):
        outcomes = zip(spec["times"], spec["weights"], spec["probs"], strict=True)
        return sum(prob * max(ratio * weight - time, 0) for time, weight, prob in outcomes)

    assert gain(instance.rho_a) == pytest.approx(spec["test_time"], abs=1e-8)
    assert instance.max_test_time == pytest.approx(gain(instance.rho))
    assert instance.testing_can_pay == (instance.rho_a < instance.rho * (1 - 1e-9))


def test_definition_6_beta():
    assert PRESETS["two-point"].beta == 4.5 / 2.5
    assert PRESETS["two-point"].replace(test_time=0).beta == math.inf


@given(basic())
def test_a_perfect_classifier_gives_the_basic_model(spec):
    count = len(spec["times"])
    plain = LDDP(Instance(**spec))
    for extension in ({"confusion": np.eye(count)}, {"classes": list(range(count))}):
        oracle = LDDP(Instance(**spec, **extension))
        assert np.array_equal(oracle.instance.results.times, plain.instance.results.times)
        assert oracle.expected_cost() == pytest.approx(plain.expected_cost(), rel=1e-12)


@pytest.mark.usefixtures("short_memory_check")
@given(basic())
def test_a_useless_classifier_is_never_used(spec):
    spec["test_time"] *= 1e-3
    instance = Instance(**spec, confusion=[[0.3, 0.7]] * len(spec["times"]))
    assert all(LDDP(instance).act(State(n)) != 0 for n in range(1, instance.jobs + 1))
    assert evaluate(lambda state: 1, instance).regret == 0


def test_a_state_keeps_its_head_first_and_refuses_bad_jobs():
    assert State(1, [(9, 1), (6, 1), (12, 2), (1, 1)]).known == ((1, 1), (12, 2), (6, 1), (9, 1))
    for unknown, known in [(-1, ()), (1, [(1, 0)]), (1, [(math.nan, 1)]), (1, [3])]:
        with pytest.raises(InputError):
            State(unknown, known)


def test_the_surgery_preset_keeps_its_sources_mean_and_spread():
    surgery = PRESETS["surgery"]
    rows = np.array(surgery.classes) == "ASA 2, elective"
    times, probs = np.array(surgery.times)[rows], np.array(surgery.probs)[rows]
    assert probs.sum() == pytest.approx(3343 / 6242)
    assert np.average(times, weights=probs) == pytest.approx(139.4)
    assert np.average((times - 139.4) ** 2, weights=probs) == pytest.approx(101.3**2)
