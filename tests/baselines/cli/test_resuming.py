"""Trainings that are stopped, or cannot be saved, with real processes and signals."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import pytest

from baselines import agents
from baselines.cli.signals import awaiting_termination
from tests.processes import SCHEDTEST, running, wait_until

STORED = Path(__file__).parents[2] / "stored"


def run_json(folder):
    path = Path(folder, "run.json")
    return json.loads(path.read_text()) if path.exists() else {"steps_done": 0}


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """A home folder of the test's own, for the runs that are rescued."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(folder))
    return folder


def test_sigterm_half_way_loses_nothing(schedtest, tmp_path):
    command = ["train", "triage", "--steps", "6e4", "--out", "run", "--resume"]
    with running([*SCHEDTEST, *command], tmp_path, tmp_path / "errors") as process:
        checkpoint = wait_until(lambda: (done := run_json("run")["steps_done"]) >= 3e4 and done)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 143
    stopped = run_json("run")
    assert checkpoint < stopped["steps_done"] < 6e4 and stopped["interrupted"]
    assert "schedtest train --resume run" in (tmp_path / "errors").read_text()
    assert "differs in its seed" in schedtest(*command, "--seed", 1, code=2).err
    assert "differs in its problem" in schedtest(*command, "--jobs", 5, code=2).err
    result, finished = json.loads(schedtest(*command, "--json").out), run_json("run")
    assert result["score"] >= 0.99
    assert 6e4 <= finished["steps_done"] < 6e4 + 2048 and not finished["interrupted"]
    assert finished["curve"][:5] == stopped["curve"][:5]
    assert finished["reward_scale"] == stopped["reward_scale"] > 0
    assert json.loads(schedtest("train", "--resume", "run", "--json").out) == result


@pytest.mark.parametrize("algo", ["dqn", "maskable-ppo", "recurrent-ppo"])
def test_a_checkpoint_holds_what_its_algorithm_needs(tmp_path, short_curve, algo):
    def die(training):
        agents.save_run(training, tmp_path)
        raise SystemExit

    options = {"hyperparameters": {"envs": 8, "batch_size": 64}, "checkpoint_every": 64}
    with pytest.raises(SystemExit):
        agents.train("never-test", algo=algo, steps=640, checkpoint=die, **options)
    saved, rates = agents.load_run(tmp_path), []
    done = saved.model.num_timesteps
    training = agents.resume(
        saved, progress=lambda *_: rates.append(saved.model._current_progress_remaining)
    )
    assert 0 < done < training.model.num_timesteps == 640
    assert training.model.get_env().reward_scale == saved.reward_scale
    assert rates[-1] < 1 - done / 640  # the learning rate goes on falling
    assert algo != "dqn" or training.model.replay_buffer.size() == 640 / 8
    agents.save_run(training, tmp_path, overwrite=True)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_version_1_run_folder_resumes(schedtest):
    shutil.copytree(STORED / "run-v1", "old")
    schedtest("train", "--resume", "old", "--steps", 24_000)
    fresh = agents.train("two-point", steps=1)
    assert (run_json("old")["steps_done"], run_json("old")["reward_scale"]) == (
        24_576,
        fresh.reward_scale,
    )


def test_a_model_that_cannot_be_saved_where_asked_is_saved_elsewhere(schedtest, monkeypatch, home):
    train = agents.train

    def train_while_it_is_taken(*args, **kwargs):
        Path("contested").write_text("theirs")
        return train(*args, **kwargs)

    monkeypatch.setattr(agents, "train", train_while_it_is_taken)
    printed = schedtest("train", "two-point", "--steps", 10, "--out", "contested")
    assert "contested already exists" in printed.err
    (copy,) = home.glob("schedtest-runs/contested-*")
    assert agents.load_run(copy).model.num_timesteps == 2048
    assert Path("contested").read_text() == "theirs"


@pytest.mark.parametrize(
    "command",
    ["train two-point --algo fast-ppo --steps 10 --out run", "bench --task triage --agent myopic"],
)
def test_a_full_disk_gives_one_message(tmp_path, command):
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    code = f"{limited}; from baselines.cli import main; main()"
    places = {"HOME": tmp_path, "TMPDIR": tmp_path}
    with running(
        [sys.executable, "-c", code, *command.split()], tmp_path, tmp_path / "errors", **places
    ) as process:
        assert process.wait() == 2
    printed = (tmp_path / "errors").read_text()
    assert "Traceback" not in printed
    assert "Cannot write" in printed.splitlines()[-1] and str(tmp_path) in printed.splitlines()[-1]
    assert not list(tmp_path.rglob(".partial-*"))


def test_a_damaged_or_foreign_model_is_named(schedtest):
    from stable_baselines3 import A2C, PPO

    shutil.copytree(STORED / "run-v1", "run")
    model = Path("run/model.zip")
    whole = model.read_bytes()

    def other_zip():
        with zipfile.ZipFile(model, "w") as archive:
            archive.writestr("notes.txt", "")

    for damage in (
        lambda: model.write_bytes(whole[:-50]),
        lambda: model.write_bytes(whole[:30_000] + bytes(5_000) + whole[35_000:]),
        other_zip,
        lambda: A2C("MlpPolicy", "SchedTest-v0").save(model),
        lambda: PPO("MlpPolicy", "CartPole-v1").save(model),
        model.unlink,
    ):
        damage()
        printed = schedtest("evaluate", "run", code=2).err
        assert "run/model.zip" in printed and len(printed.splitlines()) == 1


ENDLESS = ["train", "triage", "--algo", "fast-ppo", "--steps", "1e7", "--out", "run"]
LONG = [*ENDLESS, "--checkpoint-every", 1, "--resume"]


def test_a_folder_takes_one_training_and_a_users_signal_saves_it(schedtest, tmp_path):
    with running([*SCHEDTEST, *LONG], tmp_path, tmp_path / "errors") as process:
        wait_until(lambda: "Training fast-ppo" in (tmp_path / "errors").read_text())
        assert "Another command is training in run" in schedtest(*LONG, code=2).err
        wait_until(lambda: run_json("run")["steps_done"])
        assert "Another command" in schedtest("train", "--resume", tmp_path / "run", code=2).err
        process.send_signal(signal.SIGUSR1)
        assert process.wait() == 128 + signal.SIGUSR1
    assert f"after {run_json('run')['steps_done']:,} steps" in (tmp_path / "errors").read_text()
    assert not list(tmp_path.rglob(".*"))


def test_a_terminal_that_closes_loses_nothing(tmp_path):
    ours, theirs = os.openpty()
    command = [*SCHEDTEST, *ENDLESS]
    streams = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    heeds = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # even if pytest is under nohup
    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=heeds, **streams) as process:
        os.close(theirs)
        seen = b""
        while not re.search(rb"[1-9][\d,]* of 10,000,000", seen):  # the progress bar
            seen += os.read(ours, 4096)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 128 + signal.SIGHUP
    assert run_json(tmp_path / "run")["steps_done"] > 0


def test_an_ignored_signal_stays_ignored():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)  # as nohup does
    try:
        with awaiting_termination():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


def test_without_locks_a_slower_command_replaces_no_newer_run(schedtest, monkeypatch, no_locks):
    shutil.copytree(STORED / "run-v1", "run")
    resume = agents.resume

    def overtaken(*args, **kwargs):
        Path("run/run.json").write_text(json.dumps(run_json("run") | {"steps_done": 10**6}))
        return resume(*args, **kwargs)

    monkeypatch.setattr(agents, "resume", overtaken)
    printed = schedtest("train", "--resume", "run", "--steps", 21_000).err
    assert "has no locks" in printed and "Another command has changed run" in printed
    assert run_json("run")["steps_done"] == 10**6
    assert Path("run/model.zip").read_bytes() == (STORED / "run-v1/model.zip").read_bytes()


@pytest.mark.parametrize("has_begun", [False, True])
def test_a_run_that_a_full_disk_moved_goes_on_from_its_newest_copy(
    schedtest, monkeypatch, short_curve, has_begun, home
):
    command, save_run = (
        ["train", "two-point", "--out", "run", "--resume", "--steps"],
        agents.save_run,
    )

    def on_a_full_disk(training, folder, **options):
        if folder == Path("run"):
            raise OSError(errno.ENOSPC, "No space left on device")
        save_run(training, folder, **options)

    if has_begun:
        schedtest(*command, 2048)
        Path("run/.partial-0123abcd").mkdir()  # as a kill leaves it
    with monkeypatch.context() as patch:
        patch.setattr(agents, "save_run", on_a_full_disk)
        assert f"kept in {home}/schedtest-runs/run-" in schedtest(*command, 4096).err
    assert "after 4,096 steps" in schedtest(*command, 6144).err
    assert run_json("run")["steps_done"] == 6144 and not list(Path().rglob(".*"))
    shutil.rmtree("run")
    assert "Resuming" not in schedtest(*command, 2048).err


def test_a_new_training_does_not_resume_from_an_earlier_ones_copy(
    schedtest, monkeypatch, short_curve, home
):
    command = ["train", "two-point", "--algo", "fast-ppo", "--out", "run", "--steps"]
    save_run = agents.save_run

    def on_a_full_disk(training, folder, **options):
        if folder == Path("run"):
            raise OSError(errno.ENOSPC, "No space left on device")
        save_run(training, folder, **options)

    monkeypatch.setattr(agents, "save_run", on_a_full_disk)
    schedtest(*command, 6144)
    schedtest(*command, 2048)
    assert "after 2,048 steps" in schedtest(*command, 4096, "--resume").err
    copies = home.glob("schedtest-runs/run-*")
    assert sorted(run_json(copy)["steps_done"] for copy in copies) == [4096, 6144]


@pytest.mark.parametrize(
    "change",
    [{"curve": None}, {"curve": [1]}, {"recipe": {"a": 1}}, {"source": 3}, {"reward_scale": "x"}],
    ids=str,
)
def test_a_run_file_with_a_value_of_another_kind_is_called_damaged(schedtest, change):
    shutil.copytree(STORED / "run-v1", "run")
    Path("run/run.json").write_text(json.dumps(run_json("run") | change))
    assert "damaged" in schedtest("train", "--resume", "run", "--steps", "1e6", code=2).err
