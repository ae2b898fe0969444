"""The bound for a cycle and for leaving, and the scores that rest on it, against a plain solver."""

import math

import gymnasium as gym
import numpy as np
import pytest

from baselines import Index, ProcessAll, RecordRegret, StreamOracle, evaluate
from baselines.base.solution_cache import using_cache
from baselines.scoring.models import problem_of
from baselines.solvers.stream import solution
from baselines.solvers.stream.bound.chain import why_no_chain
from baselines.solvers.stream.day_bound.passes import Passes
from baselines.solvers.stream.runs import Compiled, Runner, Values
from baselines.solvers.stream.sampling import sample_of
from baselines.solvers.stream.stability import always, stability_of
from baselines.solvers.stream.tuning import testing_everyone as rule_that_tests_all
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import DAY_TASKS, Stream, TooLargeError
from tests.day_brute_force import optimum

pytestmark = pytest.mark.usefixtures("rough_streams")
NEVER = Compiled(PROCESS_ALL)
SHOP = {
    "times": [1, 6],
    "weights": [6, 1],
    "groups": [{"name": "all", "share": 1, "probs": [0.5, 0.5], "patience": 12}],
    "test": {"time": 0.5},
    "rate": [0.6, 0.3, 0],
    "servers": [1, 2, 0],
    "period": 8,
    "leaving": 15,
}


def stream_of(numbers):
    numbers = dict(numbers)
    test = numbers.pop("test")
    numbers["groups"] = [
        each | {"patience": None} if math.isinf(each["patience"]) else each
        for each in numbers["groups"]
    ]
    if not any(each["patience"] for each in numbers["groups"]):
        del numbers["leaving"]
    return Stream(**numbers, tests=[test] if test else [], durations="exponential")


def random_day(seed):
    """Each has a waiting room that is seldom full. The seeds go through the kinds in turn."""
    rng = np.random.default_rng(seed)
    servers = [[1, 2], [2, 0, 1], [1], [3, 1], [2], [0, 2]][seed % 6]
    patiences = [[3], [math.inf], [6], [2, math.inf], [1.5]][seed % 5]
    groups = []
    for index, patience in enumerate(patiences):
        short = rng.uniform(0.3, 0.7)
        shares = {"share": 1 / len(patiences), "probs": [short, 1 - short]}
        groups.append({"name": f"g{index}", "patience": patience} | shares)
    test = {"time": rng.uniform(0.3, 0.6)}
    if seed % 2:
        test["price"] = 0.2
    if seed % 4 == 3:
        test["confusion"] = [[0.9, 0.1], [0.2, 0.8]]
    rate = rng.uniform(0.5, 1.5, rng.integers(1, 3)) * (0.1 if math.inf in patiences else 0.35)
    return {
        "times": [1, rng.uniform(2, 4)],
        "weights": [rng.uniform(3, 12), 1],
        "groups": groups,
        "test": test if len(groups) == 1 else None,
        "rate": rate.tolist(),
        "servers": servers,
        "period": rng.uniform(2, 5),
        "leaving": rng.choice([0, 4, 20]).item(),
    }


def settled(stream, caps):
    passes = Passes(stream, np.resize(caps, len(stream.workload.dossiers)))
    for _ in range(60):
        if passes.improve() < 1e-4:
            break
    return passes


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_under_the_optimum_at_any_caps_and_close_at_high_ones(seed):
    numbers = random_day(seed)
    stream = stream_of(numbers)
    best = optimum(**numbers, room=11, fine=500)
    rng = np.random.default_rng(seed)
    for caps in 1, 2, rng.integers(1, 5, 3), 9:
        passes = settled(stream, caps)
        assert 0 < passes.proven_rate / stream.mean_rate <= best * (1 + 1e-5)
    assert passes.proven_rate / stream.mean_rate > 0.995 * best
    for noise in 0.01, 1, 100:  # a pass proves a true bound from any values
        passes.values += noise * rng.random(passes.values.shape)
        passes.improve()
    assert passes.proven_rate / stream.mean_rate <= best * (1 + 1e-5)


def test_the_bound_takes_a_price_and_a_test_that_only_one_group_can_have():
    groups = [
        {"name": name, "share": 0.5, "probs": [short, 1 - short], "patience": 6}
        for name, short in (("a", 0.5), ("b", 0.4))
    ]
    numbers = SHOP | {"groups": groups, "rate": [0.4, 0.1], "servers": [1], "period": 3}
    test = {"time": {"a": 0.3}}
    priced = numbers | {"test": test | {"price": 1}}
    best = optimum(**priced, room=8, fine=100)
    free, bound = (
        settled(stream_of(each), 6).proven_rate / 0.25
        for each in (numbers | {"test": test}, priced)
    )
    assert free < bound - 5 * (best - bound) and bound <= best * (1 + 1e-5)


@pytest.fixture(scope="module")
def shop():
    """The stream, its optimum, and the cost of never testing."""
    costs = (optimum(**SHOP | x, room=17, fine=300) for x in ({}, {"test": None}))
    return stream_of(SHOP), *costs


@pytest.mark.parametrize(("caps", "jobs"), [(1, 3000), (12, 3000), (12, 100)])
def test_taking_out_the_luck_adds_no_bias_at_any_caps_and_the_errors_cover_the_truth(
    shop, caps, jobs
):
    stream, _, never = shop
    runner = Runner(stream, Values(settled(stream, caps).table()))
    runs = runner.runs(NEVER, range(32 * 20), jobs)
    errors = [(x.value - never) / x.stderr for x in map(runner.cost, np.split(runs, 20))]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.5
    assert abs(runner.cost(runs).value - never) < 3 * runner.cost(runs).stderr
    assert caps == 1 or runner.costs(runs).std() < (runs["cost"] / runs["jobs"]).std() / 3


def test_the_solver_is_close_to_the_optimum_and_acts_alike_from_observations(shop):
    stream, best, never = shop
    oracle = StreamOracle(stream)
    assert oracle.bounds[0] <= best <= oracle.bounds[1]
    result = evaluate(oracle, stream)
    assert result.score > 0.95 and result.process_all == pytest.approx(never, rel=2e-3)
    env = gym.make("SchedTestStream-v0", stream=stream, arrivals=2000)
    observation, _ = env.reset(seed=3)
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, _, is_over, _ = env.step(oracle.predict(observation)[0])
        total -= reward
    runner = Runner(stream, solution.solution_of(stream).values)
    assert total == pytest.approx(runner.parts(oracle.compiled, 3, [2000])["cost"][0])


def test_an_outside_agents_runs_grow_until_its_score_is_sure(shop):
    class Agent:
        def predict(self, observations, deterministic=True):
            return np.zeros(len(observations), int), None

    stream, _, never = shop
    result = evaluate(Agent(), stream)
    assert abs(result.cost - never) < 3 * result.stderr and result.score_stderr < 0.02


def test_an_overloaded_episode_has_a_score_if_jobs_leave(shop):
    stream, _, never = shop
    env = RecordRegret(gym.make("SchedTestStream-v0", stream=stream, arrivals=300))
    for seed in range(8):
        env.reset(seed=seed)
        is_over = False
        while not is_over:
            *_, is_over, info = env.step(0)
        assert math.isfinite(info["score"])
    result = env.result()
    assert stream.load > 1 and result.is_stable and abs(result.cost - never) < 3 * result.stderr


def test_a_solution_survives_the_benchmarks_cache(shop, tmp_path, monkeypatch):
    with using_cache(tmp_path):
        first = solution.solution_of.__wrapped__(shop[0])
        monkeypatch.setattr(solution, "solve", None)
        second = solution.solution_of.__wrapped__(shop[0])
    assert first.lower == second.lower and (first.limits == second.limits).all()
    assert first.values.table.values.any()
    assert (first.values.table.values == second.values.table.values).all()


@pytest.mark.parametrize(
    ("changes", "is_stable"),
    [
        ({"rate": [0.3, 0.1], "period": 50}, False),
        ({"rate": [0.24, 0.1], "period": 50}, True),
        ({"rate": [0.3, 0.1] * 83 + [0.2, 0.2], "period": 60}, False),
        # Each of these has a load of 1.1 on paper. Tasks outlast their shift, or some jobs leave.
        ({"rate": 0.1, "servers": [1, 0], "period": 5}, True),
        ({"rate": 0.2, "groups": [{"name": "a", "patience": 9}, {"name": "b"}]}, True),
    ],
)
def test_stability_allows_for_the_cycle_for_overtime_and_for_those_who_leave(changes, is_stable):
    """Testing every job makes each take 5.5."""
    stream = Stream([1, 6], [6, 1], tests=[{"time": 2}], rate=0.1, durations="exponential")
    stream = stream.replace(**changes)
    policy = rule_that_tests_all(stream).compiled
    runner = Runner(stream)
    stability = stability_of(runner, always(policy), 200_000)
    assert stability.is_stable is is_stable
    if is_stable:
        assert sample_of(stream, runner.runs(policy, range(4), 10_000), stability).has_cost


def test_one_long_cycle_is_too_short_a_run_and_two_are_enough():
    stream = stream_of(SHOP | {"period": 4000})
    one, two = (Runner(stream).runs(NEVER, range(2), jobs) for jobs in (1000, 4000))
    assert sample_of(stream, one).has_cost and not sample_of(stream, one).is_settled
    assert sample_of(stream, two).is_settled


@pytest.mark.filterwarnings("ignore:There is no score")
def test_with_fixed_durations_there_are_savings_and_no_score():
    stream = stream_of(SHOP).replace(durations="fixed")
    result = evaluate(Index(stream), stream)
    assert math.isnan(result.score) and "fixed durations" in result.note
    never = evaluate(ProcessAll(stream), stream)
    saving = result.savings["process_all"]
    assert saving.value == pytest.approx(never.cost - result.cost) and saving.stderr < never.stderr
    with pytest.raises(TooLargeError, match="exponential"):
        StreamOracle(stream)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"servers": [40, 50]}, "too large"),
        ({"tests": [{"time": 1e-6}]}, "too large"),
        ({"period": 1e-4, "servers": 1}, "too often"),
    ],
)
def test_a_stream_past_the_limits_is_told_why(changes, words):
    assert words in solution.why_no_bound(stream_of(SHOP).replace(**changes))


@pytest.mark.parametrize(
    "feature",
    [
        {"rate": [0.1, 0.2], "period": 5},
        {"servers": [1, 2], "period": 5},
        {"patience": 5},
        {"groups": [{"name": "a", "patience": 5}, {"name": "b"}]},
    ],
)
def test_the_steady_bound_refuses_each_feature_and_only_a_cycle_has_a_clockless_rule(feature):
    plain = Stream([1, 6], rate=0.1, durations="exponential")
    stream = plain.replace(**feature)
    assert why_no_chain(stream) and not why_no_chain(plain) and not solution.why_no_bound(stream)
    assert ("clockless-rule" in problem_of(stream).rules) == ("period" in feature)


def test_the_tasks_brackets_are_narrow_and_the_quickest_is_found_again():
    lower, upper = DAY_TASKS["impatient"].optimum
    stream = DAY_TASKS["impatient"].problem
    assert lower - 0.01 < settled(stream, [24, 4, 18]).proven_rate / stream.mean_rate < upper
    brackets = [task.optimum for task in DAY_TASKS.values() if not task.problem.due]
    assert all(upper < 1.002 * lower for lower, upper in brackets)
