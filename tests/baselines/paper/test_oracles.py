import math
import pickle
import tracemalloc
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from baselines import FPTAS, LDDP, best_oracle, evaluate
from benchmarks.five_statistics import five_statistic_recursion
from schedtest_gym import PRESETS, Action, InputError, Instance, State, TooLargeError
from schedtest_gym.paper.state_batch import StateBatch
from tests.brute_force import BruteForce
from tests.strategies import EXTENSIONS, REFERENCE, basic, extended, on_states

TRAP = REFERENCE["myopic-trap"]["instance"]


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


def irregular(jobs, outcomes=12, seed=0):
    times, weights = np.random.default_rng(seed).uniform(1, 10, (2, outcomes))
    return Instance(jobs, 0.5, times, weights)


@given(basic())
@example({"jobs": 1, "test_time": 1, "times": [1, 19]})
@example({"jobs": 3, "test_time": 1, "times": [0]})
@example({"jobs": 5, "test_time": 0, "times": [0, 2, 4], "weights": [1, 1, 2]})
@example({"jobs": 5, "test_time": 3, "times": [1, 1e6], "probs": [0.999, 0.001]})
@example({"jobs": 4, "test_time": 1, "times": [1, 5, 9], "probs": [0, 0.5, 0.5]})
def test_theorems_1_and_3_the_ld_dp_equals_a_brute_force_that_may_process_any_job(spec):
    oracle, brute = LDDP(Instance(**spec)), BruteForce(**spec)
    assert oracle.expected_cost() == close(brute.cost())
    assert brute.cost(on_states(oracle.act)) == close(brute.cost())


@pytest.mark.parametrize("extension", [*EXTENSIONS, None])
@given(data=st.data())
def test_each_extension_equals_the_brute_force_in_every_state(extension, data):
    spec = data.draw(extended(extension and [extension]))
    oracle, brute = LDDP(Instance(**spec)), BruteForce(**spec)
    assert oracle.expected_cost() == close(brute.cost())
    count = data.draw(st.integers(0, spec["jobs"] - 1))
    unknown = spec["jobs"] - count
    for known in combinations_with_replacement(range(len(brute.truths)), count):
        state = State(unknown, [tuple(map(float, brute.job(shown))) for shown in known])
        best = brute.cost_from(unknown, known) - brute.paid(known)
        assert oracle.value(state) == close(float(best))
        q_values = oracle.q_values(state)
        for action in (Action.TEST, Action.PROCESS_UNKNOWN):
            expected = brute.action_cost(unknown, known, action, 0, None) - brute.paid(known)
            assert q_values[action] == close(float(expected))
        assert q_values[oracle.act(state)] == close(float(best))


@given(basic(max_jobs=7), st.lists(st.floats(0, 30), min_size=4, max_size=4))
@example(TRAP, [65.0, 0.0, 74.0, 0.0])
def test_definition_2_j_equals_the_literal_recursion_for_any_statistics(spec, statistics):
    instance = Instance(**spec)
    assume(instance.testing_can_pay)
    literal = five_statistic_recursion(
        *(spec[key] for key in ("test_time", "times", "weights", "probs"))
    )
    oracle, jobs = LDDP(instance), instance.jobs
    assert oracle.expected_cost() == close(literal(jobs, 0, 0, 0, 0))
    medium, high, _, pairs = statistics
    statistics = medium, high, medium * (instance.rho + instance.rho_a) / 2, pairs
    assert oracle.cost_to_go(jobs, *statistics) == close(literal(jobs, *statistics))


@given(extended(max_jobs=5), st.sampled_from([1.0, 0.1, 1e-2, 1e-4]))
def test_theorem_4_the_fptas_policy_is_within_epsilon(spec, epsilon):
    policy, brute = FPTAS(Instance(**spec), epsilon), BruteForce(**spec)
    (lower, upper), cost, slack = policy.bounds, brute.cost(on_states(policy.act)), 1 + 1e-9
    assert lower <= brute.cost() * slack
    assert cost <= upper * slack
    assert upper <= (1 + epsilon) * brute.cost() * slack
    assert policy.expected_cost() == close(cost)


@pytest.mark.parametrize("epsilon", [0.5, 1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("instance", [irregular(9, 7), irregular(40, 3, 1), PRESETS["myopic-trap"]])
def test_theorem_4_the_fptas_values_are_within_epsilon_in_every_state(instance, epsilon):
    exact, rounded, rng = LDDP(instance), FPTAS(instance, epsilon), np.random.default_rng(0)
    unknown = rng.integers(1, instance.jobs + 1, 2000)
    counts = rng.multinomial(rng.integers(0, instance.jobs - unknown + 1), instance.results.probs)
    states = StateBatch.of_counts(exact.tables, unknown, counts.astype(np.int32))
    ratios = rounded.values(states) / exact.values(states)
    assert ratios.min() >= 1 - 1e-12
    assert (ratios <= (1 + epsilon) ** (unknown / instance.jobs) + 1e-12).all()
    assert epsilon < 1e-3 or ratios.max() > 1 + 1e-9  # it does round
    assert evaluate(rounded, instance, oracle=exact).cost <= rounded.bounds[1] * (1 + 1e-12)


def test_known_jobs_that_no_test_could_show_are_valued_too():
    spec = {"jobs": 4, "test_time": 1, "times": [1, 19]}
    brute, stranger = BruteForce(**spec), (9_000, 1_000)  # a medium job, and far too heavy
    brute.truths.append([(Fraction(1, 10**40), 9_000, *stranger, 0)])  # as good as never drawn
    expected = brute.cost_from(4, (2,)) - brute.paid((2,))
    assert LDDP(Instance(**spec)).value(State(4, [stranger])) == close(float(expected))


@pytest.mark.parametrize("job", [(1e6, 1e3), (5e3, 5e3)], ids=["high", "medium"])
def test_the_fptas_is_right_in_states_that_no_episode_reaches(job):
    instance = Instance(60, 0.5, [1, 2, 9], [3, 1, 2], [0.3, 0.3, 0.4])
    exact, rounded = LDDP(instance), FPTAS(instance, 1e-9)
    for scale in (1e-3, 0.1, 0.2, 0.3, 0.32, 1):
        state = State(58, [(job[0] * scale, job[1] * scale)])
        assert rounded.act(state) == exact.act(state)
        assert rounded.value(state) == pytest.approx(exact.value(state), rel=1e-9)
    assert rounded.thresholds[1:] == pytest.approx(exact.thresholds[1:], abs=1e-4)


def test_illegal_actions_have_infinite_values():
    oracle = LDDP("triage")
    assert oracle.q_values(State(3))[2] == math.inf
    assert list(oracle.q_values(State(0, [(2, 10)]))) == [math.inf, math.inf, 0]
    assert oracle.value(State(0)) == 0


def test_the_ld_dp_refuses_past_its_budget_and_points_to_the_fptas():
    with pytest.raises(TooLargeError, match="FPTAS"):
        LDDP(irregular(60), budget=1e7)
    assert best_oracle(irregular(60)).name.startswith("FPTAS")
    assert best_oracle("triage").name == "LD-DP"


def test_a_small_memory_budget_changes_no_value_and_is_kept():
    instance, rng = irregular(400, 4), np.random.default_rng(0)
    unknown = rng.integers(1, 401, 500)
    counts = rng.multinomial(400 - unknown, instance.results.probs).astype(np.int32)
    values, peaks = [], []
    for memory in (2**30, 2**30, 2**20):  # the first turn loads the kernels
        tracemalloc.start()
        oracle = FPTAS(instance, 1e-4, memory=memory)
        values.append(oracle.action_values(StateBatch.of_counts(oracle.tables, unknown, counts)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.array_equal(values[1], values[2])
    assert peaks[2] < 1.5 * 2**20 < peaks[1] / 2


def test_an_oracle_survives_pickling():
    oracle, state = LDDP("triage"), State(9, [(40, 1)])
    assert pickle.loads(pickle.dumps(oracle)).value(state) == oracle.value(state)


@pytest.mark.parametrize("epsilon", [0, -1, math.nan, math.inf, 1e-20, "small"])
def test_a_bad_epsilon_is_named(epsilon):
    with pytest.raises(InputError, match="epsilon"):
        FPTAS("triage", epsilon)


def test_a_state_with_too_many_jobs_is_refused():
    with pytest.raises(InputError, match=r"replace\(jobs=13\)"):
        LDDP("triage").act(State(13))


def test_the_bracket_holds_where_the_optimum_loses_digits():
    rng, errors = np.random.default_rng(0), []
    for orders in np.linspace(0, 10, 150):
        times, weights = (rng.uniform(1, 2, (2, 2)) * 10 ** (orders * np.eye(2))).tolist()
        spec = {"jobs": 4, "test_time": rng.random(), "times": times, "weights": weights}
        truth, exact = BruteForce(**spec).cost(), LDDP(Instance(**spec))
        errors.append(abs(exact.expected_cost() / truth - 1))
        if not exact.rounding:
            assert errors[-1] < 1e-13
            continue
        result = evaluate(exact, exact.instance)
        assert result.cost == pytest.approx(exact.expected_cost(), rel=1e-15)
        for lower, upper in (exact.bounds, result.bounds, FPTAS(exact.instance, 1e-9).bounds):
            assert lower <= truth <= upper < lower * 1.001
    assert max(errors) > 1e-7  # so the bracket had to be wider
