import shutil
from pathlib import Path

import minari
import numpy as np
import pytest

from baselines import LDDP
from baselines.demonstrations import export_minari


def test_minari_loads_the_dataset_and_its_environment_replays_it(schedtest):
    schedtest(
        "export", "surgery", "mine/random-v0", "--jobs", 5, "--policy", "random", "--episodes", 9
    )
    dataset = minari.load_dataset("mine/random-v0")
    assert "mine/random-v0" in minari.list_local_datasets()
    assert dataset.env_spec.max_episode_steps > 2 * 5  # d3rlpy needs one, and none may be cut
    env = dataset.recover_environment().unwrapped
    oracle, seeds = LDDP(env.instance), dataset.storage.get_episode_metadata(range(9))
    assert (dataset.total_episodes, env.instance.jobs) == (9, 5)
    for episode, about in zip(dataset.iterate_episodes(), seeds, strict=True):
        observation, _ = env.reset(seed=int(about["seed"]))
        for step, action in enumerate(episode.actions):
            assert np.array_equal(episode.observations[step], observation)
            assert episode.infos["oracle_action"][step] == oracle.act(env.state)
            assert episode.infos["q_values"][step] == pytest.approx(oracle.q_values(env.state))
            observation, reward, ended, _, _ = env.step(action)
            assert (reward, ended) == (episode.rewards[step], episode.terminations[step])
        assert ended
        assert np.array_equal(episode.observations[-1], observation)


def test_a_dataset_is_not_overwritten_and_a_bad_id_is_named(schedtest):
    schedtest("export", "triage", "triage-v0", "--episodes", 2)
    assert "not empty" in schedtest("export", "triage", "triage-v0", code=2).err
    assert minari.load_dataset("triage-v0").total_episodes == 2
    assert "not a Minari dataset id" in schedtest("export", "triage", "no spaces", code=2).err


@pytest.mark.parametrize("name", ["minari-v1", "workload-minari-v1"])
def test_a_version_1_dataset_opens_and_replays(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "stored" / name, tmp_path / "old-v0")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("old-v0")
    env = dataset.recover_environment()
    env.reset(seed=0)
    assert [env.step(action)[1] for action in dataset[0].actions] == list(dataset[0].rewards)


def test_datasets_with_neighbouring_seeds_share_no_jobs(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    seeds = []
    for seed in range(3):
        dataset = export_minari(LDDP, "two-point", f"seed{seed}-v0", episodes=5, seed=seed)
        episodes = dataset.storage.get_episode_metadata(range(5))
        seeds += [int(each["seed"]) for each in episodes]
        env = dataset.recover_environment()
        env.reset(seed=seeds[-1])
        assert [env.step(x)[1] for x in dataset[4].actions] == pytest.approx(dataset[4].rewards)
    assert len(set(seeds)) == 15 and seeds[:5] == [0, 1, 2, 3, 4]
