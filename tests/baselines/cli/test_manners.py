"""What people expect of a command."""

import json
import re
import subprocess
from importlib.metadata import metadata
from pathlib import Path

import pytest

import baselines
import schedtest_gym
from baselines import agents, evaluate
from baselines.cli import output
from schedtest_gym import PRESETS, TASKS, WORKLOAD_TASKS
from tests.processes import SCHEDTEST, wait_until

STORED = Path(__file__).parents[2] / "stored"


def test_version_list_and_help(schedtest):
    about = metadata("schedtest-gym")
    assert schedtest("--version").out.split() == ["schedtest-gym", about["Version"]]
    assert baselines.__version__ == schedtest_gym.__version__ == about["Version"]
    assert about.get_all("Classifier") and "scheduling" in about["Keywords"]
    assert {*TASKS, *WORKLOAD_TASKS, "triage,", "mixed,", "dqn,"} <= set(
        schedtest("list").out.split()
    )
    assert [*json.loads(schedtest("list", "--json").out)["suites"]["paper"]] == [*TASKS]
    commands = "list", "solve", "explain", "value", "train", "evaluate", "bench", "report", "export"
    for command in ("", *commands):
        printed = schedtest(*command.split(), "-h").out
        assert "Usage" in printed and "bool" not in printed


@pytest.mark.parametrize(
    "command", [["evaluate", STORED / "run-v1"], ["solve", "long-horizon"]], ids=lambda x: x[0]
)
def test_no_number_is_split_at_60_columns(schedtest, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "500")
    wide = schedtest(*command).out
    monkeypatch.setenv("COLUMNS", "60")
    narrow = schedtest(*command).out
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, wide.splitlines()))
    assert set(re.findall(r"[\d.,%-]+", narrow)) == set(re.findall(r"[\d.,%-]+", wide))


def test_a_cp1252_console_can_show_any_name(tmp_path, monkeypatch):
    schedtest_gym.save_instance(PRESETS["two-point"], path := tmp_path / "Łódź ρ.toml")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    done = subprocess.run([*SCHEDTEST, "solve", path], capture_output=True, check=True)
    assert "\\u0141ód\\u017a \\u03c1.toml" in done.stdout.decode("cp1252")


def test_hyperparameters_reach_the_model_and_tensorboard_gets_the_score(schedtest):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    Path("tuned.json").write_text(
        '{"gamma": 0.5, "envs": 4, "ppo": {"n_steps": 32}, "dqn": {"tau": 1}}'
    )
    sets = ["--set", "gamma=.9", "--set", "layers=[5, 7]", "--set", "normalize_advantage=False"]
    options = ["--hyperparameters", "tuned.json", "--tensorboard", "tb", "--out", "run"]
    schedtest("train", "two-point", "--algo", "PPO", "--steps", "2.56e2", *sets, *options)
    model = (training := agents.load_run("run")).model
    assert (model.gamma, model.n_envs, model.n_steps, model.normalize_advantage) == (
        0.9,
        4,
        32,
        False,
    )
    assert (model.policy.net_arch, model.num_timesteps) == ([5, 7], 256)
    logged = EventAccumulator("tb").Reload()
    assert logged.Scalars("oracle/score")[-1].value == pytest.approx(training.curve[-1]["score"])
    assert "train/value_loss" in logged.Tags()["scalars"]


@pytest.mark.parametrize("name", ["ppo", "a2c", "dqn", "maskable-ppo", "qr-dqn", "trpo"])
def test_a_bare_zip_is_judged_as_its_own_algorithm(schedtest, name):
    import sb3_contrib
    import stable_baselines3

    classes = {key.lower(): x for key, x in (vars(stable_baselines3) | vars(sb3_contrib)).items()}
    (model := classes[name.replace("-", "")]("MlpPolicy", "SchedTest-v0", seed=1)).save("bare")
    command = "evaluate", "bare.zip", "triage", "--jobs", 4, "--json"
    assert "Add --trust" in schedtest(*command, code=2).err
    result = json.loads(schedtest(*command, "--trust").out)
    own = evaluate(model, PRESETS["triage"].replace(jobs=4))
    assert (result["algo"], result["cost"]) == (name, own.cost)


@pytest.mark.filterwarnings("ignore:The last observations")
def test_a_run_is_judged_on_another_instance(schedtest):
    model = agents.load_run(STORED / "run-v1").model
    for words, instance in [
        (["triage"], PRESETS["triage"]),
        (["--jobs", 20], PRESETS["two-point"].replace(jobs=20)),
    ]:
        result = json.loads(schedtest("evaluate", STORED / "run-v1", *words, "--json").out)
        assert (result["cost"], result["curve"]) == (evaluate(model, instance).cost, [])
    printed = schedtest("evaluate", STORED / "run-v1", "rush-hour", code=2).err
    assert "12 numbers does not fit this workload" in printed


def test_a_full_progress_bar_is_not_left_standing(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as on a terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(output, "_PATIENCE", 0)
    with output.progress_bar("Solving") as report:
        report(1, 2)
        wait_until(lambda: "50%" in capsys.readouterr().err)
        report(2, 2)
    assert "100%" not in capsys.readouterr().err


def test_a_log_is_told_of_long_work_that_reports_nothing(monkeypatch, capsys):
    monkeypatch.setattr(output, "_LOG_PATIENCE", 0.05)
    with output.progress_bar("Solving"):
        assert wait_until(lambda: capsys.readouterr().err).startswith("Solving: ")
