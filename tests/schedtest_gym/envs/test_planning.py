"""`fork` and `transitions`."""

import math
from collections import Counter
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import best_oracle
from schedtest_gym import InputError, Instance, State, Workload, WorkloadState
from schedtest_gym.models import engine_of
from tests import brute_force, workload_brute_force
from tests.strategies import FEATURES, WORKLOADS, extended, workloads

EVERYTHING = Workload(**WORKLOADS["everything-at-once"]["workload"])
# A test shows only a class, so the truth about a tested job is hidden too.
BLURRED = Instance(5, [0.2, 0.4, 0.3, 0.6], [1, 5, 9, 30], [4, 2, 1, 3], classes=list("aabb"))


def make(problem, count=None, **options):
    kind = "workload" if isinstance(problem, Workload) else "instance"
    name = "SchedTestWorkload-v0" if kind == "workload" else "SchedTest-v0"
    if count:
        return gym.make_vec(name, count, **{kind: problem}, **options)
    return gym.make(name, **{kind: problem}, **options).unwrapped


def part_way(problem, seed, **options):
    """An environment after two tests and one processing, or as near to that as is legal."""
    env = make(problem, **options)
    env.reset(seed=seed)
    for end in (-1, 0, -1) if isinstance(problem, Workload) else (0, 1, 0):
        env.step(np.flatnonzero(env.action_masks())[end])
    return env


def best_return(env):
    """By the Bellman equation on `transitions` alone."""

    @cache
    def value(state):
        choices = (env.transitions(state, action) for action in range(env.action_space.n))
        return max(sum(p * (reward + value(after)) for p, reward, after in x) for x in choices)

    engine = engine_of(env.instance)
    rows, chances = engine.start()  # the first job's group may be left to chance
    return chances @ list(map(value, engine.states(rows).states()))


@settings(max_examples=20)
@given(extended(max_jobs=3))
def test_the_transitions_of_an_instance_give_the_brute_forces_optimum(spec):
    optimum = float(brute_force.BruteForce(**spec).cost())
    assert -best_return(make(Instance(**spec))) == pytest.approx(optimum)


@settings(max_examples=settings().max_examples // 4)
@given(st.sets(st.sampled_from(FEATURES)).flatmap(workloads))
def test_the_transitions_of_a_workload_give_the_brute_forces_optimum(spec):
    truth = workload_brute_force.BruteForce(spec)
    assert -best_return(make(Workload(**spec))) == pytest.approx(truth.value(*truth.start))


@pytest.mark.parametrize("reward", ["marginal", "advantage"])
@pytest.mark.parametrize(("problem", "seed"), [(BLURRED, 0), (EVERYTHING, 0), (EVERYTHING, 3)])
def test_forks_of_one_state_step_as_the_transitions_say(problem, seed, reward):
    env, count = part_way(problem, seed, reward=reward), 150
    for action in range(env.action_space.n):
        seen, rewards = Counter(), []
        for each in range(count):
            rewards.append((fork := env.fork(each)).step(action)[1])
            seen[fork.state] += 1
        listed = env.transitions(env.state, action)
        assert len({after for *_, after in listed}) == len(listed)
        assert sum(seen[after] for *_, after in listed) == count
        for chance, _, after in listed:
            assert abs(seen[after] - count * chance) <= 4 * math.sqrt(count * chance) + 1
        mean = sum(chance * reward for chance, reward, _ in listed)
        assert abs(np.mean(rewards) - mean) < 4 * np.std(rewards) / math.sqrt(count) + 1e-9


@pytest.mark.parametrize(("problem", "seed"), [(BLURRED, 0), (EVERYTHING, 0), (EVERYTHING, 3)])
def test_the_real_jobs_of_forks_cost_what_the_oracle_expects(problem, seed):
    env, oracle, costs = part_way(problem, seed), best_oracle(problem), []
    act, done = cache(oracle.act), len(env.schedule)
    now = env.schedule[-1].end
    for each in range(2500):
        fork = env.fork(each)
        while not fork.step(act(fork.state))[2]:
            pass
        rest = (x for x in fork.schedule[done:] if x.weight)
        costs.append(sum(x.weight * (x.end - max(now, getattr(x, "arrival", 0))) for x in rest))
    expected = oracle.value(env.state)
    if problem is BLURRED:  # whose value leaves out what the two known jobs cost by themselves
        truths = {3: [(1, 4), (5, 2)], 19.5: [(9, 1), (30, 3)]}
        (first, _), (_, weight) = known = env.state.known
        expected += first * weight + sum(t * w / 2 for time, _ in known for t, w in truths[time])
    assert abs(np.mean(costs) - expected) < 4 * np.std(costs) / 50 < 0.07 * expected


def test_a_forks_scenario_follows_the_belief_and_not_the_truth():
    env = part_way(EVERYTHING, 0)
    share = np.mean([env.fork(seed).scenario == 0 for seed in range(2000)])
    assert 0.05 < env.state.belief[0] < 0.95
    assert share == pytest.approx(env.state.belief[0], abs=0.04)


def finish(env, action=0):
    while not env.step(action)[2]:
        pass
    return env.schedule


@pytest.mark.parametrize("problem", [BLURRED, EVERYTHING])
def test_a_fork_depends_on_its_seed_and_on_nothing_hidden(problem):
    envs = [make(problem) for _ in range(2)]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    futures = [finish(env.fork(1)) for env in envs]
    assert futures[0] == futures[1] != finish(envs[0].fork(2))
    assert finish(envs[1].fork(1).fork(1)) != futures[1]
    (twin := make(problem)).reset(seed=1)
    assert finish(envs[1]) == finish(twin) != futures[1]


@pytest.mark.parametrize("problem", [BLURRED, EVERYTHING])
def test_a_batch_forks_each_of_its_episodes(problem):
    envs, twin = make(problem, 40), make(problem, 40)
    for each in (envs, twin):
        each.reset(seed=[7] * 40)
        each.step([0] * 40)
    fork = envs.fork(seed=0)
    assert fork.states == envs.states
    for _ in range(3):
        fork.step([0] * 40)
        assert (envs.step([0] * 40)[1] == twin.step([0] * 40)[1]).all()
    assert len(set(fork.states)) > len(set(envs.states)) == 1


def test_a_family_gives_the_model_of_its_current_instance():
    env = gym.make("SchedTestFamily-v0").unwrapped
    for seed in (0, 1):
        env.reset(seed=seed)
        assert env.fork().instance == env.instance
        assert env.transitions(env.state, 0) == make(env.instance).transitions(env.state, 0)


def test_what_cannot_be_planned_is_refused():
    assert make(BLURRED).transitions(State(0), 1) == []
    with pytest.raises(gym.error.ResetNeeded):
        make(BLURRED).fork()
    for env, state, action, cause in (
        (make(BLURRED, reward="completion"), State(1), 0, "reward='marginal'"),
        (make(BLURRED), State(1), 3, "out of range"),
        (make(BLURRED), State(1, [(2, 2)]), 0, "No test of this instance"),
        (make(BLURRED), WorkloadState([1]), 0, "Expected a State"),
        (gym.make_vec("SchedTestFamily-v0", 2), State(1), 0, "single environment"),
    ):
        with pytest.raises(InputError, match=cause):
            env.transitions(state, action)
