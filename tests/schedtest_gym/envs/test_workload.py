import copy
import math
import pickle
import warnings
from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from baselines import QMDP, Index, Myopic, ProcessAll, Sweep, Thompson
from schedtest_gym import WORKLOAD_TASKS, InputError, Workload, WorkloadState
from tests.strategies import FEATURES, WORKLOADS, workloads

EVERYTHING = Workload(**WORKLOADS["everything-at-once"]["workload"])
any_workload = st.sets(st.sampled_from(FEATURES)).flatmap(workloads).map(lambda x: Workload(**x))
each_observation = pytest.mark.parametrize("observation", ["counts", "events"])


def make(workload=EVERYTHING, **options):
    return gym.make("SchedTestWorkload-v0", workload=workload, **options).unwrapped


def play(env, seed, choose):
    steps = [env.reset(seed=seed)]
    while len(steps[-1]) == 2 or not steps[-1][2]:
        steps.append(env.step(choose()))
    return steps


def one_episode_each(workload, choose, count, **options):
    """The returns and realised costs of a batch."""
    envs = gym.make_vec("SchedTestWorkload-v0", count, workload=workload, **options)
    (seen, _), running = envs.reset(seed=0), np.ones(count, bool)
    returns, costs = np.zeros((2, count))
    while running.any():
        seen, rewards, ended, _, info = envs.step(choose(seen))
        returns += rewards * running
        costs += info.get("total_cost", 0) * running
        running &= ~ended
    return returns, costs


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 4 * sample.std() / math.sqrt(len(sample)) + 1e-9


@pytest.mark.parametrize("task", WORKLOAD_TASKS.values(), ids=WORKLOAD_TASKS)
def test_both_checkers_pass_with_no_warning(task):
    from stable_baselines3.common.env_checker import check_env as check_sb3_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(task.env_id).unwrapped, skip_render_check=task.name != "faulty-screen")
        check_sb3_env(gym.make(task.env_id))
    assert gym.make(task.env_id).unwrapped.workload == task.problem


def test_a_worked_episode():
    workload = Workload(
        [1, 9],
        [4, 1],
        groups=[{"jobs": 2, "probs": [0.5, 0.5]}],
        tests=[{"name": "look", "time": 2}],
        scenarios=[{"prob": 0.5, "probs": {"all": [1, 0]}}, {"prob": 0.5}],
    )
    env = make(workload)
    assert env.action_names == (
        "process untested",
        "process known (time 1, weight 4)",
        "process known (time 9, weight 1)",
        "look untested",
    )
    env.reset(seed=next(x for x in range(99) if env.reset(seed=x) and env.scenario == 0))
    seen, reward, *_ = env.step(3)
    assert reward == -2 * 2 * (0.75 * 4 + 0.25 * 1)
    assert list(seen) == pytest.approx([0.5, 0.5, 0, 1, 1, 0, 0, 0, 0, 2 / 3, 1 / 3])
    _, reward, _, _, info = env.step(2)  # no such job waits, so the known one is processed
    assert (reward, info["illegal_action"]) == (pytest.approx(-(4 + 3.5)), True)
    assert env.state == WorkloadState([1, 0, 0], finished=[1, 0])
    assert env.step(0)[4]["total_cost"] == 4 * 3 + 4 * 4


@given(any_workload, st.sampled_from(["counts", "events"]), st.integers(0, 2**70))
def test_every_episode_is_a_valid_schedule(workload, observation, seed):
    env, rng = (
        make(workload, observation=observation, reward="completion"),
        np.random.default_rng(0),
    )
    steps = play(env, seed, lambda: rng.integers(env.action_space.n))
    assert all(step[0] in env.observation_space for step in steps)
    done = [each for each in env.schedule if each.weight is not None]
    assert sorted(each.job for each in done) == list(range(workload.jobs))
    cost = sum(each.weight * (each.end - each.arrival) for each in done)
    within = 1e-12 * max(workload.weights) * env.schedule[-1].end
    assert steps[-1][4]["total_cost"] == pytest.approx(cost, abs=within)
    assert steps[-1][4]["total_cost"] == pytest.approx(-sum(step[1] for step in steps[1:]))
    for index, each in enumerate(env.schedule):  # the server idles only while no job waits
        free = env.schedule[index - 1].end if index else 0
        first = min(later.arrival for later in env.schedule[index:])
        assert each.arrival <= each.start == max(free, first)


def test_a_seed_fixes_the_scenario_the_jobs_and_their_results_whatever_the_policy_does():
    env, rng, truths = make(), np.random.default_rng(0), defaultdict(set)
    for seed in list(range(20)) * 10:
        play(env, seed, lambda: rng.choice(np.flatnonzero(env.action_masks())))
        truths[seed, "scenario"].add(env.scenario)
        for each in env.schedule:
            move = EVERYTHING.dossiers.moves[each.action]
            truths[seed, each.job, move.test, move.repeat].add((each.shown, each.arrival))
    assert {len(each) for each in truths.values()} == {1}
    assert {truths[seed, "scenario"].pop() for seed in range(20)} == {0, 1}


@each_observation
@pytest.mark.parametrize("reward", ["marginal", "advantage"])
def test_nothing_shown_depends_on_the_scenario_but_through_what_was_seen(observation, reward):
    env, shown, scenarios = make(observation=observation, reward=reward), {}, defaultdict(set)
    for seed in range(600):
        step, history = env.reset(seed=seed), ()
        while len(step) == 2 or not step[2]:
            seen, *rest, info = step
            view = seen.tobytes(), rest, {key: np.array(x).tolist() for key, x in info.items()}
            assert shown.setdefault(history, view) == view
            scenarios[history].add(env.scenario)
            step = env.step(np.flatnonzero(env.action_masks())[-(seed % 2)])
            last = env.schedule[-1]
            history += (last.action, last.shown, env.state.to_arrive)
    assert sum(len(each) == 2 for each in scenarios.values()) > 100


def test_events_show_only_the_queue_and_the_last_step():
    env, count = make(observation="events"), len(EVERYTHING.dossiers)
    assert not env.reset(seed=0)[0][2 * count + 1 :].any()
    for _ in range(3):
        seen, last = env.step(np.flatnonzero(env.action_masks())[-1])[0], env.schedule[-1]
        assert list(seen[:count] * 5) == pytest.approx(env.state.waiting)
        assert seen[2 * count] * 5 == pytest.approx(env.state.to_arrive)
        ones = np.flatnonzero(seen[2 * count + 1 :])
        assert list(ones) == [last.action, env.action_space.n + last.shown]
    with pytest.raises(InputError, match="does not hold the state"):
        ProcessAll(EVERYTHING).predict(seen)


@pytest.mark.parametrize("policy", [Sweep, ProcessAll, Myopic, Index, Thompson, QMDP])
@pytest.mark.parametrize("name", WORKLOADS)
def test_realised_costs_and_returns_agree_with_the_exact_cost(name, policy):
    workload = Workload(**WORKLOADS[name]["workload"])
    policy = Thompson(workload, seed=0) if policy is Thompson else policy(workload)
    count = 15_000 if workload == EVERYTHING else 2_000
    returns, costs = one_episode_each(workload, lambda seen: policy.predict(seen)[0], count)
    assert_mean(costs, exact := policy.expected_cost())
    assert_mean(-returns, exact)


@pytest.mark.parametrize("policy", [Sweep, Index])
def test_the_advantages_sum_to_the_first_potential_less_the_cost(policy):
    policy = policy(EVERYTHING)
    choose = lambda seen: policy.predict(seen)[0]  # noqa: E731
    returns, _ = one_episode_each(EVERYTHING, choose, 40_000, reward="advantage")
    # One job is (10, 1) with the chance 0.29 and the other with 0.8; otherwise they are (3, 4).
    potential = (12 - 2 * 0.29) + (12 - 2 * 0.8) + (3 + 7 * 0.29) * (4 - 3 * 0.8)
    assert_mean(returns, potential - policy.expected_cost())


def test_a_long_stream_agrees_with_pollaczek_and_khinchine():
    mean, square, load = 0.8 * 1 + 0.2 * 6, 0.8 * 1 + 0.2 * 36, 0.7
    arrivals = {"jobs": 20_000, "rate": load / mean}
    workload = Workload([1, 6], groups=[{"jobs": 0, "probs": [0.8, 0.2]}], arrivals=arrivals)
    returns, costs = one_episode_each(workload, lambda seen: np.zeros(64, int), 64)
    in_system = mean + arrivals["rate"] * square / (2 * (1 - load))
    assert_mean(costs / 20_000, in_system)
    assert_mean(-returns / 20_000, in_system)
    assert costs.mean() / 20_000 == pytest.approx(in_system, rel=0.01)


@each_observation
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("reward", ["marginal", "completion", "advantage"])
def test_a_batch_equals_single_environments(reward, mode, observation):
    options = {"workload": EVERYTHING, "num_envs": 5, "reward": reward, "observation": observation}
    native = gym.make_vec("SchedTestWorkload-v0", **options, autoreset_mode=mode)
    singles = gym.make_vec(
        "SchedTestWorkload-v0",
        **options,
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": mode},
    )

    def both(method, *args, **kwargs):
        ours, theirs = (getattr(envs, method)(*args, **kwargs) for envs in (native, singles))
        assert all(map(np.array_equal, ours[:-1], theirs[:-1]))
        for key in ("action_mask", "illegal_action", "total_cost"):
            present = theirs[-1].get(f"_{key}", np.zeros(5, bool))
            assert np.array_equal(ours[-1].get(f"_{key}", np.zeros(5, bool)), present)
            assert not present.any() or (ours[-1][key] == theirs[-1][key])[present].all()
        assert native.scenarios == singles.get_attr("scenario")
        return ours

    both("reset", seed=7)
    for actions in np.random.default_rng(0).integers(native.single_action_space.n, size=(60, 5)):
        ended = both("step", actions)[2]
        if mode is AutoresetMode.DISABLED and ended.any():
            both("reset", options={"reset_mask": ended})


def test_a_copy_in_mid_episode_has_the_same_future():
    env = make()
    env.reset(seed=3)
    env.step(0)
    futures = [
        [each.step(0)[0].tolist() for _ in range(4)]
        for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    ]
    assert futures[0] == futures[1] == futures[2]


def test_from_a_given_state_the_scenario_is_drawn_from_its_belief():
    env, state = make("unknown-mix"), WorkloadState([5, 1, 0])
    drawn = [env.reset(seed=x, options={"state": state}) and env.scenario for x in range(1000)]
    assert env.state == state
    assert env.state.belief == pytest.approx((0.18 / 1.08, 0.9 / 1.08))
    assert_mean(np.array(drawn), 0.9 / 1.08)


def test_rendering_and_bad_actions():
    env = make("rush-hour", render_mode="ansi")
    env.reset(seed=0)
    assert "waiting: 1 untested; 24 yet to arrive" in env.render()
    with pytest.raises(InputError, match="from 0 to 3"):
        env.step(4)
    with pytest.raises(InputError, match="SchedTestWorkload-v0"):
        gym.make("SchedTest-v0", instance="rush-hour")
