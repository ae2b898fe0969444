import copy
import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from schedtest_gym import PRESETS, TASKS, Action, InputError, Instance, State, save_instance
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.state_batch import StateBatch, Tables
from tests.strategies import extended


def make(instance="triage", **options):
    return gym.make("SchedTest-v0", instance=instance, **options).unwrapped


def finish(env, choose):
    steps = [env.step(choose())]
    while not steps[-1][2]:
        steps.append(env.step(choose()))
    return steps


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("SchedTest-v0", {"observation": "raw", "reward": "completion"}),
        ("SchedTest-v0", {"reward": "advantage"}),
        ("SchedTest-v0", {}),
        ("SchedTestFamily-v0", {"split": "ood", "observation": "raw"}),
        *((task.env_id, {}) for task in TASKS.values()),
    ],
)
def test_both_checkers_pass_with_no_warning(env_id, options):
    from stable_baselines3.common.env_checker import check_env as check_sb3_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **options).unwrapped, skip_render_check="/" in env_id)
        check_sb3_env(gym.make(env_id, **options))


@given(extended(max_jobs=7), st.sampled_from(["summary", "raw"]), st.integers(0, 2**70))
def test_every_episode_is_a_valid_schedule(spec, observation, seed):
    instance = Instance(**spec)
    env, rng = (
        make(instance, observation=observation, reward="completion"),
        np.random.default_rng(seed),
    )
    tables, layout = Tables(instance), Layout(observation, len(instance.results))
    seen, info = env.reset(seed=seed)
    rewards, ended = [], False
    while not ended:
        state = env.state
        assert seen in env.observation_space
        same = StateBatch.of_counts(tables, np.array([state.unknown]), tables.counts(state)[None])
        assert seen == pytest.approx(layout.encode(same)[0], abs=1e-6)
        legal = [state.unknown > 0, state.unknown > 0, bool(state.known)]
        assert list(info["action_mask"]) == list(env.action_masks()) == legal
        action = rng.choice([0, 0, 1, 2])
        seen, reward, ended, truncated, info = env.step(action)
        assert (info["illegal_action"], truncated) == (not legal[action], False)
        assert ("total_cost" in info) == ended
        rewards.append(reward)
    done = [activity for activity in env.schedule if activity.action != Action.TEST]
    assert len(rewards) == len(env.schedule) <= 2 * instance.jobs
    assert sorted(activity.job for activity in done) == list(range(instance.jobs))
    assert info["total_cost"] == pytest.approx(sum(job.weight * job.end for job in done))
    assert info["total_cost"] == pytest.approx(-sum(rewards))


def test_a_worked_episode():
    env = make(Instance(3, 1, [4], [2]))
    env.reset()
    assert [env.step(action)[1] for action in (0, 1, 2, 2)] == [-14, -24, -8, -8]
    assert env.schedule == ((0, 0, 0, 1, None), (1, 1, 1, 5, 2), (2, 0, 5, 9, 2), (1, 2, 9, 13, 2))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_a_worked_observation():
    # On triage, E[T] = 17.7 and E[W] = 3.6; (8, 4) is low, (40, 1) is high, and g(40, 1) = E[T].
    state = State(9, [(8, 4), (40, 1)])
    shares = np.array([0, 1 / (12 * 3.6), 0, 1 / (12 * 3.6), 4 / (12 * 3.6), 8 / 17.7, 4 / 3.6])
    levels = list(shares / (1 + shares))
    summary = [9 / 12, *levels[:5], 2 / 12, *levels[5:], 1, 0, 0]
    assert list(make().reset(options={"state": state})[0]) == pytest.approx(summary)
    raw = [9 / 12, 0, 0, 1 / 12, 1, 0, 0, 1 / 12, 1]
    assert list(make(observation="raw").reset(options={"state": state})[0]) == pytest.approx(raw)


def test_the_summary_has_one_space_and_hides_untested_jobs():
    assert all(make(name).observation_space == make().observation_space for name in PRESETS)
    for observation in ("summary", "raw"):
        env, seen = make(observation=observation), set()
        for seed in range(20):
            seen.add((env.reset(seed=seed)[0].tobytes(), env.step(1)[0].tobytes()))
        assert len(seen) == 1


def test_a_seed_fixes_the_jobs_of_every_episode_whatever_the_policy_does():
    def jobs(seed, action):
        env, found = make("surgery"), []
        env.reset(seed=seed)
        for _ in range(3):
            finish(env, lambda: action)
            found += sorted(
                (a.job, round(a.end - a.start, 6), a.weight) for a in env.schedule if a.weight
            )
            env.reset()
        return found

    assert jobs(1, Action.TEST) == jobs(1, Action.PROCESS_UNKNOWN) != jobs(2, Action.TEST)
    assert jobs(1, 0)[:20] != jobs(1, 0)[20:40]


def test_unseeded_environments_differ():
    first, second = (make(PRESETS["triage"].replace(jobs=99)) for _ in range(2))
    for env in (first, second):
        env.reset()
        finish(env, lambda: 1)
    assert first.schedule != second.schedule


def test_a_known_job_of_a_starting_state_is_drawn_within_its_class():
    instance = Instance(2, 1, [1, 3, 50], probs=[0.1, 0.3, 0.6], classes=["a", "a", "b"])
    envs = gym.make_vec("SchedTest-v0", 4000, instance=instance)
    envs.reset(seed=0, options={"state": State(0, [(2.5, 1)])})
    costs = envs.step(np.full(4000, 2))[4]["total_cost"]
    assert set(costs) == {1, 3}
    assert (costs == 1).mean() == pytest.approx(0.25, abs=0.03)


def test_arrays_are_fresh_and_masks_work_for_sampling():
    env = make()
    observation, info = env.reset(seed=0)
    kept, later = observation.copy(), env.step(0)
    assert np.array_equal(observation, kept)
    assert not np.shares_memory(info["action_mask"], later[4]["action_mask"])
    steps = finish(env, lambda: env.action_space.sample(mask=env.action_masks()))
    assert not any(step[4]["illegal_action"] for step in steps)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(clone):
    env = gym.make("SchedTest-v0")
    env.reset(seed=3)
    env.step(0)
    rewards = []
    for each in (clone(env), env):
        steps = finish(each, lambda: 0)
        each.reset()
        rewards.append([step[1] for step in steps + finish(each, lambda: 0)])
    assert rewards[0] == rewards[1]


def test_an_instance_can_be_a_file(tmp_path):
    save_instance(PRESETS["surgery"], tmp_path / "mine.toml")
    assert make(tmp_path / "mine.toml").instance == PRESETS["surgery"]


def test_rendering_shows_the_schedule_and_the_waiting_jobs():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = make("two-point", render_mode=mode)
        env.reset(seed=0, options={"state": State(5, [(19, 1), (19, 1)])})
        before = env.render()
        env.step(1)
        frames[mode] = before, env.render()
    assert "[ρa]  [ρ: 4 unknown]  2×(19, 1)" in frames["ansi"][1]
    assert "|Uuuu" in frames["ansi"][1]
    before, after = frames["rgb_array"]
    assert (after.shape, after.dtype) == ((400, 800, 3), np.uint8)
    assert (before != after).any()


@pytest.mark.parametrize("action", [3, -1, 1.5, None, "test", True, np.int64(7), [0, 1]])
def test_an_out_of_range_action_is_named_and_changes_nothing(action):
    env = make()
    env.reset()
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert env.state == State(12)


@pytest.mark.parametrize(
    ("options", "reset", "cause"),
    [
        ({"instance": "triag"}, None, "Unknown preset 'triag'. Did you mean 'triage'"),
        ({"instance": "absent.toml"}, None, "absent.toml"),
        ({"reward": "marginl"}, None, "Did you mean 'marginal'"),
        ({"observation": "full"}, None, "summary, raw"),
        ({}, {"start": State(1)}, "Did you mean 'state'"),
        ({}, {"state": State(12, [(2, 10)])}, "between 1 and 12"),
        ({}, {"state": State(0)}, "between 1 and 12"),
        ({}, {"state": State(1, [(3, 3)])}, "No test of this instance can show"),
        ({}, {"state": (1, ())}, "Expected a State"),
    ],
)
def test_bad_options_are_named(options, reset, cause):
    with pytest.raises(InputError, match=cause):
        make(**options).reset(options=reset)


def test_a_float_action_is_blamed_on_its_type():
    env = make()
    env.reset()
    with pytest.raises(InputError, match=r"1\.0 is a float, not an integer"):
        env.step(1.0)


def test_an_unseeded_episode_replays_from_the_environments_seed():
    env, schedules = make(PRESETS["triage"].replace(jobs=99)), []
    for seed in (lambda: None, lambda: env.np_random_seed):
        env.reset(seed=seed())
        finish(env, lambda: 1)
        schedules.append(env.schedule)
    assert schedules[0] == schedules[1]


def test_uniform_info_has_the_same_arrays_at_every_step():
    env, plain = make(uniform_info=True), make()
    infos = [env.reset(seed=0, options={"minari_autoseed": False})[1]]
    infos += [step[4] for step in finish(env, lambda: 2)]
    forms = {tuple((key, each.dtype, each.shape) for key, each in info.items()) for info in infos}
    assert len(forms) == 1
    assert all(isinstance(value, np.ndarray) for value in infos[0].values())
    plain.reset(seed=0)
    total = finish(plain, lambda: 2)[-1][4]["total_cost"]
    assert [info["total_cost"] for info in infos] == [0] * 12 + [total]
    assert [info["illegal_action"] for info in infos] == [False] + [True] * 12


def test_kept_options_last_until_they_are_dropped():
    env, states = make(), []
    for options in ({"state": State(3), "keep": True}, None, {"state": State(5)}, None):
        env.reset(options=options)
        states.append(env.state.unknown)
    for options in ({"keep": False}, None):
        env.reset(options=options)
        states.append(env.state.unknown)
    assert states == [3, 3, 5, 3, 12, 12]


@pytest.mark.parametrize("name", ["raw-state", "SchedTest/raw-state-v0", TASKS["raw-state"]])
def test_a_task_stands_for_its_instance_and_observation(name):
    assert make(name).instance == TASKS["raw-state"].problem
    assert make(name).observation_space.shape == (13,)
    assert make(name, observation="summary").observation_space.shape == (12,)


RELEASED = json.loads((Path(__file__).parents[2] / "stored" / "episodes-v0.json").read_text())


@pytest.mark.parametrize("env_id", RELEASED)
def test_a_released_id_keeps_its_seeded_episodes(env_id):
    env = gym.make(env_id, reward="completion")
    rewards, seen = 0.0, float(env.reset(seed=3)[0].sum())
    for step in range(900):
        observation, reward, ended, _, _ = env.step((step * step // 3) % 3)
        rewards += reward * (step % 5 + 1)
        seen += float(observation.sum()) * (step % 7)
        if ended:
            env.reset()
    assert [rewards, seen] == pytest.approx(RELEASED[env_id], rel=1e-6)
