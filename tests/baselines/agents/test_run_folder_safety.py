"""Opening a run folder runs none of its code, and training leaves the process as it was."""

import base64
import json
import pickle
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO

from baselines import agents, evaluate
from baselines.agents.settings import SB3_ALGORITHMS
from schedtest_gym import InputError

STORED = Path(__file__).parents[2] / "stored"
TINY = {"layers": [8], "envs": 4}
pytestmark = pytest.mark.usefixtures("short_curve")


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    parts[name] = change(parts[name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in parts.items():
            archive.writestr(each, content)


def with_traps(data, mark):
    """Put one in place of each pickle of an SB3 zip's data."""
    entries = json.loads(data)
    for entry in entries.values():
        if isinstance(entry, dict) and ":serialized:" in entry:
            entry[":serialized:"] = base64.b64encode(pickle.dumps(Trap(mark))).decode()
    return json.dumps(entries)


@pytest.mark.parametrize("name", ["run-v1", "workload-run-v1", "run-dqn-v1"])
def test_no_command_runs_the_pickles_of_a_run_folder(name, schedtest, tmp_path):
    shutil.copytree(STORED / name, "run")
    mark, before = tmp_path / "mark", json.loads(schedtest("evaluate", "run", "--json").out)
    rewrite("run/model.zip", "data", lambda data: with_traps(data, mark))
    assert json.loads(schedtest("evaluate", "run", "--json").out) == before
    assert "--trust" in schedtest("evaluate", "run/model.zip", "two-point", code=2).err
    schedtest("train", "--resume", "run", "--steps", before["steps"] + 1000)
    assert not mark.exists()


def test_the_trap_works_on_a_file_that_is_trusted(schedtest, tmp_path):
    shutil.copy(STORED / "run-v1/model.zip", "model.zip")
    rewrite("model.zip", "data", lambda data: with_traps(data, tmp_path / "mark"))
    schedtest("evaluate", "model.zip", "two-point", "--trust", code=2)
    assert (tmp_path / "mark").exists()


@pytest.mark.parametrize("part", ["policy.pth", "policy.optimizer.pth", "replay.pkl"])
def test_code_in_place_of_weights_or_a_replay_is_not_run(part, tmp_path):
    folder, trap = shutil.copytree(STORED / "run-dqn-v1", tmp_path / "run"), Trap(tmp_path / "mark")
    if part == "replay.pkl":
        (folder / part).write_bytes(pickle.dumps(trap))
    else:
        torch.save(trap, tmp_path / "trap")
        rewrite(folder / "model.zip", part, lambda _: (tmp_path / "trap").read_bytes())
    with pytest.raises(InputError, match="damaged"):
        agents.load_run(folder)
    assert not trap.path.exists()


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_dqn_has_all_that_sb3s_own_loading_gives(version):
    model = agents.load_run(STORED / f"run-dqn-v{version}").model
    theirs = DQN.load(STORED / f"run-dqn-v{version}/model.zip")
    theirs.load_replay_buffer(STORED / "run-dqn-v1/replay.pkl")  # both had the same seed
    torch.testing.assert_close(model.get_parameters(), theirs.get_parameters(), rtol=0, atol=0)
    for name, value in vars(theirs).items():
        if isinstance(value, int | float) and name not in ("start_time", "_custom_logger"):
            assert getattr(model, name) == value, name
    for name, value in vars(theirs.replay_buffer).items():
        if isinstance(value, np.ndarray | int):
            assert np.array_equal(getattr(model.replay_buffer, name), value), name


def test_an_old_replay_is_saved_again_as_arrays(tmp_path):
    folder = shutil.copytree(STORED / "run-dqn-v1", tmp_path / "run")
    agents.save_run(agents.load_run(folder), folder, overwrite=True)
    assert {each.name for each in folder.glob("replay.*")} == {"replay.npz"}
    assert json.loads((folder / "run.json").read_text())["format_version"] == 2


def test_a_rebuilt_model_is_saved_as_a_zip_that_sb3_loads(tmp_path):
    training = agents.load_run(STORED / "run-v1")
    agents.save_run(training, tmp_path / "run")
    again, first = (PPO.load(x / "model.zip") for x in (tmp_path / "run", STORED / "run-v1"))
    assert evaluate(again, training.problem) == evaluate(first, training.problem)


def test_a_finished_dqn_that_gets_more_steps_does_not_explore_again(tmp_path):
    training = agents.train("two-point", algo="dqn", steps=1000, hyperparameters=TINY)
    for steps in (4000, 12_000):
        agents.save_run(training, tmp_path / str(steps))
        training, rates = agents.load_run(tmp_path / str(steps)), set()

        def note(done, total, model=training.model, rates=rates):
            rates.add(model.exploration_rate)

        training = agents.resume(training, steps=steps, progress=note)
        assert rates == {0.05}


def generators():
    numpy = np.random.get_state()  # noqa: NPY002
    return random.getstate(), numpy[1].tolist(), numpy[2], torch.get_rng_state().tolist()


@pytest.mark.parametrize("algo", SB3_ALGORITHMS)
def test_training_loading_and_resuming_leave_the_global_generators_alone(algo, tmp_path):
    before = generators()
    training = agents.train("never-test", algo=algo, steps=64, seed=3, hyperparameters=TINY)
    agents.save_run(training, tmp_path)
    assert generators() == before
    loaded = agents.load_run(tmp_path)
    assert generators() == before
    assert agents.resume(loaded, steps=200).model.num_timesteps >= 200
    assert generators() == before
