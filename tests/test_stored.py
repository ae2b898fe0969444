"""What a release played or saved, it still plays or opens."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import agents, evaluate
from baselines.report import published
from baselines.solvers.workload import generalist
from schedtest_gym import load_stream
from schedtest_gym.envs.vector import SchedTestVectorEnv
from schedtest_gym.formats import stream_from_dict, stream_to_dict

STORED = Path(__file__).parent / "stored"
EPISODES = json.loads((STORED / "episodes-by-reward-v0.json").read_text())


def summary_of_episodes(env_id, reward, observation, steps):
    """Sums that any change in a seeded batch's rewards, observations, masks or ends would move."""
    envs = gym.make_vec(env_id, 2, reward=reward, observation=observation)
    seen, info = envs.reset(seed=3)
    factors, sums = np.cos(np.arange(seen.size)) + 2, np.zeros(4)
    for step in range(steps):
        legal = [np.flatnonzero(mask) if mask.any() else [0] for mask in info["action_mask"]]
        wanted = step * step // 3  # the second row tries illegal actions too
        actions = [legal[0][wanted % len(legal[0])], wanted % envs.single_action_space.n]
        seen, rewards, ended, _, info = envs.step(actions)
        parts = rewards @ [1, 2], factors @ seen.ravel(), info["action_mask"].sum(), ended.sum()
        sums += (step % 7 + 1) * np.array(parts)
    return sums.tolist()


def test_every_id_is_pinned():
    assert {name for name in gym.registry if name.startswith("SchedTest")} == set(EPISODES)


@pytest.mark.parametrize("env_id", EPISODES)
def test_an_id_keeps_its_seeded_episodes_with_each_reward_and_observation(env_id):
    for *setting, sums in EPISODES[env_id]:
        assert summary_of_episodes(env_id, *setting) == pytest.approx(sums, rel=1e-7), setting


def test_version_1_of_the_published_scores_opens(monkeypatch):
    monkeypatch.setattr(published, "files", lambda package: STORED / "published-v1")
    scores = published.load_published("transfer")["scores"]
    assert scores[""]["myopic"]["SchedTest/unseen-workloads-v0"] == [pytest.approx(0.98277, 1e-5)]


def test_version_1_of_the_generalists_weights_gives_its_logits():
    with np.load(STORED / "generalist-v1.npz") as saved:
        logits = generalist.logits_of(dict(saved), saved["rows"])
        assert logits == pytest.approx(saved["logits"], abs=1e-4)


def test_the_entry_points_of_a_version_1_minari_dataset_make_its_environments():
    metadata = json.loads((STORED / "minari-v1/data/metadata.json").read_text())
    spec = gym.envs.registration.EnvSpec.from_json(metadata["env_spec"])
    env, envs = gym.make(spec), gym.make_vec(spec, 2)
    assert isinstance(envs, SchedTestVectorEnv)
    assert np.array_equal(env.reset(seed=0)[0], envs.reset(seed=0)[0][0])


def test_version_2_of_a_stream_opens_with_its_clock():
    stream = load_stream(STORED / "stream-v2.toml")
    assert (stream.cycle, stream.load, stream.leaving) == pytest.approx((180, 1, 90))
    assert stream.patiences == {"walk-in": 120, "referred": 300}
    assert (stream.rows, stream.unit, dict(stream.weight_names)["Urgent"]) == (200, "minutes", 5)


def test_version_2_of_a_stream_opens_with_its_log():
    stream = load_stream(STORED / "stream-log-v2.json")
    log = stream.log
    assert (log.start, log.day, stream.patience) == ("2025-03-29", 1440, 20)
    assert log.local_times.tolist() == [480, 482, 485, 1440 + 510]
    assert (log.waited[log.left].tolist(), log.times.tolist()) == ([12], [10, 30, 10, 10])
    assert log.test_factors * stream.tests[0].time == pytest.approx([1, 2, 1, 1])


def test_version_3_of_a_stream_opens_and_only_its_keys_need_that_version():
    stream = load_stream(STORED / "stream-v3.toml")
    (scan,) = stream.tests
    assert (stream.due, stream.late_weights) == ((10, 60), (20, 2))
    assert (scan.price, scan.time_for("walk-in"), scan.time_for("referred")) == (4, 1.5, None)
    no_due = {"due": None, "late_weights": None}
    changes = {}, no_due, {"tests": []}, no_due | {"tests": []}
    saved = [stream_to_dict(stream.replace(**each)) for each in changes]
    assert [each["format_version"] for each in saved] == [3, 3, 3, 1]
    assert stream_from_dict(saved[0]) == stream


def test_version_2_of_predict_then_plans_arrays_opens_with_its_family_of_features():
    training = agents.load_run(STORED / "run-predict-then-plan-v2")
    assert training.model.chances(np.array([[0.25]]))[0, 0] == pytest.approx(0.17162138)
    assert training.problem.instances("test")[0].feature_count == 1
    assert evaluate(training.model, training.problem).cost == pytest.approx(84.65234375)
