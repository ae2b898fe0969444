"""Due times and prices on a stream, against formulas, a plain simulator and plain sums."""

import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import TunedRule, evaluate, explain
from baselines.base.means import Mean
from baselines.explanation.rule_words import rule_of
from baselines.solvers.stream.replays import replay
from baselines.solvers.stream.rule_search import Choice, Rule
from baselines.solvers.stream.runs import Compiled, Runner
from baselines.solvers.stream.tuned_rule import ClocklessRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import InputError, Stream, StreamState, Workload, as_stream, save_stream
from tests.baselines.stream.test_replays import made_up
from tests.stream_simulator import by_batches, simulate

pytestmark = [
    pytest.mark.usefixtures("rough_streams"),
    pytest.mark.filterwarnings("ignore:There is no score"),
]
ASSESS = {"name": "assess", "time": 0.05, "results": ["urgent", "routine"]}
WARD = Stream([4, 4], tests=[ASSESS], rate=0.6, servers=3, due=[3, 12], late_weights=[40, 40])
REWARDS = "marginal", "completion", "advantage"


@pytest.fixture(autouse=True)
def _short_runs(_small_samples, monkeypatch):
    monkeypatch.setattr("baselines.solvers.stream.sampling._JOBS_WITH_NO_BOUND", 8000)


def sampled_cost(stream, policy, jobs=20_000):
    runner = Runner(stream)
    return Mean.of(runner.costs(runner.runs(policy, range(24), jobs)))


def assert_near(one, other, share=0.12):
    """They agree within their errors, which are under this share of them."""
    assert abs(one[0] - other[0]) < 3.5 * math.hypot(one[1], other[1]) < share * one[0]


def plain_ward(words, stream=WARD, jobs=40_000):
    """Each job's cost, and by how much it was late, in the plain simulator."""
    kinds = {"urgent": (0.5, 4, 1), "routine": (0.5, 4, 1)}
    about = kinds, 0.05, stream.rate, stream.servers, jobs
    kind, waits, costs = simulate(words, *about, exponential=stream.is_exponential, by_arrival=True)
    late = np.maximum(waits - np.where(kind == "urgent", *stream.due), 0)
    return costs + 40 * late, late


@pytest.mark.parametrize("due", [0, 3, 10])
def test_lateness_costs_what_the_formula_for_one_exponential_server_says(due):
    rate, speed = 0.3, 0.5
    stream = Stream([1 / speed], rate=rate, durations="exponential", due=[due], late_weights=[7])
    late = rate / speed * math.exp(-(speed - rate) * due) / (speed - rate)
    exact = 1 / (speed - rate) + 7 * late
    assert_near(sampled_cost(stream, Compiled(PROCESS_ALL)), (exact, 0))


@pytest.mark.parametrize("durations", ["fixed", "exponential"])
def test_several_servers_cost_what_they_do_in_a_plain_simulator(durations):
    stream = WARD.replace(durations=durations, rate=0.45, due=[0.5, 2])
    rule = Rule((Choice(1, 1), Choice(0, 3, 2), Choice(2, 2)), jumps=(1.5, math.inf, 3.0))
    words = rule_of(stream, rule).words
    assert '"untested" after 1.5, "routine" after 3.' in words
    plain = by_batches(plain_ward(words, stream, jobs=150_000)[0])
    assert_near(sampled_cost(stream, rule.compiled), plain)


def played(stream, reward, steps=600):
    """The total reward of some arbitrary actions, and the simulator's arrays after them."""
    env = gym.make("SchedTestStream-v1", stream=stream, reward=reward, arrivals=10**6).unwrapped
    env.simulator.keep_records(steps)
    env.simulator.keep_tasks(steps)
    info, rng, total = env.reset(seed=1)[1], np.random.default_rng(0), 0.0
    for _ in range(steps):
        _, given, _, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        total += given
    arrays = env.simulator.arrays
    return (
        total,
        arrays.records[0, : arrays.episodes["arrived"][0]],
        arrays.recent[0],
        info["clock"],
    )


def test_each_reward_charges_exactly_the_lateness_and_the_prices_of_its_jobs():
    """Jobs leave from any place in a queue, and tested ones overtake those that came later."""
    probs, due, late_weights = np.array([[0.2, 0.8], [0.7, 0.3]]), np.array([3, 9]), [5, 2]
    groups = [{"name": "a", "probs": probs[0]}, {"name": "b", "probs": probs[1]}]
    test = {"time": {"a": 0.5, "b": 3}}
    free = WARD.replace(
        groups=groups,
        rate=0.7,
        patience=25,
        leaving=4,
        due=due,
        late_weights=[0, 0],
        tests=[test],
        durations="exponential",
    )
    stream = free.replace(late_weights=late_weights, tests=[test | {"price": 11}])
    total, records, tasks, now = played(stream, "marginal")
    tests = tasks[tasks["action"] >= 4]
    test_ends = dict(tests[["arrival", "end"]].tolist())
    expected = true = 0.0
    for job in records:
        until = now if np.isnan(job["start"]) else job["start"] + 4 * job["left"]
        known_from = min(test_ends.get(job["arrival"], until), until)
        if test_ends.get(job["arrival"], 0) > now:  # a test is charged for as it ends
            until = known_from = tests["start"][tests["arrival"] == job["arrival"]].item()
        before, whole = (
            late_weights * np.maximum(x - job["arrival"] - due, 0) for x in (known_from, until)
        )
        expected += probs[job["group"]] @ before + (whole - before)[job["outcome"]]
        true += whole[job["outcome"]] * (job["end"] <= now)
    assert records["left"].sum() > 30 and len(tests) > 100
    assert played(free, "marginal")[0] - total == pytest.approx(expected + 11 * len(tests))
    by_completion = played(free, "completion")[0] - played(stream, "completion")[0]
    assert by_completion == pytest.approx(true + 11 * (tests["end"] <= now).sum())
    for dossier in range(4):  # each queue is served in the order of arrival
        served = tasks[tasks["action"] == dossier]
        joined = np.array([test_ends.get(each, each) for each in served["arrival"]])
        was_there = joined[None, :] < served["start"][:, None]
        is_passed_over = np.triu(served["arrival"][None, :] < served["arrival"][:, None])
        assert not (was_there & is_passed_over).any()


@pytest.mark.parametrize("reward", REWARDS)
def test_no_reward_tells_the_due_time_of_a_job_that_is_not_yet_known(reward):
    """One server tests a late job, while another processes one that is late only if urgent."""
    stream = WARD.replace(servers=2, rate=1e-9, tests=[{"time": 1}])
    env = gym.make("SchedTestStream-v1", stream=stream, reward=reward).unwrapped
    env.reset(seed=0, options={"state": StreamState([5, 0, 0], waited=[10, 0, 0])})
    rewards, results = set(), set()
    for seed in range(20):
        fork = env.fork(seed=seed)
        rewards.add((round(fork.step(0)[1], 9), round(fork.step(3)[1], 9)))
        results.add(fork.state.waiting)
    assert len(rewards) == 1 and results == {(3, 1, 0), (3, 0, 1)}


@pytest.mark.filterwarnings("ignore:.*infinity")
def test_the_observation_has_the_first_waits_only_with_due_times():
    state = StreamState([2, 0, 1], waited=[12, 0, 48])
    assert WARD.action_names[1] == "process known (time 4, weight 1, due 3)"
    for kind, columns in {"lengths": [0.25, 0, 1], "queues": [4 / 7, 1, 0.25]}.items():
        env = gym.make("SchedTestStream-v1", stream=WARD, observation=kind).unwrapped
        check_env(env)
        observation, _ = env.reset(seed=0, options={"state": state})
        assert observation[9:12] == pytest.approx(columns) and env.state.waited == state.waited
        env.step(0)
        assert env.state.waited == (6, 0, 48)
        plain = WARD.replace(due=None, late_weights=None)
        other = gym.make("SchedTestStream-v1", stream=plain, observation=kind).unwrapped
        assert other.observation_space.shape == (len(observation) - 3,)
    with pytest.raises(InputError, match="no due times"):
        other.reset(options={"state": state})


def test_the_tuned_rule_reads_the_waits_and_acts_alike_from_observations_and_states():
    rule = TunedRule(WARD)
    assert rule.choices.jumps and not ClocklessRule(WARD).choices.jumps
    saving, error = evaluate(rule, WARD, episodes=8).savings["clockless_rule"]
    assert saving > 3 * error
    for kind in "lengths", "queues":
        options = {"reward": "marginal", "arrivals": 300, "observation": kind}
        env = gym.make("SchedTestStream-v1", stream=WARD, **options).unwrapped
        observation, total, is_over = env.reset(seed=3)[0], 0.0, False
        while not is_over:
            action = rule.predict(observation)[0]
            assert action == rule.act(env.state)
            observation, reward, _, is_over, _ = env.step(action)
            total -= reward
        assert total == pytest.approx(Runner(WARD).parts(rule.compiled, 3, [300])["cost"].item())


def test_a_rule_reads_no_waits_and_buys_no_test_where_that_does_not_pay():
    alike = Stream([1, 9], tests=[{"time": 0.2}], rate=0.12, due=[0, 0], late_weights=[1, 1])
    assert rule_of(alike, TunedRule(alike).choices).thresholds
    assert not TunedRule(alike).choices.jumps
    dear = alike.replace(tests=[{"time": 0.2, "price": 1000}])
    assert not rule_of(dear, TunedRule(dear).choices).thresholds


def test_a_replay_of_a_log_has_the_lateness_and_the_prices_that_its_simulator_charges():
    more = {"due": [10, 40], "late_weights": [9, 1], "tests": [{"time": 1, "price": 3}]}
    stream = made_up(0, leaves=True, **more)
    rule = Rule((Choice(1, 1), Choice(0, 3, 2), Choice(2, 2))).compiled
    costs = replay(stream, rule, seed=0).costs.sum()
    assert costs == pytest.approx(Runner(stream).run(rule, 0, 400)["cost"].item())
    assert costs > 1.1 * replay(made_up(0, leaves=True), rule, seed=0).costs.sum()


@pytest.mark.usefixtures("blank_pictures")
def test_explain_gives_rules_whose_words_have_the_printed_cost_and_lateness(schedtest):
    save_stream(WARD, "ward.toml")
    options = "--episodes", 8, "--json", "--html", "page.html"
    figures = json.loads(schedtest("explain", "ward.toml", *options).out)
    assert [wait["target"] for wait in figures["waits"]] == [3, 12] and figures["jumps"]
    result, fewest = figures["evaluation"], figures["fewest_late"]
    costs, late = plain_ward(figures["rule"])
    assert_near((result["cost"], result["stderr"]), by_batches(costs), share=0.5)
    for shown, plain in (
        (fewest["recommended"], late),
        (fewest["late"], plain_ward(fewest["rule"] or figures["rule"])[1]),
    ):
        value, error = by_batches(plain > 0)
        assert abs(shown["value"] - value) < 3.5 * math.hypot(shown["stderr"], error)
    assert "The fewest late" in Path("page.html").read_text()


def test_a_target_on_the_long_jobs_gets_a_rule_that_is_dearer_and_makes_fewer_late():
    groups = [{"name": "quick", "probs": [1, 0]}, {"name": "slow", "probs": [0, 1]}]
    stream = Stream([1, 3], groups=groups, rate=0.35)
    assert explain(stream, episodes=4).fewest_late is None
    found = explain(stream, episodes=4, targets="slow=4").fewest_late
    assert found.late.value < 0.9 * found.recommended.value and found.saving.value < 0
    assert found.rule.jumps or next(iter(found.rule.lines.values())) == "untested slow"


@pytest.mark.usefixtures("no_workers", "blank_pictures", "short_curve")
def test_a_benchmark_scores_due_times_against_the_tuned_rule(schedtest):
    save_stream(WARD, "ward.toml")
    agents = "tuned-rule", "clockless-rule", "process-all", "fast-ppo"
    flags = [word for agent in agents for word in ("--agent", agent)]
    options = "--steps", 2048, "--seeds", 1, "--track", "advantage", "--episodes", 4, "--out", "out"
    printed = schedtest("bench", "--task", "ward.toml", *flags, *options).out
    runs = {run["agent"]: run for run in json.loads(Path("out/results.json").read_text())["runs"]}
    scores = [runs[agent]["score"] for agent in agents]
    assert scores[0] == 1 and 0 <= scores[1] < 0.9 and scores[2] == 0
    assert runs["fast-ppo"]["curve"][-1]["score"] is not None
    assert "the tuned rule scores 1" in printed
    assert "over clockless-rule" in next(Path("out").glob("*.html")).read_text()


def test_a_stream_of_a_workload_keeps_the_times_of_the_groups_that_arrive():
    workload = Workload(
        [1, 9],
        groups=[{"name": "a", "jobs": 0}, {"name": "b", "jobs": 2}],
        tests=[{"time": {"a": 1, "b": 2}, "price": 3}, {"name": "scan", "time": {"b": 1}}],
        arrivals={"jobs": 3, "rate": 0.1, "group": "a"},
    )
    (test,) = as_stream(workload, note=lambda _: None).tests
    assert (test.time_by_group, test.price) == ({"a": 1}, 3)
