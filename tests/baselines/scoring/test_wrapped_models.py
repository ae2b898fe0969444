"""SB3 models behind wrappers get the cost of their own episodes, or a refusal with the cure."""

import warnings
from dataclasses import replace
from functools import partial

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from baselines import Predictor, evaluate, evaluate_family
from baselines.agents import RegretCallback, SchedTestVecEnv
from baselines.benchmark.execution import assess
from baselines.demonstrations import export_minari
from baselines.scoring import curve
from schedtest_gym import PRESETS, Family, InputError, Task, random_instance
from tests.own_episodes import errors_apart, in_vec_env

SMALL = PRESETS["triage"].replace(jobs=5, test_time=3.0)
CURE = r"evaluate\(agent, env\)"


class Changed(VecEnvWrapper):
    def __init__(self, venv, change, space):
        super().__init__(venv, observation_space=space)
        self.change = change

    def reset(self):
        return self.change(self.venv.reset())

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return self.change(observations), *rest


def batch(observation="summary", problem=SMALL):
    return SchedTestVecEnv(problem, 250, reward="advantage", observation=observation)


def with_masks():
    envs = batch("raw")

    def append(observations):
        return np.hstack([observations, get_action_masks(envs)], dtype=np.float32)

    return Changed(envs, append, spaces.Box(0, 1, (12,)))


WRAPPED = {
    "normalised": lambda: VecNormalize(batch()),
    "rescaled": lambda: Changed(batch(), lambda rows: 2 * rows - 1, spaces.Box(-1, 1, (12,))),
    "inverted": lambda: Changed(batch(), lambda rows: 1 - rows, spaces.Box(0, 1, (12,))),
    "stacked": lambda: VecFrameStack(batch("raw"), 3),
    "masks appended": with_masks,
}


def trained(env, kind=PPO, policy="MlpPolicy", steps=4000, **options):
    quick = {"n_steps": 8, "batch_size": 500, "n_epochs": 4, "learning_rate": 5e-3}
    return kind(policy, env, seed=0, **quick | options).learn(steps)


def own_costs(model, envs, deterministic=True, episodes=5000, seed=1):
    def act(observations, state, starts):
        masks = {"action_masks": get_action_masks(envs)} if isinstance(model, MaskablePPO) else {}
        return model.predict(observations, state, starts, deterministic, **masks)

    if isinstance(envs, VecNormalize):
        envs.training = False
    return in_vec_env(act, envs, episodes, seed)


def reloaded(model, folder, **options):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", **options)


@pytest.mark.parametrize("name", WRAPPED)
def test_a_model_behind_a_wrapper(name, tmp_path):
    model = trained(envs := WRAPPED[name]())
    loaded = reloaded(model, tmp_path)
    result = evaluate(model, envs)
    assert evaluate(loaded, envs) == evaluate((loaded, envs), SMALL) == result
    with pytest.raises(InputError, match=CURE):
        evaluate(loaded, SMALL)
    with pytest.raises(InputError, match=CURE):
        evaluate(loaded, batch("raw" if name == "stacked" else "summary"))
    if name == "normalised":
        exact = evaluate(model, SMALL, method="exact")
        assert abs(exact.cost - result.cost) <= 4 * result.stderr + 1e-9
        assert evaluate(Predictor(model.predict), SMALL) == exact
        for bare in (model.policy, Predictor(model.policy), Predictor(model.policy.predict)):
            with pytest.warns(UserWarning, match="(?s)VecNormalize.*RecordRegret"):
                evaluate(bare, SMALL)
        for wrong in (batch(), VecNormalize(batch(), training=False)):
            for source in (SMALL, wrong):
                with pytest.raises(InputError, match=CURE):
                    evaluate(reloaded(model, tmp_path, env=wrong), source)
    else:
        with pytest.raises(InputError, match=CURE):
            evaluate(model, SMALL)
    assert errors_apart(result, own_costs(model, envs)) < 4


@pytest.mark.filterwarnings("ignore:A bare SB3 policy")
def test_a_space_that_is_not_ours_is_refused():
    with pytest.raises(InputError, match=CURE):
        evaluate(PPO("MlpPolicy", WRAPPED["rescaled"]()).policy, SMALL)
    with pytest.raises(InputError, match=CURE):
        evaluate(PPO("MlpPolicy", with_masks()).policy, SMALL, observation="raw")


def test_an_off_policy_model_is_refused_or_warned_about_without_its_normaliser(tmp_path):
    model = DQN("MlpPolicy", VecNormalize(batch()), buffer_size=5000, seed=0).learn(2000)
    with pytest.raises(InputError, match=CURE):
        evaluate(reloaded(model, tmp_path), SMALL)
    with pytest.warns(UserWarning, match="load it without env="):
        evaluate(reloaded(model, tmp_path, env=batch()), SMALL)


def test_a_recurrent_model_plays_with_its_memory(tmp_path):
    clocks_only = Changed(batch(), lambda rows: rows * 0 + 1, spaces.Box(0, 1, (12,)))
    network = {"policy_kwargs": {"lstm_hidden_size": 16}}
    for envs, steps in ((clocks_only, 1), (batch(), 2000)):
        model = trained(envs, RecurrentPPO, "MlpLstmPolicy", steps, **network)
        with torch.no_grad():  # so that the memory decides
            for weight in model.policy.parameters():
                weight.normal_(0, 0.7, generator=torch.Generator().manual_seed(weight.numel()))
        result, costs = evaluate(model, envs), own_costs(model, envs)
        assert errors_apart(result, costs) < 4
    assert evaluate(model, SMALL) == evaluate(reloaded(model, tmp_path), SMALL) == result
    with pytest.warns(UserWarning, match="bare SB3 policy"):
        assert evaluate(model.policy, SMALL) == result
    forgetful = in_vec_env(lambda rows, *_: model.predict(rows, deterministic=True), envs, 10_000)
    assert errors_apart(result, forgetful) > 8
    with pytest.raises(InputError, match="memory"):
        evaluate(model, SMALL, method="exact")


def test_keyword_arguments_reach_a_model_inside_another_object_or_it_is_refused():
    class Holder:
        def __init__(self, kind):
            self.model = trained(batch(), kind, steps=1, n_epochs=1)

        def predict(self, observations, **kwargs):
            return self.model.predict(observations, **kwargs)

    holder = Holder(MaskablePPO)
    assert evaluate(holder, SMALL) == evaluate(holder.model, SMALL)
    with pytest.raises(InputError, match="names just those that it needs"):
        evaluate(Holder(PPO), SMALL)


def single(wrap=lambda env: env):
    return wrap(gym.make("schedtest_gym:SchedTest-v0", instance=SMALL, reward="advantage"))


HARMLESS = {
    "rewards scaled": lambda: single(lambda env: wrappers.TransformReward(env, lambda r: r / 9)),
    "time limit": lambda: single(lambda env: wrappers.TimeLimit(wrappers.ClipReward(env, 0), 7)),
    "flattened": lambda: single(wrappers.FlattenObservation),
    "rewards normalised": lambda: VecNormalize(make_vec_env(single, 2), norm_obs=False),
}


@pytest.mark.parametrize("kind", [A2C, DQN])
@pytest.mark.parametrize("name", HARMLESS)
def test_wrappers_that_change_nothing_leave_the_score_exact(name, kind, tmp_path):
    model = kind("MlpPolicy", HARMLESS[name](), seed=0).learn(40)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = evaluate(model, SMALL, method="exact")
        assert result == evaluate(reloaded(model, tmp_path), SMALL)
    with pytest.warns(UserWarning, match="bare SB3 policy"):
        assert result == evaluate(model.policy, SMALL)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.TransformAction(env, lambda action: 2 - action, None),
        lambda env: wrappers.StickyAction(env, 0.05),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: ActionMasker(env, lambda _: np.array([False, True, True])),
    ],
    ids=["permuted", "sticky", "delayed", "masks"],
)
@pytest.mark.parametrize("pool", [DummyVecEnv, partial(SubprocVecEnv, start_method="fork")])
def test_a_model_that_holds_a_wrapper_which_we_do_not_know_is_refused(wrap, pool):
    envs = pool([partial(single, wrap)])
    with pytest.raises(InputError, match=f"The model holds .*{CURE}"):
        evaluate(MaskablePPO("MlpPolicy", envs), SMALL)
    envs.close()


def test_a_users_wrapper_is_not_known_by_its_name_alone():
    monitor = type("Monitor", (gym.ObservationWrapper,), {"observation": lambda _, seen: 1 - seen})
    with pytest.raises(InputError, match=CURE):
        evaluate(PPO("MlpPolicy", single(monitor)), SMALL)


def test_a_model_with_plain_workers_is_exact_and_its_training_is_not_played_in():
    fork = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    envs = make_vec_env(single, 2, **fork)
    assert evaluate(PPO("MlpPolicy", envs), SMALL).method == "exact"
    stacked = PPO("MlpPolicy", VecFrameStack(envs, 2))
    assert evaluate(stacked, stacked.get_env(), episodes=9).episodes == 9
    with pytest.raises(InputError, match=CURE):
        stacked.learn(1, RegretCallback(SMALL))
    envs.close()


@pytest.mark.parametrize("kind", [PPO, A2C, DQN, QRDQN, TRPO, ARS, MaskablePPO, RecurrentPPO])
def test_drawn_actions_are_judged_for_every_discrete_model(kind):
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    small = {"policy_kwargs": {"lstm_hidden_size": 8}} if kind is RecurrentPPO else {}
    model = kind(policy, single(), seed=0, **small)
    if is_greedy := kind in (DQN, QRDQN):
        model.exploration_rate = 0.5
    envs = SchedTestVecEnv(SMALL, 1 if is_greedy else 250)  # their coin is one for all rows
    costs = own_costs(model, envs, deterministic=False, episodes=400 if is_greedy else 2500)
    for source in (SMALL, batch()):
        assert errors_apart(evaluate(model, source, deterministic=False), costs) < 4


@pytest.mark.parametrize("kind", [SAC, TD3, DDPG, TQC, CrossQ])
def test_a_continuous_model_is_judged_behind_its_action_wrapper(kind):
    def rounded(env):
        return wrappers.TransformAction(env, lambda a: round(float(a[0])), spaces.Box(0, 2, (1,)))

    envs = DummyVecEnv([partial(single, rounded)] * 25)
    model = kind("MlpPolicy", envs, seed=0, buffer_size=100, policy_kwargs={"net_arch": [8]})
    result = evaluate(model, envs, deterministic=False, episodes=400)
    assert errors_apart(result, own_costs(model, envs, deterministic=False, episodes=500)) < 4
    with pytest.raises(InputError, match=CURE):
        evaluate(model, SMALL, deterministic=False)


def noisy(env):
    def blur(observation):
        return observation + np.random.normal(0, 0.05, 12).astype(np.float32)  # noqa: NPY002

    np.random.seed(0)  # noqa: NPY002
    env = wrappers.TransformObservation(env, blur, spaces.Box(-9, 9, (12,)))
    return wrappers.StickyAction(wrappers.NormalizeObservation(env), 0.1)


def test_judging_leaves_a_training_exactly_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(curve, "_QUICK", replace(curve._QUICK, episodes=60))

    def train(name, callback):
        envs = make_vec_env(partial(single, noisy), 2, 0, 0, tmp_path / name)
        envs = VecNormalize(VecFrameStack(envs, 2))
        model = PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(256, callback)
        result = evaluate(model, envs, episodes=60) if callback else None
        envs.close()
        log = (tmp_path / name / "0.monitor.csv").read_text().splitlines()[2:]
        held = model.policy.parameters_to_vector(), envs.obs_rms.mean, envs.ret_rms.var
        return [np.asarray(each).tolist() for each in held], len(log), envs.training, result

    regret = RegretCallback(SMALL, every=151)
    *judged, result = train("judged", regret)
    assert judged == list(train("alone", None)[:-1])
    assert [point["steps"] for point in regret.curve] == [0, 152, 256]
    assert regret.curve[-1]["regret"] == result.regret > 0


def test_the_callback_keeps_a_separate_normaliser_up_to_date():
    regret, envs = RegretCallback(VecNormalize(batch())), VecNormalize(batch())
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=500, seed=0).learn(4000, regret)
    assert regret.curve[-1]["regret"] == evaluate(model, envs).regret


def test_a_benchmark_judges_a_wrapped_model_on_the_set_that_it_never_saw():
    family = Family(lambda rng: random_instance(rng, jobs=(3, 5)), 4, sizes=(9, 3, 1))
    model = trained(VecFrameStack(batch(problem=family), 2), steps=1)
    unseen = VecFrameStack(SchedTestVecEnv(family, 250, split="test"), 2)
    record, result = assess(model, Task("mine", family)), evaluate(model, unseen)
    assert record["evaluation"] == result.to_dict()
    assert record["portrait"]["schedule"]
    assert errors_apart(result, own_costs(model, unseen)) < 4
    with pytest.raises(InputError, match=CURE):
        evaluate_family(model, family)


def test_an_export_holds_what_a_wrapped_model_really_did(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    model = trained(VecFrameStack(batch("raw"), 3))
    export_minari(model, SMALL, "stacked-v0", episodes=6, seed=0, reward="completion")
    own = VecFrameStack(SchedTestVecEnv(SMALL, 6, observation="raw"), 3)
    costs = [-episode.rewards.sum() for episode in minari.load_dataset("stacked-v0")]
    assert costs == pytest.approx(own_costs(model, own, episodes=6, seed=0))
