"""The `features` observation shows what a scheduler could see, and nothing of the chances."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from schedtest_gym import (
    OPTION_COLUMNS,
    InputError,
    Workload,
    WorkloadFamily,
    feature_columns,
    load_workload,
    save_workload,
)

SCREEN = {
    "name": "screen",
    "time": 1,
    "price": 8,
    "confusion": [(0.9, 0.1), (0.2, 0.8), (0.3, 0.7)],
    "results": ["urgent", "routine"],
    "repeats": 2,
}
SCAN = {"name": "scan", "time": 3, "price": 40}
FEATURES = [(0.5, -1.0), (2.0, 0.0), (0.5, -1.0)]
CHANCES = [(0.2, 0.3, 0.5), (0.6, 0.3, 0.1), (0.1, 0.1, 0.8)]


def backlog(chances=CHANCES, features=FEATURES, tests=(SCREEN, SCAN), **more):
    groups = [
        {"name": f"job-{index}", "jobs": 1, "probs": probs, "features": own}
        for index, (probs, own) in enumerate(zip(chances, features, strict=True))
    ]
    return Workload([1, 5, 6], [9, 2, 1], groups=groups, tests=tests, **more)


def env_of(workload, **options):
    return gym.make("SchedTestWorkload-v0", workload=workload, **options).unwrapped


@pytest.mark.parametrize(
    "chances",
    [
        [(1 / 3, 1 / 3, 1 / 3)] * 3,  # which would otherwise share a dossier
        [(1, 0, 0), (0, 0, 1), (0.5, 0.5, 0)],  # which would otherwise have fewer actions
        np.random.default_rng(0).dirichlet([0.3] * 3, 3),
    ],
)
def test_backlogs_with_the_same_features_look_the_same_whatever_their_chances(chances):
    one, other = env_of(backlog()), env_of(backlog(chances))
    (seen, info), (other_seen, other_info) = one.reset(seed=0), other.reset(seed=1)
    assert np.array_equal(seen, other_seen)
    assert np.array_equal(info["action_mask"], other_info["action_mask"])
    assert one.action_names == other.action_names

    def first_of_a_family(workload):
        family = WorkloadFamily(lambda rng: workload, 60, sizes=(1, 1, 1))
        assert family.instances("train") == (workload,)  # its weights are not scaled
        return gym.make("SchedTestWorkloadFamily-v0", family=family).reset(seed=0)[0]

    assert np.array_equal(first_of_a_family(backlog()), first_of_a_family(backlog(chances)))


def test_a_row_has_the_jobs_features_and_results_and_the_actions_time_and_price():
    env = env_of(
        backlog(
            [(0, 1, 0)] * 3, tests=[SCREEN | {"confusion": [(0.9, 0.1), (0, 1), (0.3, 0.7)]}, SCAN]
        )
    )
    env.reset(seed=0)

    def row(observation, action):
        values = observation[env.action_names.index(action)].tolist()
        return {x: y for x, y in zip(feature_columns(env.workload), values, strict=True) if y}

    seen = env.step(env.action_names.index("screen untested job-1"))[0]
    shared = {"legal": 1, "alike": 1 / 20, "waiting": 3 / 20, "feature 0": 2}
    # The mean time is 4, and so is the mean weight.
    assert row(seen, "scan job-1 [screen=routine]") == pytest.approx(
        shared | {"time": 3 / 4, "price": 40 / 16, "scan": 1, "screen=routine": 1}
    )
    assert row(seen, "scan untested job-1") == {}
    seen = env.step(env.action_names.index("scan job-1 [screen=routine]"))[0]
    (known,) = seen[seen[:, feature_columns(env.workload).index("known")] == 1]
    named = dict(zip(feature_columns(env.workload), known.tolist(), strict=True))
    assert {key: value for key, value in named.items() if value} == pytest.approx(
        shared | {"known": 1, "time": 5 / 4, "weight": 2 / 4}
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_times_and_weights_in_info_add_up_to_the_cost(seed):
    env, rng = env_of(backlog()), np.random.default_rng(seed)
    _, info = env.reset(seed=seed)
    clock = cost = jobs = 0
    while "total_cost" not in info:
        action = rng.choice(np.flatnonzero(info["action_mask"]))
        verb = env.action_names[action].split()[0]
        info = env.step(action)[-1]
        assert ("job_time" in info) == (verb == "process")
        if verb == "process":
            clock += info["job_time"]
            cost += clock * info["job_weight"]
            jobs += 1
        else:
            test = SCREEN if verb == "screen" else SCAN
            clock += test["time"]
            cost += test["price"]
    assert (jobs, cost) == (3, info["total_cost"])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_shows_and_tells_what_single_environments_do(mode):
    workload = backlog(arrivals={"jobs": 2, "rate": 0.5, "group": "job-1"})
    ours = gym.make_vec("SchedTestWorkload-v0", 3, workload=workload, autoreset_mode=mode)
    plain = gym.vector.SyncVectorEnv([lambda: env_of(workload)] * 3, autoreset_mode=mode)
    assert np.array_equal(ours.reset(seed=4)[0], plain.reset(seed=4)[0])

    def told(info):
        keys = "job_time", "job_weight", "illegal_action"
        return [info[x][info[f"_{x}"]].tolist() if x in info else [] for x in keys]

    rng = np.random.default_rng(0)
    for _ in range(60):
        actions = rng.integers(ours.single_action_space.n, size=3)  # many are illegal
        *step, info = ours.step(actions)
        *plain_step, plain_info = plain.step(actions)
        assert all(map(np.array_equal, step, plain_step))
        assert told(info) == told(plain_info)
        assert told(info.get("final_info", {})) == told(plain_info.get("final_info", {}))


def test_an_illegal_action_takes_the_first_job_and_not_the_best():
    env = env_of(backlog([(0, 0, 1), (0, 1, 0), (1, 0, 0)]))
    env.reset(seed=0)
    illegal = int(np.argmin(env.action_masks()))
    infos = [env.step(illegal)[-1] for _ in range(3)]
    assert [(x["illegal_action"], x["job_time"]) for x in infos] == [
        (True, 6),
        (True, 5),
        (True, 1),
    ]


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
def test_gymnasium_accepts_it_and_uniform_info_has_the_jobs_keys():
    check_env(env_of(backlog()), skip_render_check=True)
    env = env_of(backlog(), uniform_info=True)
    assert set(env.reset(seed=0)[1]) == set(env.step(0)[-1]) >= {"job_time", "job_weight"}


def test_its_shape_is_never_that_of_options():
    others = len(feature_columns(backlog())) - 2
    wide = backlog(features=np.ones((3, len(OPTION_COLUMNS) - others)))
    assert env_of(wide).reset(seed=0)[0].shape[1] == len(OPTION_COLUMNS) + 1


def test_a_file_keeps_the_features(tmp_path):
    save_workload(backlog(), tmp_path / "backlog.toml")
    assert load_workload(tmp_path / "backlog.toml") == backlog()


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        ([(1, 2), (1,), (1, 2)], "'job-1' has 1 features, and 'job-0' has 2"),
        ([(1,), (np.nan,), (1,)], r"features\[0\] is NaN"),
        ([(1,), (-np.inf,), (1,)], "is infinite"),
        ([(1,), ("old",), (1,)], "must be a number"),
        ([1, 2, 3], "must be a list"),
    ],
)
def test_bad_features_are_refused(features, cause):
    with pytest.raises(InputError, match=cause):
        backlog(features=features)


def test_a_workload_without_features_has_no_such_observation():
    with pytest.raises(InputError, match="groups have none"):
        env_of("two-wards", observation="features")
