"""The bound is never above the optimum of an independent solver, whatever goes wrong."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.stats import poisson
from threadpoolctl import threadpool_info, threadpool_limits

from baselines.solvers.stream.bound import linear, quadratic, search
from baselines.solvers.stream.bound.chain import chain_of
from baselines.solvers.stream.bound.iteration import proof_of
from baselines.solvers.stream.solution import solve
from schedtest_gym import STREAM_TASKS, Stream
from tests.stream_brute_force import optimum

WORK = 1e8
ERRING = [[0.9, 0.1], [0.2, 0.8]]


@pytest.fixture(autouse=True, scope="module")
def _shorter_walks():
    """The search takes fewer steps to see which caps to raise. No proof depends on that."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_FOLLOWED_STEPS", 50_000)
        yield


@st.composite
def small_streams(draw):
    """With the size of a waiting room that is seldom full."""
    servers, durations = draw(
        st.sampled_from([(1, "fixed"), (2, "exponential"), (1, "exponential"), (3, "exponential")])
    )
    times, probs = [1, draw(st.integers(3, 12))], [draw(st.sampled_from([0.3, 0.6]))]
    test = {"time": draw(st.sampled_from([0.05, 0.3, 1])), "price": draw(st.sampled_from([0, 0.3]))}
    variant = draw(st.sampled_from(["errs", "plain", "two groups", "two tests"][: 5 - servers]))
    tests = {
        "errs": [test | {"confusion": ERRING}],
        "two tests": [test, {"name": "b", "time": 0.2}],
    }
    probs += [0.9] * (variant == "two groups")
    groups = [{"name": f"g{x}", "share": 1 / len(probs), "probs": [x, 1 - x]} for x in probs]
    mean_time = np.mean([np.dot(each["probs"], times) for each in groups])
    numbers = {"times": times, "weights": [draw(st.integers(1, 9)), 1], "groups": groups}
    numbers |= {"tests": tests.get(variant, [test]), "servers": servers, "durations": durations}
    load = draw(st.sampled_from([0.35, 0.2]))
    return numbers | {"rate": load * servers / mean_time}, 9 if len(groups) > 1 else 12


def bounds_of(stream, work=WORK):
    return [stage.proven_rate / stream.rate for stage in search.stages(stream, work)]


@settings(max_examples=settings().max_examples // 2)
@given(small_streams())
def test_every_stage_is_under_the_optimum_and_the_last_is_close(case):
    numbers, room = case
    stream = Stream(**numbers)
    bound, best = max(bounds_of(stream)), optimum(**numbers, room=room)
    if bound < 0.97 * best:  # the work ran out, or the fines for a full room overstate the cost
        bound, best = max(bounds_of(stream, 10 * WORK)), optimum(**numbers, room=room + 5)
    assert 0.97 * best < bound <= best * (1 + 1e-6)


def test_the_bound_takes_a_price_and_times_by_group():
    groups = [{"name": name, "share": 0.5, "probs": [0.5, 0.5]} for name in "ab"]
    numbers = {"times": [1, 7], "weights": [9, 1], "groups": groups, "rate": 0.07}
    numbers |= {"servers": 1, "durations": "fixed"}
    time = {"a": 0.1, "b": 0.6}
    tests = [{"time": time, "price": 0.4}]
    best = optimum(**numbers, tests=tests, room=9)
    bound = max(bounds_of(Stream(**numbers, tests=tests)))
    free = max(bounds_of(Stream(**numbers, tests=[{"time": time}])))
    assert free < bound - 5 * (best - bound) and bound <= best * (1 + 1e-6)


def test_a_cap_that_is_seldom_reached_still_grows_while_the_bound_rises():
    numbers = {"times": [1, 3], "weights": [3, 1], "tests": [{"time": 1}], "rate": 0.39}
    numbers |= {"groups": [{"share": 1, "probs": [0.6, 0.4]}]}
    numbers |= {"servers": 2, "durations": "exponential"}
    best = optimum(**numbers, room=17)
    assert 0.999 * best < max(bounds_of(Stream(**numbers))) <= best


@pytest.fixture(scope="module", params=[(1, "fixed"), (2, "exponential")], ids=str)
def solved(request):
    servers, durations = request.param
    numbers = {"times": [1, 9], "weights": [6, 1], "tests": [{"time": 0.3}], "rate": 0.1 * servers}
    numbers |= {"groups": [{"share": 1, "probs": [0.5, 0.5]}]}
    numbers |= {"servers": servers, "durations": durations}
    return Stream(**numbers), optimum(**numbers, room=20)


def test_the_bound_is_looser_and_holds_if_the_work_runs_out(solved, monkeypatch):
    stream, best = solved
    # With much less work than this, rounding decides how large the last table is.
    early, whole = max(bounds_of(stream, 1e4)), max(bounds_of(stream, 10 * WORK))
    monkeypatch.setattr(search, "_MOST_ROUNDS", 1)
    assert 0 < early < whole <= best < 1.001 * whole
    assert max(bounds_of(stream)) <= best


@pytest.mark.filterwarnings("ignore:HiGHS failed")
@pytest.mark.parametrize("noise", [None, np.nan, 1e-6, 0.1, 3])
def test_the_bound_holds_if_the_linear_program_fails_or_errs(solved, noise, monkeypatch):
    (stream, best), solve, rng = solved, quadratic.linprog, np.random.default_rng(0)

    def faulty(*arguments, **options):
        x = solve(*arguments, **options).x
        x = None if noise is None else x * (1 + noise * rng.normal(size=len(x)))
        return SimpleNamespace(x=x, success=noise is not None, status=4 * (noise is None))

    monkeypatch.setattr(quadratic, "linprog", faulty)
    assert max(bounds_of(stream)) <= best


def test_the_bound_holds_if_the_linear_solver_gives_nonsense(solved, monkeypatch):
    (stream, best), rng = solved, np.random.default_rng(0)
    monkeypatch.setattr(linear, "solve", lambda *given: rng.normal(size=len(given[2])))
    assert max(bounds_of(stream)) <= best


def test_no_table_proves_too_much(solved):
    (stream, best), rng = solved, np.random.default_rng(0)
    *_, (table, *_) = search.stages(stream, WORK)
    values = table.r.copy()
    for noise in (1e-4, 1e-2, 1, np.nan):
        table.r[:] = values + noise * rng.normal(size=len(values))
        assert proof_of(chain_of(stream), table).rate / stream.rate <= best


def near_capacity_optimum(most_untested, most_long):
    """Policy iteration over (untested, long) jobs. A job that a test shows short is served at once.

    The room is finite. No test is allowed in its upper half, so that no job is lost on purpose.
    """
    rate, shape, newcomers = 0.094, (most_untested + 1, most_long + 1), np.arange(16)
    untested, long = np.indices(shape).reshape(2, -1)
    states = np.arange(len(untested))

    def move(is_legal, left, branches):
        """Each branch has its chance, its time, its own job's weight and the long jobs after it."""
        waiting, cost, leads = 2.5 * left + long - (left == untested), 0, 0
        for chance, time, own, after in branches:
            cost += chance * time * (own + waiting + 2.5 * rate * time / 2)
            targets = left[:, None] + newcomers, after[:, None]
            chances = np.tile(chance * poisson.pmf(newcomers, rate * time), len(states))
            places = states.repeat(16), np.ravel_multi_index(targets, shape, "clip").ravel()
            leads += sparse.csr_array((chances, places), (len(states),) * 2)
        time = sum(chance * time for chance, time, *_ in branches)
        return np.where(is_legal, cost, np.inf), time, leads

    may_test = (untested > 0) & (untested < most_untested // 2) & (long < most_long)
    idle = sparse.csr_array(([1.0], ([0], [shape[1]])), (len(states),) * 2)
    moves = [
        move(untested > 0, untested - 1, [(0.5, 4, 4, long), (0.5, 16, 1, long)]),
        move(long > 0, untested, [(1, 16, 1, long - 1)]),
        move(may_test, untested - 1, [(0.5, 6, 4, long), (0.5, 2, 1, long + 1)]),
        (np.where(states == 0, 0, np.inf), 1 / rate, idle),
    ]
    costs, times, _ = zip(*moves, strict=True)
    policy, before = np.isfinite(costs).argmax(axis=0), None
    while not np.array_equal(policy, before):
        leads = sum(sparse.diags_array(1.0 * (policy == x)) @ y[2] for x, y in enumerate(moves))
        others = (sparse.eye_array(len(states)) - leads)[:, 1:]
        system = sparse.hstack([np.take(times, policy)[:, None], others], "csc")
        gain, *values = spsolve(system, np.choose(policy, costs))
        totals = [cost - gain * time + leads @ [0, *values] for cost, time, leads in moves]
        policy, before = np.argmin(totals, axis=0), policy
    return gain / rate


def test_near_capacity_has_the_optimum_of_an_independent_solver():
    """The reference values put it under 187.7, which both solvers rule out."""
    lower, upper = STREAM_TASKS["near-capacity"].optimum
    assert lower < near_capacity_optimum(140, 70) < upper


def test_a_stream_is_solved_on_one_thread_and_the_callers_threads_come_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2):
        before = threads()
        solve(STREAM_TASKS["steady-clinic"].problem, lambda *_: seen.append(threads()), WORK)
        assert threads() == before == {2}
    assert seen and all(each == {1} for each in seen)
