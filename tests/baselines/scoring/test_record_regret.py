"""`RecordRegret`, in loops that know nothing of the judge."""

import copy
import math
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import (
    LDDP,
    Predictor,
    RandomPolicy,
    RecordRegret,
    evaluate,
    evaluate_family,
)
from schedtest_gym import Family, InputError, Instance, State, Workload, random_instance
from tests.brute_force import BruteForce
from tests.own_episodes import errors_apart
from tests.strategies import FEATURES, extended, workloads

SPEC = {"jobs": 4, "test_time": 2, "times": [2, 9, 20], "weights": [3, 2, 2]}
SMALL = Instance(**SPEC)
FAMILY = Family(lambda rng: random_instance(rng, jobs=(3, 5)), 4, sizes=(6, 1, 1))


def make(**options):
    return gym.make("schedtest_gym:SchedTest-v0", instance=SMALL, **options)


def play(env, choose, episodes, **options):
    """The last info of each episode."""
    infos = []
    for episode in range(episodes):
        env.reset(seed=None if episode else 0, **options)
        while not any((step := env.step(choose()))[2:4]):
            pass
        infos.append(step[4])
    return infos


def run(envs, steps, seed=0):
    """The regret and score of each episode that ends, under random actions."""
    rng, found = np.random.default_rng(seed), []
    envs.reset(seed=seed)
    for _ in range(steps):
        *_, ended, _, info = envs.step(rng.integers(envs.single_action_space.n, size=envs.num_envs))
        assert (info["_score"] == ended).all()
        found += zip(info["regret"][ended], info["score"][ended], strict=True)
        if envs.unwrapped.autoreset_mode is AutoresetMode.DISABLED and ended.any():
            envs.reset(options={"reset_mask": ended})
    return np.array(found)


def test_the_means_of_the_infos_are_the_brute_forces_regret_and_score():
    truth, env = BruteForce(**SPEC), RecordRegret(make())
    infos = play(env, lambda: 0, 1500)
    result, cost = env.result(), truth.cost(lambda unknown, known: 0 if unknown else 2)
    never = truth.cost(lambda unknown, known: 1)
    assert abs(result.cost - cost) < 4 * result.stderr < 0.01 * cost
    assert abs(result.score - (never - cost) / (never - truth.cost())) < 4 * result.score_stderr
    for key in ("regret", "score"):
        assert np.mean([info[key] for info in infos]) == pytest.approx(getattr(result, key))
    assert result.episodes == 1500 and result.costliest[0].action == "test unknown"


@settings(max_examples=30)
@given(
    extended().map(lambda spec: Instance(**spec))
    | st.sets(st.sampled_from(FEATURES)).flatmap(workloads).map(lambda spec: Workload(**spec))
)
def test_the_compiled_regrets_are_the_judges(problem):
    kind = "workload" if isinstance(problem, Workload) else "instance"
    name = "SchedTestWorkload-v0" if kind == "workload" else "SchedTest-v0"
    env = RecordRegret(gym.make(name, **{kind: problem}))
    env.action_space.seed(0)
    regrets = [info["regret"] for info in play(env, env.action_space.sample, 10)]
    result = env.result()
    assert np.mean(regrets) == pytest.approx(result.regret, abs=1e-9 * result.process_all)


def test_an_oracle_that_is_too_large_to_compile_gives_the_same_regrets(monkeypatch):
    def regrets():
        envs = gym.make_vec("SchedTestFamily-v0", 20, family=FAMILY)
        return run(RecordRegret(envs), 30)

    compiled = regrets()
    monkeypatch.setattr("baselines.scoring.paper._TABLE_BYTES", 0)
    monkeypatch.setattr("baselines.scoring.episodic.episode_scores._IN_USE", {})
    assert regrets() == pytest.approx(compiled)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_every_kind_of_batch_gives_the_same_figures(mode):
    found = []
    for envs in (
        gym.make_vec("SchedTest-v0", 3, instance=SMALL, autoreset_mode=mode),
        SyncVectorEnv([make] * 3, autoreset_mode=mode),
        SyncVectorEnv([lambda: RecordRegret(make())] * 3, autoreset_mode=mode),
        AsyncVectorEnv([make] * 3, autoreset_mode=mode),
    ):
        figures = run(envs := RecordRegret(envs), 60)
        envs.close()
        found.append((figures.tolist(), envs.result()))
    assert all(each == found[0] for each in found)
    assert len(found[0][0]) == found[0][1].episodes


def test_short_episodes_are_not_favoured():
    """Each episode tests all of its jobs, in 8 steps, or none, in 4."""
    envs = RecordRegret(
        gym.make_vec("SchedTest-v0", 4000, instance=SMALL, autoreset_mode="SameStep")
    )
    rng, regrets = np.random.default_rng(0), []
    envs.reset(seed=0)
    actions = rng.integers(2, size=4000)
    for _ in range(8):
        *_, ended, _, info = envs.step(actions)
        regrets += info["regret"][ended].tolist()
        actions[ended] = rng.integers(2, size=ended.sum())
    truth, result = BruteForce(**SPEC), envs.result()
    cost = (truth.cost(lambda unknown, _: 0 if unknown else 2) + truth.cost(lambda *_: 1)) / 2
    assert abs(result.cost - cost) < 4 * result.stderr
    assert cost - result.optimal - np.mean(regrets) > 5 * result.stderr


def test_it_scores_what_reaches_the_environment_from_inside_or_outside_other_wrappers():
    def shifted(env):
        return wrappers.TransformAction(env, lambda action: action - 1, None)

    inner, plain = RecordRegret(make()), RecordRegret(make())
    outer = RecordRegret(shifted(make()))
    infos = [play(*each, 9) for each in ((shifted(inner), lambda: 1), (outer, lambda: 1))]
    expected = [info["score"] for info in play(plain, lambda: 0, 9)]
    assert [[info["score"] for info in each] for each in infos] == [expected] * 2
    assert inner.result() == outer.result() == plain.result()


def test_a_family_is_pooled_as_the_judge_pools_it():
    envs = RecordRegret(gym.make_vec("SchedTestFamily-v0", 8, family=FAMILY))
    scores, result = run(envs, 1500)[:, 1], envs.result()
    uniform = Predictor(lambda seen: np.zeros((len(seen), 3)))
    exact = evaluate_family(uniform, FAMILY, "train", deterministic=False)
    assert result.process_all == pytest.approx(exact.process_all)
    for score in (scores.mean(), result.score):
        assert abs(score - exact.score) < 4 * result.score_stderr


def test_a_kept_instance_is_scored_by_itself():
    index, instance = max(enumerate(FAMILY.instances("train")), key=lambda x: x[1].testing_can_pay)
    env = RecordRegret(gym.make("SchedTestFamily-v0", family=FAMILY))
    infos = play(env, lambda: 1, 3, options={"index": index, "keep": True})
    assert [info["score"] for info in infos] == pytest.approx([0] * 3, abs=1e-9)
    assert env.result().optimal == LDDP(instance).optimal


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
@pytest.mark.parametrize("kind", ["inside", "outside", "subprocesses", "ours"])
def test_it_feeds_the_monitors_of_sb3(kind, tmp_path):
    from stable_baselines3.common.monitor import Monitor, load_results
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

    from baselines.agents import SchedTestVecEnv

    log = {"filename": str(tmp_path / "log"), "info_keywords": ("score", "regret")}
    if kind == "inside":
        envs = DummyVecEnv([lambda: Monitor(RecordRegret(make()), **log)])
    elif kind == "outside":
        envs = RecordRegret(DummyVecEnv([lambda: Monitor(make(), **log)]))
    else:
        bare = SchedTestVecEnv(SMALL, 2) if kind == "ours" else SubprocVecEnv([make] * 2, "fork")
        envs = VecMonitor(RecordRegret(bare), **log)
    envs.reset()
    for step in range(40):
        envs.step(np.zeros(envs.num_envs, int))
        if step == 20:  # the judge's episodes are no part of the log
            evaluate(RandomPolicy, envs, episodes=4)
    result = envs.env_method("result")[0] if kind == "inside" else envs.result()
    envs.close()
    table = load_results(tmp_path)
    assert len(table) == result.episodes == 5 * envs.num_envs
    assert table["score"].mean() == pytest.approx(result.score)


def test_the_logs_of_workers_are_pooled():
    envs = AsyncVectorEnv([lambda: RecordRegret(make())] * 2)
    run(both := RecordRegret(envs), 30)
    assert RecordRegret.pool(envs.get_attr("episode_log")) == both.result()
    envs.close()


def test_a_new_wrapper_starts_with_the_next_episode():
    first = RecordRegret(make())
    play(first, lambda: 0, 300)
    first.reset()
    first.step(0)
    second = RecordRegret(first)
    for _ in range(4):
        while not second.step(1)[2]:
            pass
        second.reset()
    assert (first.result().episodes, second.result().episodes) == (304, 3)
    assert second.result().score == pytest.approx(0)


@pytest.mark.parametrize("count", [None, 2])
def test_uniform_infos_always_have_the_figures(count):
    options = {"instance": SMALL, "uniform_info": True}
    env = gym.make_vec("SchedTest-v0", count, **options) if count else make(uniform_info=True)
    env = RecordRegret(env)
    infos = [env.reset(seed=0)[1], *(env.step([1, 1] if count else 1)[4] for _ in range(4))]
    assert all(info.keys() == infos[0].keys() for info in infos)
    assert [bool(info["regret"].all()) for info in infos] == [False] * 4 + [True]


def test_it_can_be_pickled_and_made_from_its_spec():
    env = RecordRegret(make())
    play(env, lambda: 0, 3)
    assert isinstance(env, RecordRegret) and isinstance(env, gym.Wrapper)
    assert pickle.loads(pickle.dumps(env)).result() == env.result()
    play(again := gym.make(env.spec), lambda: 0, 3)
    assert again.result() == env.result()


def test_episodes_that_are_not_whole_have_no_score():
    env = RecordRegret(wrappers.TimeLimit(make(), 5))
    assert math.isnan(play(env, lambda: 1, 1, options={"state": State(2)})[0]["score"])
    play(env, lambda: 1, 5)
    assert env.result().episodes == 5
    assert math.isnan(play(env, lambda: 0, 2)[0]["score"])
    with pytest.raises(InputError, match="time limit"):
        env.result()


def peek(env):
    ahead = copy.deepcopy(env)
    ahead.step(1)
    return int(ahead.unwrapped.schedule[-1].end < 10)


def test_looking_ahead_in_a_copy_is_refused_and_in_a_fork_is_not():
    env = RecordRegret(make())
    play(env, lambda: int(env.unwrapped.fork().step(1)[1] < -99), 3)
    play(env := RecordRegret(env), lambda: int(copy.deepcopy(env).unwrapped.state.unknown < 3), 3)
    assert env.result().episodes == 3
    assert math.isnan(play(env, partial(peek, env), 1)[0]["score"])
    with pytest.raises(InputError, match=r"fork\(\)"):
        env.result()


def same_seed(env):
    for _ in range(3):
        play(env, lambda: 0, 2)


def abandon(env):
    play(env, lambda: 0, 3)
    env.reset()
    env.step(0)
    env.reset()


@pytest.mark.parametrize(
    ("use", "doubt"),
    [
        (same_seed, "only 2 distinct"),
        (abandon, "reset before their end"),
        (lambda env: play(env, lambda: len(pickle.dumps(env)) * 0, 2), "pickled"),
    ],
)
def test_a_doubt_gets_a_warning(use, doubt):
    use(env := RecordRegret(make()))
    with pytest.warns(UserWarning, match=doubt) as caught:
        env.result()
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:The 400 episodes")
def test_repeated_jobs_make_a_result_no_surer():
    once, often, alike = (RecordRegret(make()) for _ in range(3))
    play(once, lambda: 0, 20)
    for _ in range(20):
        play(often, lambda: 0, 20)
        play(alike, lambda: 0, 1)
    assert often.result() == once.result()
    with pytest.raises(InputError, match="All 20 episodes had the same jobs"):
        alike.result()


def test_what_has_no_result_is_refused_with_the_cure(monkeypatch):
    for foreign in (gym.make("CartPole-v1"), "triage"):
        with pytest.raises(InputError, match="no SchedTest environment"):
            RecordRegret(foreign)
    with pytest.raises(InputError, match="episode_log of each"):
        RecordRegret.pool([make().unwrapped])
    with pytest.raises(InputError, match="different instances"):
        RecordRegret(SyncVectorEnv([make, partial(gym.make, "SchedTest-v0")])).result()
    envs = RecordRegret(gym.make_vec("SchedTest-v0", 3, instance=SMALL))
    envs.reset(seed=0)
    for cause in ("two whole episodes", "1 sub-environment"):
        with pytest.raises(InputError, match=cause):
            for _ in range(2):
                envs.step([0, 1, 1])
            envs.result()
    monkeypatch.setattr("schedtest_gym.core.episode_log.MAX_LOG_BYTES", 2000)
    assert len(run(envs, 200)) > 80
    with pytest.raises(InputError, match="wrap the environment anew"):
        envs.result()
    envs = RecordRegret(envs)
    assert len(run(envs, 30, seed=9)) == envs.result().episodes


def test_the_error_is_that_of_the_agents_own_episodes():
    env = RecordRegret(gym.make("SchedTest/rush-hour-v0"))
    env.action_space.seed(0)
    infos = play(env, env.action_space.sample, 400)
    assert errors_apart(env.result(), np.array([info["total_cost"] for info in infos])) < 4


@pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide")
@pytest.mark.parametrize("is_nested", [False, True])
def test_each_wrapper_of_one_environment_gives_its_own_figures(is_nested):
    def wards():
        return gym.make("SchedTestWorkload-v0", workload="two-wards")

    def regret(env):
        return play(env, lambda: 0, 1)[0]["regret"]

    alone = [regret(RecordRegret(wards(), bracket=asked)) for asked in (False, True)]
    first = RecordRegret(env := wards())
    second = RecordRegret(first if is_nested else env, bracket=True)
    assert alone[0] != alone[1]
    assert [regret(second), regret(first), regret(second)] == [alone[1], alone[0], alone[1]]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_infos_as_a_list_have_the_figures_in_either_order(mode):
    def figures(wrap):
        envs = gym.make_vec("SchedTest-v0", 3, instance=SMALL, autoreset_mode=mode)
        envs, found = wrap(envs), []
        envs.reset(seed=0)
        for actions in np.random.default_rng(0).integers(3, size=(30, 3)):
            *_, ended, _, infos = envs.step(actions)
            found += [(infos[x]["regret"], infos[x]["score"]) for x in np.flatnonzero(ended)]
        return found

    to_list = wrappers.vector.DictInfoToList
    outside = figures(lambda envs: RecordRegret(to_list(envs)))
    assert len(outside) > 5 and outside == figures(lambda envs: to_list(RecordRegret(envs)))


def test_a_batchs_own_time_limit_gives_no_score():
    envs = gym.make_vec("SchedTest-v0", 2, instance=SMALL, max_episode_steps=5)
    with pytest.raises(InputError, match="cut an episode short"):
        evaluate(lambda state: 0, envs)
    (envs := RecordRegret(envs)).reset(seed=0)
    for _ in range(30):
        *_, ended, cut, info = envs.step([0, 1])
        assert np.isnan(info["score"][0]) == cut[0] and not ended[0]
    with pytest.raises(InputError, match="favour short episodes"):
        envs.result()


@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
@pytest.mark.parametrize("place", ["around both", "in training", "in evaluation"])
def test_sb3s_own_evaluation_callback_shares_the_normaliser(place):
    from stable_baselines3 import PPO
    from stable_baselines3.common import callbacks
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    def normalised(name):
        inner = RecordRegret if place == f"in {name}" else None
        envs = VecNormalize(make_vec_env(make, wrapper_class=inner), training=name == "training")
        return RecordRegret(envs) if place == "around both" else envs

    trained, judged = normalised("training"), normalised("evaluation")
    assert callbacks.sync_envs_normalization.__module__.startswith("stable_baselines3")
    callback = callbacks.EvalCallback(judged, n_eval_episodes=1, eval_freq=64, verbose=0)
    PPO("MlpPolicy", trained, n_steps=64, n_epochs=1).learn(64, callback)
    assert judged.obs_rms.count == trained.obs_rms.count > 64
