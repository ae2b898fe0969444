"""The replay of a log, job for job against a plain one."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from baselines import Myopic, Predictor, ProcessAll, RecordRegret, TunedRule, evaluate
from baselines.base.seeding import SEED
from baselines.solvers.stream.replays import blocks_of, replay
from baselines.solvers.stream.rule_search import Choice, Rule
from schedtest_gym import InputError, Stream, as_stream, load_stream, save_stream
from tests import plain_replay

TIMES, WEIGHTS = np.array([4.0, 16.0]), np.array([5.0, 1.0])
NEVER = Rule((Choice(1, 1), Choice(0, 0), Choice(2, 2))).compiled


def made_up(seed, jobs=400, *, leaves=False, days=10, **changes):
    """A log with a rush each morning, and some jobs that come together."""
    rng = np.random.default_rng(seed)
    arrived = 1440 * rng.integers(days, size=jobs) + 480 + 10 * rng.poisson(4, jobs) ** 1.5
    outcomes = rng.integers(2, size=jobs)
    log = {
        "arrived": np.sort(arrived),
        "times": TIMES[outcomes] * rng.exponential(size=jobs),
        "weights": WEIGHTS[outcomes],
        "outcomes": outcomes,
        "test_factors": rng.uniform(0.5, 1.5, jobs),
        "day": 1440,
    }
    if leaves:
        log |= {"waited": rng.exponential(30, jobs), "left": np.ones(jobs, bool)}
    fields = {"servers": 2, "patience": 30 if leaves else None, "tests": [{"time": 1}]} | changes
    return Stream(TIMES, WEIGHTS, rate=jobs / days / 1440, log=log, **fields)


@pytest.mark.parametrize("least", [1, 3, np.inf])
@pytest.mark.parametrize("leaves", [False, True])
@pytest.mark.parametrize("servers", [[2], [3, 0, 1, 2, 4]])
def test_each_jobs_wait_is_that_of_a_plain_replay(servers, leaves, least):
    stream = made_up(len(servers) + leaves, leaves=leaves, servers=servers, period=45)
    log = stream.log
    untested = Choice(0, 0) if least == np.inf else Choice(0, 3, least)
    played = replay(stream, Rule((Choice(1, 1), untested, Choice(2, 2))).compiled, seed=0)
    patiences = log.waited if leaves else np.full(len(log), np.inf)
    jobs = list(
        map(plain_replay.Job, log.arrived, log.times, log.outcomes, log.test_factors, patiences)
    )
    waits, left = zip(
        *plain_replay.replay(jobs, servers, 45, (0, "untested", 1), least), strict=True
    )
    records = played.records
    assert records["start"] - records["arrival"] == pytest.approx(waits, abs=1e-8)
    assert records["left"].tolist() == list(left) and any(left) == leaves
    assert records["tests"].any() == (least < np.inf)
    stays = np.array(waits) + np.where(left, stream.leaving or 0, log.times)
    assert played.costs == pytest.approx(log.weights * stays)


def test_a_served_job_is_at_least_as_patient_as_it_really_was():
    stream = made_up(0, leaves=True, servers=1)
    stream = stream.replace(log=replace(stream.log, left=np.zeros(400, bool)))
    records = replay(stream, NEVER, seed=0).records
    extra = (records["start"] - records["arrival"] - stream.log.waited)[records["left"]]
    assert len(extra) > 50 and extra.min() > 0


def test_days_are_blocks_unless_the_queue_lasts_through_the_night():
    stream = made_up(1)
    assert np.array_equal(blocks_of(stream, [replay(stream, NEVER, 0)]), stream.log.arrived // 1440)
    swamped = stream.replace(log=replace(stream.log, times=100 * stream.log.times))
    assert not blocks_of(swamped, [replay(swamped, NEVER, 0)]).any()
    assert np.isnan(evaluate(ProcessAll, swamped.replace(tests=[])).stderr)


def test_a_night_shift_is_one_day():
    log = made_up(1).log
    at_night = replace(log, arrived=log.arrived + 900)
    assert len(set(at_night.hours) & {23, 0}) == 2
    assert np.array_equal(at_night.stretches, log.stretches)


def test_an_agent_a_loop_and_the_rewards_all_give_the_replays_cost():
    stream = made_up(2, leaves=True, servers=[2, 1], period=120)
    rule = TunedRule(stream)
    cost = replay(stream, rule.compiled, SEED).costs.mean()
    result = evaluate(rule, stream)
    assert result.cost == pytest.approx(cost) and np.isnan(result.score)
    assert result.savings["process_all"].value > 2 * result.savings["process_all"].stderr > 0
    agent = Predictor(lambda observations: rule.predict(observations)[0])
    assert evaluate(agent, stream).cost == pytest.approx(cost)
    env = RecordRegret(gym.make("SchedTestStream-v0", stream=stream, reward="completion"))
    for seed in 0, 1:
        env.reset(seed=seed)
        total, is_over = 0.0, False
        while not is_over:
            _, reward, _, is_over, _ = env.step(rule.act(env.unwrapped.state))
            total += reward
        assert -total / 400 == pytest.approx(cost)
    assert env.result().cost == pytest.approx(cost)
    with pytest.raises(InputError, match="would show the jobs to come"):
        env.unwrapped.fork()


def test_the_earlier_days_are_shuffled_and_the_later_ones_are_as_they_were():
    stream = made_up(3)
    earlier, later = stream.split()
    assert earlier.log.arrived.max() < 7 * 1440 < later.log.arrived.min()
    assert len(earlier.log) + len(later.log) == 400
    first, second = (replay(earlier, NEVER, seed).records for seed in (0, 1))
    assert np.array_equal(first["arrival"], earlier.log.arrived)
    assert (first["outcome"] != second["outcome"]).mean() > 0.3
    lengths = first["end"] - first["start"]
    assert np.sort(lengths) == pytest.approx(np.sort(earlier.log.times))
    taken_from = np.argsort(earlier.log.times)[np.argsort(np.argsort(lengths))]
    assert abs(taken_from - np.arange(len(lengths))).max() < 19
    assert np.array_equal(replay(later, NEVER, 5).records["weight"], later.log.weights)
    assert evaluate(Myopic, later).cost > 0


def test_a_short_episode_starts_on_a_random_day():
    stream = made_up(4)
    firsts = {replay(stream, NEVER, seed, jobs=30).rows.start for seed in range(60)}
    assert firsts == set(np.flatnonzero(np.diff(stream.log.arrived // 1440, prepend=-1)))


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_saved_log_is_the_same_log(tmp_path, suffix):
    stream = made_up(5, leaves=True, unit="minutes", weight_names={"Urgent": 5})
    save_stream(stream, tmp_path / f"log{suffix}")
    assert load_stream(tmp_path / f"log{suffix}") == stream != made_up(6, leaves=True)
    steady = as_stream(stream, load=0.5)
    assert (steady.log, steady.rows, steady.load) == (None, 400, pytest.approx(0.5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrived": [2, 1]}, "order in which they arrived"),
        ({"times": [1]}, "one for each job"),
        ({"times": [1, "x"]}, "finite numbers"),
        ({"times": [1, float("nan")]}, "finite numbers"),
        ({"times": [1, -1]}, "negative"),
        ({"outcomes": [0, 0.5]}, "whole numbers"),
        ({"outcomes": [0, 2]}, "group or outcome"),
        ({"groups": [0, 1]}, "group or outcome"),
        ({"weights": [1, 0]}, "must be positive"),
        ({"start": "Monday"}, "must be a date"),
    ],
)
def test_a_bad_log_is_refused(change, message):
    log = {"arrived": [1, 2], "times": [1, 1], "weights": [1, 1], "outcomes": [0, 1]}
    with pytest.raises(InputError, match=message):
        Stream([1, 2], rate=1, log=log | change)
