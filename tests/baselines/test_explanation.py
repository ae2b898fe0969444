"""`explain` against tallies that share no code with it."""

import json
import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

from baselines import LDDP, Myopic, best_oracle, explain
from baselines.base.seeding import SEED
from schedtest_gym import (
    PRESETS,
    WORKLOAD_TASKS,
    Action,
    InputError,
    State,
    TooLargeError,
    Workload,
)
from tests.workload_brute_force import BruteForce

EPISODES = 8000
SHIFT = {
    "times": [2, 20],
    "weights": [6, 1],
    "groups": [
        {"name": "east", "jobs": 1, "probs": [0.55, 0.45]},
        {"name": "west", "jobs": 1, "probs": [0.35, 0.65]},
    ],
    "tests": [{"name": "screen", "time": 1.5, "repeats": 1, "confusion": [[0.9, 0.1], [0.2, 0.8]]}],
    "arrivals": {"jobs": 2, "rate": 0.07, "mix": {"east": 0.7, "west": 0.3}},
    "scenarios": [{"prob": 0.6}, {"prob": 0.4, "probs": {"east": [0.2, 0.8]}}],
}


def play_instance(instance, act, rng):
    """One episode's sums, from a server that is simulated here."""
    outcomes = list(zip(instance.times, instance.weights, strict=True))
    jobs, known, now, sums = (
        rng.choices(outcomes, instance.probs, k=instance.jobs),
        [],
        0,
        Counter(),
    )
    while jobs or known:
        known.sort(key=lambda job: (job[0] / job[1], -job[1]))
        action = act(len(jobs), tuple(known))
        if action == Action.TEST:
            known.append(jobs.pop())
            now += instance.mean_test_time
            sums.update({("all", "test"): 1, "testing": instance.mean_test_time})
        else:
            time, weight = known.pop(0) if action == Action.PROCESS_KNOWN else jobs.pop()
            now += time
            sums.update(finished("all", time, weight, now))
    return {**sums, "length": now}


def play_workload(brute, choose, rng):
    """The same for a workload. Of equal jobs, the one that became so first goes first."""
    scenario = rng.choices(range(len(brute.scenarios)), [x["prob"] for x in brute.scenarios])[0]
    jobs, coming = list(brute.start[0]), brute.start[1]
    came, since, now, sums = [0.0] * len(jobs), [0.0] * len(jobs), 0.0, Counter()
    truths = [rng.choices(brute.outcomes, brute.joint(job, scenario))[0] for job in jobs]
    due = rng.expovariate(brute.arrivals["rate"])
    while coming or any(job[2] is None for job in jobs):
        if coming and (due <= now or all(job[2] is not None for job in jobs)):
            sums["idling"] += max(due - now, 0)
            jobs += rng.choices(list(brute.newcomers), list(brute.newcomers.values()))
            truths += rng.choices(brute.outcomes, brute.joint(jobs[-1], scenario))
            came, since, now, coming = [*came, due], [*since, due], max(now, due), coming - 1
            due += rng.expovariate(brute.arrivals["rate"])
            continue
        job, test = choose(tuple(jobs), coming)
        index = min((x for x, each in enumerate(jobs) if each == job), key=since.__getitem__)
        (group, seen, _), truth = job, truths[index]
        if test is None:
            now += (time := brute.times[truth])
            jobs[index] = group, seen, truth
            sums.update(finished(group, time, brute.weights[truth], now - came[index]))
        else:
            since[index] = now = now + (time := brute.tests[test]["time"])
            result = rng.choices([0, 1], brute.confusion(scenario, test)[truth])[0]
            jobs[index] = group, (*seen, (test, result)), None
            sums.update({(group, brute.tests[test]["name"]): 1, "testing": time})
    return {**sums, "length": now}


def finished(group, time, weight, stay):
    figures = {"jobs": 1, "time": stay, "weight": weight, "cost": weight * stay}
    return {(group, name): value for name, value in figures.items()} | {"processing": time}


def assert_agree(found, own, never):
    """Each figure is within four standard errors of the tally's, and has about its error."""

    def check(mean, episodes, top, bottom):
        x, y = (np.array([each.get(key, 0.0) for each in episodes]) for key in (top, bottom))
        ratio = x.sum() / y.sum()
        error = (x - ratio * y).std() / y.mean() / math.sqrt(len(x))
        assert mean.value == pytest.approx(ratio, abs=4 * math.hypot(error, mean.stderr) + 1e-12)
        assert mean.stderr == pytest.approx(error, rel=0.1, abs=1e-7)

    for use, share in found.server.items():
        check(share, own, use, "length")
    for group in found.groups:
        jobs, time, weight, cost = ((group.name, x) for x in ("jobs", "time", "weight", "cost"))
        for test, share in group.tested.items():
            assert 0.05 < share.value < 0.95
            check(share, own, (group.name, test), jobs)
        check(group.time, own, time, jobs)
        check(group.time_never_testing, never, time, jobs)
        check(group.weighted_time, own, cost, weight)
        check(group.weighted_time_never_testing, never, cost, weight)


def test_an_instance_agrees_with_a_tally():
    instance, rng = PRESETS["triage"].replace(jobs=8), random.Random(0)
    oracle = LDDP(instance)
    acts = cache(lambda *state: oracle.act(State(*state))), lambda *_: Action.PROCESS_UNKNOWN
    own, never = ([play_instance(instance, x, rng) for _ in range(EPISODES)] for x in acts)
    assert_agree(explain(instance, episodes=EPISODES), own, never)


def test_a_workload_with_arrivals_and_scenarios_agrees_with_a_tally():
    brute, rng = BruteForce(SHIFT), random.Random(0)

    @cache
    def optimal(jobs, coming):
        state = tuple(sorted(jobs, key=repr)), coming
        brute.value(*state)
        index, test = min(values := brute.action_values[state], key=values.get)
        return state[0][index], test

    @cache
    def lowest_ratio(jobs, _):
        def ratio(job):
            chances = np.dot(brute.evidence(jobs), [brute.joint(job, x) for x in (0, 1)])
            return np.dot(chances, brute.times) / np.dot(chances, brute.weights)

        return min((job for job in jobs if job[2] is None), key=ratio), None

    value = brute.value  # the order of the jobs does not matter, and sorting them saves time
    brute.value = lambda jobs, coming: value(tuple(sorted(jobs, key=repr)), coming)
    policies = optimal, lowest_ratio
    own, never = ([play_workload(brute, x, rng) for _ in range(EPISODES)] for x in policies)
    found = explain(Workload(**SHIFT), episodes=EPISODES)
    assert_agree(found, own, never)
    assert found.server["idling"].value > 0.05
    assert [x.jobs.value for x in found.groups] == pytest.approx([2.4, 1.6], abs=0.02)


@pytest.mark.parametrize("task", ["rush-hour", "second-opinion"])
def test_the_decisions_are_those_of_the_seeded_episodes(task):
    env = gym.make("SchedTestWorkload-v0", workload=task).unwrapped
    oracle, offered, queues, by_queue = best_oracle(task), Counter(), defaultdict(list), Counter()
    jobs_tested = Counter()
    for seed in range(SEED, SEED + 50):
        (observation, info), ended = env.reset(seed=seed), False
        while not ended:
            action, queue = int(oracle.predict(observation)[0]), sum(env.state.waiting)
            offered.update(np.compress(info["action_mask"], env.action_names).tolist())
            queues[name := env.action_names[action]].append(queue)
            by_queue[queue, name.split()[0]] += 1
            observation, _, ended, _, info = env.step(action)
        had = {(x.job, env.action_names[x.action].split()[0]) for x in env.schedule}
        jobs_tested.update(verb for _, verb in had)
    found = explain(task, episodes=50)
    assert len(found.decisions) == min(len(queues), 10)
    for name, *figures in found.decisions:
        made = len(queues[name])
        assert figures == pytest.approx([made / 50, made / offered[name], np.mean(queues[name])])
    assert len(found.by_queue) > 5
    for low, _, decisions, shares in found.by_queue:
        assert decisions == sum(count for (queue, _), count in by_queue.items() if queue == low)
        assert shares == pytest.approx({x: by_queue[low, x] / decisions for x in shares})
    for test, share in found.groups[0].tested.items():  # a repeated test counts once
        assert share.value == pytest.approx(jobs_tested[test] / jobs_tested["process"])


def test_testing_everything_first_shows_at_the_start_of_an_episode():
    workload = Workload(times=[3], groups=[{"jobs": 5}], tests=[])
    assert explain(workload, episodes=2).groups[0].time == (9, 0)
    instance = PRESETS["weights-only"].replace(times=[3, 3, 3], test_time=1)
    found = explain(instance, lambda state: Action.TEST if state.unknown else 2, episodes=2)
    assert [x.shares["test"] for x in found.by_time] == [1] * 5 + [0] * 15
    assert [x.value for x in found.server.values()] == [0.25, 0.75, 0]


def test_a_group_that_never_comes_has_no_figures():
    groups = [*SHIFT["groups"], {"name": "north", "jobs": 0, "probs": [0.1, 0.9]}]
    mix = {"east": 1 - 1e-12, "north": 1e-12}
    arrivals = SHIFT["arrivals"] | {"mix": mix}
    found = explain(
        Workload(**SHIFT | {"groups": groups, "arrivals": arrivals}), Myopic, episodes=9
    )
    north = json.loads(json.dumps(found.to_dict(), allow_nan=False))["groups"][2]
    assert north["name"] == "north" and north["time"] == {"value": None, "stderr": None}


def test_the_example_is_an_episode_in_which_the_policy_tests():
    night = WORKLOAD_TASKS["night-shift"].problem
    shorter = night.replace(arrivals=replace(night.arrivals, jobs=night.arriving - 4))
    never, own = explain(shorter, episodes=200).examples
    assert (never.steps.test < 0).all() and (own.steps.test >= 0).any()
    assert never.jobs.arrival == pytest.approx(own.jobs.arrival)


def test_what_cannot_be_explained_is_refused():
    with pytest.raises(InputError, match="family"):
        explain("unseen-workloads")
    with pytest.raises(TooLargeError, match="100,000 jobs"):
        explain(PRESETS["triage"].replace(jobs=100_001))
    with pytest.raises(InputError, match="episodes"):
        explain("triage", episodes=1)


def test_the_waits_are_those_of_the_seeded_episodes_under_the_users_names():
    tests = [{"name": "look", "time": 0.5, "results": ["Quick", "Slow"]}]
    workload = Workload(**SHIFT | {"tests": tests, "scenarios": None})
    env, rule = gym.make("SchedTestWorkload-v0", workload=workload).unwrapped, Myopic(workload)
    waits = defaultdict(list)
    for seed in range(SEED, SEED + 200):
        env.reset(seed=seed)
        while not env.step(rule.act(env.state))[2]:
            pass
        arrivals = env._simulator.timeline(np.arange(1)).jobs.arrival
        for each in (x for x in env.schedule if x.action < len(workload.dossiers)):
            waits["Quick" if each.weight == 6 else "Slow"].append(each.start - arrivals[each.job])
    found = explain(workload, rule, episodes=200, targets="slow=3")
    for wait in found.waits:
        own = np.array(waits[wait.name])
        p90 = np.quantile(own, 0.9, method="inverted_cdf")
        assert (wait.mean, wait.p90) == pytest.approx((own.mean(), p90), rel=3e-3)
    assert found.waits[1].late == pytest.approx(np.mean(np.array(waits["Slow"]) > 3))
    assert "process Quick" in [each.action for each in found.decisions]


def test_an_instances_waits_are_by_class():
    instance = PRESETS["two-point"].replace(jobs=2, times=[9, 1], classes=["long", "short"])
    found = explain(instance, lambda state: Action.TEST if state.unknown else 2, episodes=4000)
    (short, long), tests, chance = found.waits, 2 * instance.test_time, instance.probs[1]
    assert (short.name, long.name) == ("short", "long")
    assert short.mean == pytest.approx(tests + chance / 2, abs=4 * short.stderr.mean)
