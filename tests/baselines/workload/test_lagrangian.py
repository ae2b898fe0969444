"""The lower bound and the price policy, against the sweep, the FPTAS and a prototype's figures."""

import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import FPTAS, Index, Lagrangian, Myopic, ProcessAll, Sweep, evaluate
from baselines.base.means import Mean
from baselines.scoring.episodic.estimates import Estimator
from baselines.scoring.episodic.sampling import Design
from baselines.scoring.price_estimator import PriceEstimator
from baselines.solvers.workload.prices import search, tables
from baselines.solvers.workload.prices.relaxation import Relaxation, ShadowPrices
from schedtest_gym import LARGE_TASKS, PRESETS, WORKLOAD_TASKS, TooLargeError, Workload
from schedtest_gym.catalogue.random_workloads import random_workload
from schedtest_gym.core.scenarios import drawn_by
from schedtest_gym.models import engine_of
from tests import strategies
from tests.strategies import FEATURES, PRICED_MIXES

LARGE = json.loads((Path(__file__).parents[2] / "large_values.json").read_text())
MIXES = [mix for count in range(5) for mix in combinations(FEATURES, count)]
SEEDS = np.arange(100, dtype=np.uint64)


def with_prices(workload, rng):
    """Each test costs up to what its time would, and the first suits only some groups."""
    weight = workload.jobs * np.mean(workload.weights) / 2
    tests = [replace(x, price=x.time * weight * rng.random()) for x in workload.tests]
    suited = workload.groups[rng.integers(2) :]
    times = {group.name: tests[0].time * rng.uniform(0.2, 2) for group in suited}
    return workload.replace(tests=[replace(tests[0], time=times), *tests[1:]])


def drawn(seed, features):
    """As many jobs as the sweep takes in an instant, so that the bound is close."""
    rng = np.random.default_rng(seed)
    for jobs in (100, 50, 30, 20, 15, 10, 7, 5, 4, 3):
        workload = random_workload(
            rng,
            jobs=(jobs, jobs),
            groups=(2, 2) if "groups" in features else (1, 1),
            tests=(2, 2) if "tests" in features else (1, 1),
            arrivals="arrivals" in features,
            scenarios="scenarios" in features,
            time_spread=10 ** (6 * rng.random()),
            weight_spread=10 ** (6 * rng.random()),
            load=(1, 20),
        )
        if "prices" in features:
            workload = with_prices(workload, rng)
        if workload.states() < 700_000:
            break
    return workload


@pytest.mark.parametrize("features", MIXES + PRICED_MIXES, ids="+".join)
@settings(max_examples=max(settings().max_examples // 24, 1))
@given(data=st.data())
def test_the_bound_is_never_above_the_optimum(features, data):
    degenerate = Workload(**data.draw(strategies.workloads(features)))
    assert 0 <= Lagrangian(degenerate).lower_bound <= Sweep(degenerate).optimal
    workload = drawn(data.draw(st.integers(0, 2**32)), features)
    assert 0.3 < Lagrangian(workload).lower_bound / Sweep(workload).optimal <= 1


@given(st.integers(0, 2**32), st.booleans(), st.integers(1, 50))
def test_the_bound_holds_for_any_prices_and_any_grid(seed, has_arrivals, parts):
    rng = np.random.default_rng(seed)
    ranges = {"groups": (1, 1), "outcomes": (2, 2), "tests": (1, 1), "jobs": (3, 12)}
    workload = random_workload(rng, **ranges, arrivals=has_arrivals, scenarios=0, load=(1, 20))
    relaxation = Relaxation(workload, 0)
    knots, bends = search.find_prices(relaxation, [8])
    spoilt = ShadowPrices(knots * rng.uniform(0.9, 1.1), bends * rng.uniform(0.8, 1.2, len(bends)))
    assert relaxation.bound(spoilt, parts) <= Sweep(workload).optimal


def test_on_ten_thousand_jobs_it_all_but_meets_the_fptas():
    instance = PRESETS["two-point"].replace(jobs=10_000)
    upper = FPTAS(instance, 1e-5).bounds[1]
    assert 0.9998 * upper < Lagrangian(Workload.of(instance)).lower_bound < upper


@pytest.mark.parametrize("task", LARGE_TASKS.values(), ids=LARGE_TASKS)
def test_the_large_tasks_have_the_prototypes_figures(task):
    workload, known, (low, high) = task.problem, LARGE[task.name], task.optimum
    estimator = PriceEstimator(workload)
    bound = estimator.lower_bound
    assert low <= bound <= low * (1 + 1e-5)
    assert 0.9995 < bound / known["lower_bound"] < 1.0005

    def played_by(rule, count):
        return estimator.of_policy(rule(workload), SEEDS[:count], 0)

    def cost(played):
        return Design(engine_of(workload), SEEDS[: len(played.costs)], bound).mean(played.costs)

    played, drawn = played_by(Lagrangian, 100), drawn_by(SEEDS, workload.prior)
    never, ours = cost(played_by(ProcessAll, 100)).value, cost(played)
    realised = Mean.of(played.realised)
    assert (never - ours.value) / (never - bound) > known["scores"]["prices"] - 0.01
    assert bound < ours.value < high + 4 * ours.stderr
    assert abs(ours.value - realised.value) < 4 * realised.stderr
    noise = sum(chance * played.costs[drawn == x].var() for x, chance in enumerate(workload.prior))
    assert 5 * noise**0.5 < played.realised.std()
    for name, rule in {"myopic": Myopic, "index": Index}.items():
        value, stderr = cost(played_by(rule, 30))
        within = 0.01 + 4 * stderr / (never - bound)
        assert (never - value) / (never - bound) == pytest.approx(known["scores"][name], abs=within)


@pytest.mark.parametrize("name", ["second-opinion", "rush-hour"])
@pytest.mark.parametrize("rule", [Lagrangian, Myopic, Index, ProcessAll])
def test_a_compiled_episode_is_the_one_that_the_policy_plays(name, rule):
    policy = rule(workload := WORKLOAD_TASKS[name].problem)
    stepped = Estimator().of_policy(policy, SEEDS[:50], 0)
    compiled = PriceEstimator(workload).of_policy(policy, SEEDS[:50], 0)
    assert compiled.realised == pytest.approx(stepped.realised, rel=1e-12)


@pytest.mark.usefixtures("quick_bracket")
def test_a_subclass_is_played_as_it_acts():
    class Never(Lagrangian):
        def sample(self, states, rng):
            return states.lowest

    workload = WORKLOAD_TASKS["second-opinion"].problem.replace(groups=[{"jobs": 80}])
    assert evaluate(Never(workload), workload, episodes=4).score == pytest.approx(0)


def test_its_expected_cost_is_exact_if_small_and_close_if_large():
    assert Lagrangian("doubtful-test").expected_cost() == evaluate(Lagrangian, "doubtful-test").cost
    low, high = LARGE_TASKS["full-wards"].optimum
    assert low < Lagrangian("full-wards").expected_cost() < high


@pytest.fixture
def unshared():
    """Prices that a test has spoilt are not kept for others."""
    tables.bound_and_tables.cache_clear()
    yield WORKLOAD_TASKS["rush-hour"].problem
    tables.bound_and_tables.cache_clear()


def test_if_highs_fails_the_bound_is_looser(unshared, monkeypatch):
    best = Lagrangian(unshared).lower_bound
    tables.bound_and_tables.cache_clear()
    monkeypatch.setattr(highspy.Highs, "run", lambda self: None)
    with pytest.warns(UserWarning, match="HiGHS failed"):
        assert 0 < Lagrangian(unshared).lower_bound < best


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("factor", [-1e9, 1e9, np.nan, np.inf])
def test_if_highs_answers_nonsense_the_bound_still_holds(unshared, monkeypatch, factor):
    def solve(program):
        return np.inf, factor * np.random.default_rng(0).random(program._bends)

    monkeypatch.setattr(search._Program, "solve", solve)
    assert 0 < Lagrangian(unshared).lower_bound < Sweep(unshared).optimal


def test_a_workload_too_large_for_the_bound_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(tables, "find_prices", None)
    with pytest.raises(TooLargeError, match=r"too large even for the lower bound.*1,000 scenario"):
        Lagrangian(strategies.unbounded())


def test_a_user_can_choose_the_threads_of_their_own_highs_afterwards(unshared):
    for threads in (3, 5):  # at least one is not the default
        tables.bound_and_tables.cache_clear()
        highspy.Highs.resetGlobalScheduler(True)
        Lagrangian(unshared)
        (own := highspy.Highs()).silent()
        own.setOptionValue("threads", threads)
        own.addVar(0, 1)
        assert own.run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)
