"""Whether a policy is stable, and what it gets where that is in doubt."""

import copy
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import Index, Predictor, RecordRegret, evaluate
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.scoring.curve import Curve
from baselines.solvers.stream import formulas, tuning
from baselines.solvers.stream.rule_search import Choice, Rule
from baselines.solvers.stream.runs import Runner
from benchmarks.stability import case_of
from schedtest_gym import STREAM_TASKS, InputError, Stream, Task

ID = "SchedTestStream-v0"
UNTESTED, SHORT, LONG, TEST = range(4)
BUSY = STREAM_TASKS["near-capacity"].problem.replace(tests=[{"name": "look", "time": 2}])
SKEWED = Stream(
    [5, 10], [1000, 1], groups=[{"probs": [0.1, 0.9]}], tests=[{"time": 1.9}], rate=0.85 / 9.5
)
pytestmark = pytest.mark.usefixtures("rough_streams")


def testing_when(is_tested):
    """An agent that serves short jobs, then untested ones, and then long ones."""

    def act(observations):
        waiting = np.rint(4 / observations[:, 1:9:3] - 4)
        untested = np.where(is_tested(waiting), TEST, UNTESTED)
        return np.select([waiting[:, SHORT] > 0, waiting[:, UNTESTED] > 0], [SHORT, untested], LONG)

    return Predictor(act)


testing_when.__test__ = False
EVERY_JOB = testing_when(lambda waiting: True)


def plain_cost(agent, stream, steps):
    """From the weighted times of the jobs that complete, in each of 64 runs."""
    envs = gym.make_vec(ID, 64, stream=stream, arrivals=10**9, reward="completion")
    seen, sums = envs.reset(seed=5)[0], np.zeros((2, 64))
    for step in range(steps):
        seen, rewards, _, _, info = envs.step(agent.predict(seen)[0])
        sums += (step > steps / 3) * np.array([-rewards, info["duration"] * stream.rate])
    costs = sums[0] / sums[1]
    return costs.mean(), costs.std() / 8


@pytest.mark.parametrize("length", [70, 110, 900])
def test_a_policy_that_runs_away_only_from_a_long_queue_is_unstable(length):
    def is_tested(waiting):
        by_the_tuned_rule = waiting[:, UNTESTED] >= 4 + waiting[:, 1:].sum(axis=1) / 2
        return by_the_tuned_rule | (waiting.sum(axis=1) >= length)

    with pytest.warns(UserWarning, match="unstable. Once about .* jobs wait"):
        result = evaluate(testing_when(is_tested), BUSY)
    assert result.is_stable is False and result.score == -math.inf
    assert length / 1.5 < result.runs_away_from < length * 1.5


@pytest.mark.full_size
def test_a_good_policy_with_little_spare_time_is_stable(monkeypatch):
    monkeypatch.setattr(
        "baselines.scoring.stream.judge.compared_rules", lambda stream: ["process_all"]
    )
    tests = [{"name": "quick", "time": 0.4}, {"name": "slow", "time": 5}]
    stream = Stream(
        [1, 100], [50, 1], groups=[{"probs": [0.98, 0.02]}], tests=tests, servers=2, rate=1.7 / 2.98
    )
    with pytest.warns(UserWarning, match="no bound"):
        result = evaluate(EVERY_JOB, stream, episodes=8)
    assert result.is_stable is True and abs(result.cost - 2126) < 2 * result.stderr < 600


def test_a_policy_that_backs_off_and_never_idles_is_stable_and_has_its_cost():
    agent = testing_when(lambda waiting: waiting.sum(axis=1) < 60)
    stream = SKEWED.replace(tests=[{"time": 4}])
    result, (cost, error) = evaluate(agent, stream), plain_cost(agent, stream, 9000)
    assert result.is_stable is True and not result.caveat
    assert abs(result.cost - cost) < 4 * math.hypot(error, result.stderr) < 0.2 * cost


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [4, 6, 9, 10, 14, 15])
def test_the_verdict_is_that_of_arithmetic(seed, monkeypatch):
    monkeypatch.setattr(
        "baselines.scoring.stream.judge.compared_rules", lambda stream: ["process_all"]
    )
    case = case_of(seed)
    agent, is_greedy = Predictor(case.logits), case.habit != "by chance"
    result = evaluate(agent, case.stream, episodes=2, deterministic=is_greedy)
    assert result.is_stable is bool(case.load < 1)


def test_the_load_of_a_policy_is_that_of_its_choices():
    assert formulas.load_under(BUSY, np.array([30, 5, 5, 10])) == pytest.approx(0.094 * 10.5)


def backing_off_late(trial=None):
    """Its queue stays at a length that no run can tell from one that grows."""
    return testing_when(lambda waiting: waiting.sum(axis=1) < 2000)


@pytest.mark.usefixtures("blank_pictures", "no_workers")
def test_cannot_tell_is_a_verdict_of_its_own_and_is_never_called_unstable(schedtest):
    with pytest.warns(UserWarning, match="no telling whether the policy is stable"):
        result = evaluate(backing_off_late(), BUSY)
    assert result.is_stable is None and math.isnan(result.score) and "unstable" not in str(result)
    plan = Plan([Task("s", BUSY)], [Agent("late", backing_off_late)], ["marginal"], seeds=1)
    run_benchmark(plan, "out")
    printed = schedtest("report", "out")
    (run,) = json.loads(Path("out/results.json").read_text())["runs"]
    assert run["score"] is None and run["evaluation"]["is_stable"] is None
    for text in (printed.out, Path("out/table.tex").read_text()):
        assert "no score" in text and "unstable" not in text
    assert "late has runs with no score" in printed.err


def test_tuning_passes_over_a_rule_that_does_best_on_a_short_run_and_is_unstable(monkeypatch):
    monkeypatch.setattr(tuning, "_MOST_WORK", 0)  # it then only chooses among its starts
    never = Rule((Choice(SHORT, SHORT), Choice(UNTESTED, UNTESTED), Choice(LONG, LONG)))
    every_job = Rule((Choice(SHORT, SHORT), Choice(UNTESTED, TEST), Choice(LONG, LONG)))

    def best_on(stream):
        practice = tuning._Practice(Runner(stream), 400)
        return tuning._best_stable(practice, [never, every_job], ())

    assert best_on(SKEWED.replace(tests=[{"time": 1.6}])) == every_job  # with time to spare
    assert best_on(SKEWED) == never


def played(env, agent_of, episodes):
    """The last info of each episode."""
    infos = []
    for episode in range(episodes):
        seen, ended = env.reset(seed=episode)[0], False
        while not ended:
            seen, _, _, ended, info = env.step(agent_of(episode).predict(seen[None])[0][0])
        infos.append(info)
    return infos


@pytest.mark.filterwarnings("ignore:The bracket")
def test_an_own_loop_that_overloads_the_servers_gets_no_score():
    env = RecordRegret(gym.make(ID, stream=SKEWED))
    assert all(math.isnan(info["score"]) for info in played(env, lambda _: EVERY_JOB, 3))
    with pytest.warns(UserWarning, match="overloaded the servers, with a load of up to 1.020"):
        result = env.result()
    assert math.isnan(result.score) and result.is_stable is None


def test_a_learning_curve_has_no_score_under_overload():
    curve = Curve(SKEWED)
    curve.measure(0, EVERY_JOB)
    curve.measure(1, testing_when(lambda waiting: waiting[:, UNTESTED] > 2))
    assert curve.points[0]["score"] is None and curve.points[1]["score"] > 0


def test_short_episodes_do_not_flatter_a_policy_that_tests_too_much():
    """Testing every job gives a queue with two classes, whose long-run cost the judge measures."""
    envs = RecordRegret(gym.make_vec(ID, 400, stream="steady-clinic", arrivals=500))
    seen = envs.reset(seed=0)[0]
    for _ in range(1000):
        seen = envs.step(EVERY_JOB.predict(seen)[0])[0]
    with pytest.warns(UserWarning, match="are short"):
        result = envs.result()
    truth = evaluate(Index, "steady-clinic").cost
    assert result.mean_cost < 0.85 * truth and result.cost == pytest.approx(truth, rel=0.08)


def test_episodes_that_a_time_limit_cuts_are_not_dropped_in_silence():
    stream = Stream([1, 9], rate=0.12, tests=[{"time": 0.3}])
    env = RecordRegret(gym.make(ID, stream=stream, arrivals=500, max_episode_steps=600))
    agents = testing_when(lambda waiting: False), EVERY_JOB
    infos = played(env, lambda episode: agents[episode % 2], 6)
    assert [math.isnan(info["score"]) for info in infos] == [False, True] * 3
    with pytest.raises(InputError, match="cut short after 600 steps"):
        env.result()


def test_looking_ahead_in_a_copy_is_refused_and_in_a_fork_is_not():
    for look, is_refused in (copy.deepcopy, True), (lambda env: env.unwrapped.fork(), False):
        env = RecordRegret(gym.make(ID, arrivals=300))
        for seed in range(2):
            env.reset(seed=seed)
            look(env).step(0)
            while not env.step(0)[3]:
                pass
        if is_refused:
            with pytest.raises(InputError, match="a copy of the environment was stepped"):
                env.result()
        else:
            assert env.result().episodes == 2
