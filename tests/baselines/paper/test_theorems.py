"""The paper's results that the product relies on, each against the brute force or a closed form.

Theorems 1, 3 and 4 are in test_oracles.py, and Lemma 3 is in test_instance.py.
"""

from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from scipy import stats

from baselines import LDDP, Myopic, ProcessAll, clairvoyant_cost, guaranteed_tests
from benchmarks.five_statistics import five_statistic_recursion
from schedtest_gym import Instance, State, from_distributions
from schedtest_gym.paper.state_batch import StateBatch, Tables
from tests.brute_force import KNOWN, TEST, UNKNOWN, BruteForce
from tests.strategies import REFERENCE, basic, on_states

TRAP = REFERENCE["myopic-trap"]["instance"]


def states(spec):
    """Each state with an unknown job, its known jobs by ratio, and the cost of each action."""
    brute = BruteForce(**spec)
    kinds = sorted(range(len(brute.truths)), key=lambda shown: np.divide(*brute.job(shown)))
    for unknown in range(1, spec["jobs"] + 1):
        for count in range(spec["jobs"] - unknown + 1):
            for known in combinations_with_replacement(kinds, count):
                jobs = [tuple(map(float, brute.job(shown))) for shown in known]
                moves = [(TEST, 0), (UNKNOWN, 0), *((KNOWN, index) for index in range(count))]
                costs = [float(brute.action_cost(unknown, known, *move, None)) for move in moves]
                yield State(unknown, jobs), costs


def is_best(cost, costs):
    return cost <= min(costs) * (1 + 1e-9)


def ratio(job):
    return job[0] / job[1]


@given(basic(4))
def test_lemmas_1_and_2_only_the_head_need_be_processed(spec):
    for _, costs in states(spec):
        assert is_best(min(costs[:3]), costs)


@given(basic(4))
def test_lemma_4_a_low_job_is_processed_at_once(spec):
    instance = Instance(**spec)
    for state, costs in states(spec):
        if state.known and ratio(state.known[0]) <= min(instance.rho, instance.rho_a):
            assert is_best(costs[KNOWN], costs)


@given(basic(4))
def test_lemma_5_once_testing_has_stopped_it_does_not_resume(spec):
    instance = Instance(**spec)
    never_again = LDDP(instance.replace(test_time=1e9))
    for state, costs in states(spec):
        no_low_job = all(ratio(job) > instance.rho_a for job in state.known)
        if instance.testing_can_pay and no_low_job and not is_best(costs[TEST], costs):
            paid = sum(
                min(a[0] * b[1], b[0] * a[1])
                for a, b in combinations_with_replacement(state.known, 2)
            )
            assert min(costs) == pytest.approx(never_again.value(state) + paid)


@given(basic(4), st.sampled_from([1, 1.01, 3]))
def test_theorems_2_and_7_a_test_of_tmax_or_longer_never_pays(spec, factor):
    spec["test_time"] = factor * Instance(**spec).max_test_time
    assert not Instance(**spec).testing_can_pay
    for _, costs in states(spec):
        assert is_best(min(costs[1:]), costs)


def test_theorem_7_is_tight():
    instance = Instance(200, 0.99 * 4.5, [1, 19])
    assert LDDP(instance).expected_cost() < ProcessAll(instance).expected_cost()


@given(basic(), st.floats(0, 50), st.floats(0, 50))
def test_lemma_6_j_rises_with_the_medium_time_and_the_pair_cost(spec, medium_time, pair_cost):
    oracle = LDDP(Instance(**spec))
    assume(oracle.instance.testing_can_pay)
    weight = 1 + (medium_time + 1) / oracle.instance.rho
    base, *raised = (
        oracle.cost_to_go(spec["jobs"], weight, 2, medium_time + more_time, pair_cost + more_cost)
        for more_time, more_cost in ((0, 0), (1, 0), (0, 1))
    )
    assert min(raised) >= base * (1 - 1e-12)


@pytest.mark.parametrize("unknown", [2, 5, 10])
def test_lemma_7_testing_is_best_just_under_the_threshold_on_the_pair_cost(unknown):
    oracle, statistics = LDDP(Instance(**TRAP)), (65, 2, 74)
    literal = five_statistic_recursion(
        *(TRAP[key] for key in ("test_time", "times", "weights", "probs"))
    )
    threshold, stop = (
        oracle.pair_cost_threshold(unknown, *statistics),
        literal(unknown, *statistics, 1e9),
    )
    assert literal(unknown, *statistics, threshold - 1e-6) < stop
    assert literal(unknown, *statistics, threshold + 1e-6) == stop


@given(basic(4))
def test_lemma_8_z_is_what_a_single_test_saves_over_processing_all(spec):
    instance, brute = Instance(**spec), BruteForce(**spec)
    process_all = on_states(ProcessAll(instance).act)
    for shown in range(len(brute.truths)):
        state = State(spec["jobs"], [tuple(map(float, brute.job(shown)))])
        if ratio(state.known[0]) > instance.rho_a:
            stop = brute.cost_from(state.unknown, (shown,), process_all)
            test = brute.action_cost(state.unknown, (shown,), TEST, 0, process_all)
            gain = StateBatch.of_state(Tables(instance), state).gain[0]
            assert gain == pytest.approx(float(stop - test), abs=1e-12 * float(stop))


@given(basic(), st.sampled_from(["times", "weights"]))
def test_theorem_5_the_myopic_rule_is_optimal_under_assumption_1(spec, constant):
    spec[constant] = [3] * len(spec[constant])
    spec["test_time"] = 0.4 * Instance(**spec).max_test_time
    myopic, brute = Myopic(Instance(**spec)), BruteForce(**spec)
    assert myopic.is_provably_optimal
    assert brute.cost(on_states(myopic.act)) == pytest.approx(brute.cost(), rel=1e-9)


@given(basic())
@example(TRAP | {"jobs": 10})
def test_theorem_5_the_proof_of_optimality_is_never_claimed_falsely(spec):
    myopic = Myopic(Instance(**spec))
    if myopic.is_provably_optimal:
        assert myopic.expected_cost() == pytest.approx(BruteForce(**spec).cost(), rel=1e-9)


@pytest.mark.parametrize(
    ("instance", "limit"),
    [
        (from_distributions(10**6, 0, stats.uniform(2, 5)), 3 * (2 + 7) / (2 * (7 + 2 * 2))),
        (from_distributions(10**6, 0, stats.expon(scale=3), bins=256), 2),
        (Instance(10**6, 0, [2, 30], probs=[0.6, 0.4]), (0.6 * 2 + 0.4 * 30) / (2 + 0.4**2 * 28)),
    ],
    ids=["lemma 9", "lemma 10", "lemma 11"],
)
def test_lemmas_9_to_11_process_all_over_clairvoyant(instance, limit):
    assert ProcessAll(instance).expected_cost() / clairvoyant_cost(instance) == pytest.approx(
        limit, rel=1e-4
    )


@given(basic())
def test_lemma_12_a_large_beta_calls_for_a_test(spec):
    instance = Instance(**spec)
    for state, costs in states(spec):
        if state.unknown > 1 and all(ratio(job) > instance.rho_a for job in state.known):
            high = (
                sum(job[1] for job in state.known if ratio(job) > instance.rho)
                / instance.mean_weight
            )
            if instance.beta > (state.unknown + high) / (state.unknown - 1):
                assert is_best(costs[TEST], costs)


@given(basic())
def test_theorem_6_the_guaranteed_tests_are_made_whatever_they_show(spec):
    instance = Instance(**spec)
    for state, costs in states(spec):
        no_low_job = all(ratio(job) > instance.rho_a for job in state.known)
        if no_low_job and spec["jobs"] - state.unknown < guaranteed_tests(instance):
            assert costs[TEST] < min(costs[1:])


def test_theorem_6_by_hand():
    # G(12) = 19.5, and each test lowers z by at most 4.5.
    assert guaranteed_tests(Instance(12, 2.5, [1, 19])) == 5


def test_thresholds_are_at_most_zero_and_fall_with_more_jobs():
    thresholds = LDDP(Instance(**TRAP)).thresholds[1:]
    assert thresholds[0] == 0 > thresholds[-1]
    assert all(later <= earlier for earlier, later in pairwise(thresholds))
