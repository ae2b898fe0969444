"""Judging by the bracket: past the solver's limit, and on request where the answer is known."""

import json
import math
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from baselines import (
    Bracketed,
    Index,
    Lagrangian,
    Myopic,
    ProcessAll,
    RandomPolicy,
    RecordRegret,
    Sweep,
    Unscored,
    evaluate,
)
from baselines.scoring import workload as model
from baselines.solvers.workload import effort
from baselines.solvers.workload.heuristics import TestEverything as AlwaysTest
from schedtest_gym import WORKLOAD_TASKS, InputError, TooLargeError, Workload
from tests.strategies import WORKLOADS

SPEC = WORKLOADS["screen-or-scan"]["workload"]
HUGE = Workload(**SPEC | {"groups": [SPEC["groups"][0] | {"jobs": 200}]})
NEVER = 200 * (0.27 * 200 + 0.73 * 13) + 200 * 199 / 2 * 12.19 * 6.13
DOORS = Workload(
    [2, 20],
    [9, 1],
    groups=[{"name": "a", "jobs": 0, "probs": [0.7, 0.3]}, {"name": "b", "jobs": 0}],
    tests=[{"time": 1.2}],
    arrivals={"jobs": 5, "rate": 0.4, "mix": {"a": 0.3, "b": 0.7}},
    scenarios=[{"prob": 0.8}, {"prob": 0.2, "probs": {"b": [0.9, 0.1]}}],
)
wide = pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide")
pytestmark = pytest.mark.usefixtures("fewer_episodes")


@pytest.mark.filterwarnings("error")
def test_past_the_limit_it_scores_against_the_bound():
    result = evaluate(Index, HUGE, episodes=300)
    assert isinstance(result, Bracketed) and isinstance(result, Unscored) and not result.is_wide
    assert result.process_all == pytest.approx(NEVER) and math.isnan(result.optimal)
    (lower, upper), saved = result.bounds, NEVER - result.cost
    assert lower == Lagrangian(HUGE).lower_bound < upper
    assert result.score == pytest.approx(saved / (NEVER - lower))
    assert result.score_bounds == pytest.approx((result.score, min(saved / (NEVER - upper), 1)))
    assert str(result).startswith(f"score {result.score:.4f}, regret ")
    assert str(result).endswith("(sampled, against a lower bound)")
    assert list(result.savings) == ["lagrangian", "generalist", "myopic", "index", "process_all"]
    assert result.savings["index"] == (0, 0)  # the same jobs
    assert result.savings["process_all"].value == pytest.approx(saved)
    assert result.cost == pytest.approx(result.mean_cost, rel=0.02)
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (plain["optimal"], plain["score"], plain["method"]) == (None, result.score, "sampled")
    env = gym.make("SchedTestWorkload-v0", workload=HUGE)
    assert evaluate(Myopic(HUGE), env, episodes=8).savings["myopic"] == (0, 0)
    with pytest.raises(TooLargeError, match="exact cost needs the solver"):
        evaluate(Index, HUGE, method="exact")


@wide
@pytest.mark.parametrize("source", ["two-wards", "rush-hour", "doubtful-test", DOORS], ids=range(4))
@pytest.mark.parametrize("rule", [Lagrangian, Myopic, RandomPolicy])
def test_the_bracket_holds_the_exact_answers(source, rule):
    exact, result = evaluate(rule, source), evaluate(rule, source, bracket=True, episodes=1500)
    assert exact.method == "exact" and exact.score_bounds == (exact.score, exact.score)
    assert abs(result.cost - exact.cost) <= 4 * result.stderr + 1e-9 * exact.cost
    assert result.bounds[0] < exact.optimal < result.bounds[1]
    low, high = result.score_bounds
    assert low - 4 * result.score_stderr <= exact.score + 1e-9
    assert exact.score <= high + 4 * result.score_stderr + 1e-9


@wide
def test_the_stated_errors_are_those_between_seeds():
    results = [
        evaluate(Lagrangian, DOORS, bracket=True, episodes=100, seed=100 * x) for x in range(150)
    ]
    for figure, error in ("cost", "stderr"), ("score", "score_stderr"):
        spread = np.std([getattr(each, figure) for each in results])
        assert spread == pytest.approx(np.mean([getattr(x, error) for x in results]), rel=0.2)


def test_a_bracket_has_no_split_of_mistakes():
    """Values from the prices can blame the wrong kind for nearly all of the loss."""
    wards = WORKLOAD_TASKS["two-wards"].problem
    wards = wards.replace(groups=[replace(each, jobs=20) for each in wards.groups])
    result = evaluate(AlwaysTest, wards, bracket=True, episodes=200)
    assert not result.is_wide and result.regret > 0 and result.mistakes == {}


def test_a_wide_bracket_is_named():
    light = WORKLOAD_TASKS["rush-hour"].problem.replace(arrivals={"jobs": 300, "rate": 0.12})
    with pytest.warns(UserWarning, match="too wide.*savings"):
        result = evaluate(Index, light)
    assert result.is_wide and result.score < result.score_bounds[1] - 0.2


def test_there_is_no_score_where_the_bracket_holds_never_testing():
    light = WORKLOAD_TASKS["rush-hour"].problem.replace(arrivals={"jobs": 300, "rate": 0.07})
    with pytest.warns(UserWarning, match="no score.*savings"):
        result = evaluate(Index, light)
    assert result.bounds[0] < 0.5 * result.process_all and math.isnan(result.score)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["score"] is None


def test_a_useless_test_gives_no_score_against_a_close_bound():
    blind = [{"time": 1, "confusion": [[0.5, 0.5], [0.5, 0.5]]}]
    backlog = Workload([2, 18], [5, 1], groups=[{"jobs": 400}], tests=blind)
    with pytest.warns(UserWarning, match="no score"):
        result = evaluate(ProcessAll, backlog, bracket=True)
    assert math.isnan(result.score) and str(result).startswith("no score")
    env = RecordRegret(gym.make("SchedTestWorkload-v0", workload=backlog), bracket=True)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="no score"):
        last = [env.step(0) for _ in range(400)][-1][4]
    assert math.isnan(last["score"]) and abs(last["regret"]) < 0.01 * result.cost


@wide
def test_an_agent_that_sees_the_jobs_is_refused():
    env = gym.make("SchedTestWorkload-v0", workload="two-wards")

    class Peeking(gym.ActionWrapper):
        def action(self, action):
            arrays = self.unwrapped.simulator.arrays
            waiting = np.flatnonzero(arrays.counts[0, :2])
            outcomes = arrays.jobs["outcome"][0, arrays.queues["head"][0, waiting]]
            return int(waiting[outcomes.argmax()])

    with pytest.raises(InputError, match="knows more than the state"):
        evaluate(lambda state: 0, Peeking(env), bracket=True, episodes=1000)


@pytest.mark.parametrize("workload", [HUGE, "two-wards"], ids=["large", "asked"])
@wide
def test_record_regret_scores_each_episode(workload):
    envs = gym.make_vec("SchedTestWorkload-v0", 64, workload=workload)
    envs, policy = RecordRegret(envs, bracket=workload != HUGE), Index(workload)
    seen, scores = envs.reset(seed=0)[0], np.full(64, np.nan)
    while np.isnan(scores).any():
        seen, _, ended, _, info = envs.step(policy.predict(seen)[0])
        scores[ended & np.isnan(scores)] = info["score"][ended & np.isnan(scores)]
    result, judged = (
        pickle.loads(pickle.dumps(envs)).result(),
        evaluate(Index, workload, bracket=True),
    )
    assert isinstance(result, Bracketed) and result.savings["index"] == (0, 0)
    assert scores.mean() == pytest.approx(result.score, abs=result.score_stderr)
    assert abs(result.score - judged.score) < 4 * result.score_stderr


def test_with_no_bound_there_are_still_savings(monkeypatch):
    monkeypatch.setattr(model, "why_no_bound", lambda workload: "It is too large.")
    with pytest.warns(UserWarning, match="no score.*It is too large"):
        result = evaluate(Index, HUGE, episodes=50)
    assert type(result) is Unscored and math.isnan(result.score) and result.cost == result.mean_cost
    assert str(result).startswith("cost ")
    assert result.cost + result.savings["process_all"].value == pytest.approx(NEVER, rel=0.05)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["bounds"] is None


def test_a_rule_that_would_take_too_long_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr(effort, "is_too_slow", lambda workload, rule: rule == Myopic(HUGE).rule)
    monkeypatch.setattr(model, "_shared_bracket", model._shared_bracket.__wrapped__)
    result = evaluate(Index, HUGE, episodes=8)
    assert "myopic" not in result.savings and "too slow on this workload: myopic" in result.note


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("triage", {"bracket": True}, "for workloads"),
        ("mixed", {"bracket": True}, "for workloads"),
        ("two-wards", {"bracket": "yes"}, "bracket"),
        ("two-wards", {"bracket": True, "oracle": Sweep}, "only one"),
        ("two-wards", {"oracle": Lagrangian}, "bracket=True"),
    ],
)
def test_refusals(source, options, cause):
    made = {"oracle": options["oracle"](source)} if "oracle" in options else {}
    with pytest.raises(InputError, match=cause):
        evaluate(RandomPolicy, source, **options | made)
