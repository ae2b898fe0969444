import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward, RecordEpisodeStatistics

from schedtest_gym import PRESETS, InputError, Instance, State, TooLargeError

EVERY_EXTENSION = Instance(
    4,
    [0.5, 1, 2],
    [2, 6, 25],
    [5, 2, 1],
    classes=["a", "b", "b"],
    confusion=[[0.8, 0.2], [0.3, 0.7]],
    test_counts_as_work=True,
)


def assert_same_info(ours, theirs):
    for key in (key for key in ours | theirs if not key.startswith("_")):
        present = theirs.get(f"_{key}", np.zeros(5, bool))
        assert np.array_equal(ours[f"_{key}"], present)
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        elif present.any():
            assert np.array_equal(list(ours[key][present]), list(theirs[key][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("observation", ["summary", "raw"])
@pytest.mark.parametrize("reward", ["marginal", "completion", "advantage"])
@pytest.mark.parametrize(
    "problem",
    [
        {"id": "SchedTest-v0"},
        {"id": "SchedTest-v0", "instance": EVERY_EXTENSION},
        {"id": "SchedTestFamily-v0", "family": "growing", "split": "test"},
        {"id": "SchedTest-v0", "uniform_info": True},
    ],
    ids=["triage", "extended", "family", "uniform"],
)
def test_it_equals_single_environments(problem, reward, observation, mode):
    options = {**problem, "num_envs": 5, "reward": reward, "observation": observation}
    native = gym.make_vec(**options, autoreset_mode=mode)
    singles = gym.make_vec(
        **options, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )
    assert type(native).__module__ == "schedtest_gym.envs.vector"

    def both(method, *args, **kwargs):
        ours, theirs = (getattr(envs, method)(*args, **kwargs) for envs in (native, singles))
        for our_part, their_part in zip(ours[:-1], theirs[:-1], strict=True):
            assert np.array_equal(our_part, their_part)
            assert our_part.dtype == their_part.dtype
        assert_same_info(ours[-1], theirs[-1])
        return ours

    both("reset", seed=7)
    endings = 0
    for number, actions in enumerate(np.random.default_rng(0).integers(3, size=(70, 5))):
        ended = both("step", actions)[2]
        endings += ended.sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            both("reset", options={"reset_mask": ended})
        if number == 30:
            both("reset", seed=[3, None, 3, 9, None])
        if number == 45:
            both("reset", options={"index": 0, "state": State(2), "keep": True})
    assert endings >= 10


def test_it_equals_subprocess_workers():
    native = gym.make_vec("SchedTest-v0", 2)
    workers = gym.make_vec("SchedTest-v0", 2, "async", vector_kwargs={"context": "spawn"})
    for envs in (native, workers):
        envs.reset(seed=1)
    for actions in np.random.default_rng(0).integers(3, size=(40, 2)):
        assert np.array_equal(native.step(actions)[1], workers.step(actions)[1])
    workers.close()


def test_gymnasiums_wrappers_work():
    envs = gym.make_vec("SchedTest-v0", 16, reward="completion")
    envs = NormalizeReward(NormalizeObservation(RecordEpisodeStatistics(envs)), gamma=1.0)
    envs.reset(seed=0)
    seen, episodes = [], 0
    for actions in np.random.default_rng(0).integers(3, size=(200, 16)):
        observations, rewards, ended, _, info = envs.step(actions)
        seen.append(observations[:, 0])
        if ended.any():
            assert info["episode"]["r"][ended] == pytest.approx(-info["total_cost"][ended])
            episodes += ended.sum()
    assert episodes > 100
    assert (np.mean(seen), np.std(seen)) == pytest.approx((0, 1), abs=0.2)
    assert abs(rewards).max() < 5


def test_masks_states_and_frames_are_given_for_each_sub_environment():
    envs = gym.make_vec("SchedTest-v0", 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([0, 1])
    assert envs.action_masks().tolist() == [[1, 1, 1], [1, 1, 0]]
    assert [len(state.known) for state in envs.states] == [1, 0]
    assert [frame.splitlines()[1][1] for frame in envs.render()] == ["T", "U"]


def test_bad_input_is_named():
    envs = gym.make_vec("SchedTest-v0", 2, instance=Instance(1, 1, [1]), autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
    envs.reset()
    for actions, cause in [
        ([0, 3], "3 is out of range"),
        ([-1, 0], "-1 is out"),
        ([0], "Expected 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            envs.step(actions)
    envs.step([1, 0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([1, 1])
    with pytest.raises(InputError, match="one seed or 2"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(TooLargeError, match="at most"):
        gym.make_vec("SchedTest-v0", 10**6, instance=PRESETS["triage"].replace(jobs=10**6))


def costs_of_processing(envs):
    return [envs.step(np.ones(3, dtype=int))[4]["total_cost"].tolist() for _ in range(30)]


def test_the_generator_and_its_seed_fix_the_jobs():
    envs = gym.make_vec("SchedTest-v0", 3)
    envs.reset()
    unseeded = costs_of_processing(envs)
    envs.reset(seed=envs.np_random_seed)
    assert costs_of_processing(envs) == unseeded
    assigned = []
    for seed in (1, 1, 2):
        envs.np_random = np.random.default_rng(seed)
        envs.reset()
        assigned.append(costs_of_processing(envs))
    assert assigned[0] == assigned[1] != assigned[2]


def test_autoreset_keeps_an_index_if_asked():
    envs = gym.make_vec("SchedTestFamily-v0", 3, split="test")
    envs.reset(seed=0, options={"index": 5, "keep": True})
    first = envs.instances
    assert np.count_nonzero(costs_of_processing(envs)) >= 3
    assert envs.instances == first


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "problem",
    [
        {"id": "SchedTest-v0", "instance": EVERY_EXTENSION, "max_episode_steps": 5},
        {"id": "SchedTestFamily-v0", "family": "growing", "split": "test", "max_episode_steps": 9},
        {"id": "SchedTestWorkload-v0", "workload": "night-shift", "max_episode_steps": 5},
        {"id": "SchedTestWorkload-v0", "observation": "options", "max_episode_steps": 5},
    ],
    ids=["instance", "family", "workload", "options"],
)
def test_a_time_limit_acts_as_gymnasiums_does(problem, mode):
    native = gym.make_vec(**problem, num_envs=5, autoreset_mode=mode)
    singles = gym.make_vec(
        **problem, num_envs=5, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )
    assert np.array_equal(native.reset(seed=3)[0], singles.reset(seed=3)[0])
    cuts = 0
    for actions in np.random.default_rng(0).integers(3, size=(40, 5)):
        (*ours, info), (*theirs, their_info) = native.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert_same_info(info, their_info)
        cuts += ours[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            for envs in (native, singles):
                envs.reset(options={"reset_mask": ended})
    assert cuts > 5
