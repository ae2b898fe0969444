import json
import signal
from pathlib import Path

import pytest

from baselines import LDDP, agents
from baselines.base import packages
from baselines.scoring.episodic import methods
from schedtest_gym import TASKS, Family, Instance, Task
from schedtest_gym.catalogue.families import SPLITS
from tests.strategies import REFERENCE

STORED = Path(__file__).parents[2] / "stored"


def test_solve_gives_the_reference_values(schedtest):
    case = REFERENCE["myopic-trap"]
    solved = json.loads(schedtest("solve", "myopic-trap", "--json").out)
    assert solved["costs"] == pytest.approx(case["costs"], abs=1e-9)
    assert solved["bounds"] == pytest.approx([case["costs"]["optimal"]] * 2)
    assert (solved["rho"], solved["rho_a"]) == pytest.approx((case["rho"], case["rho_a"]))
    assert "4,342.25" in schedtest("solve", "myopic-trap").out


def test_solve_takes_changes_and_an_epsilon(schedtest):
    changes = ["two-point", "--jobs", 8, "--test-time", 5, "--json"]
    assert json.loads(schedtest("solve", *changes).out)["costs"] == REFERENCE["never-test"]["costs"]
    solved = json.loads(schedtest("solve", "triage", "--epsilon", 0.01, "--json").out)
    assert solved["bounds"][0] < REFERENCE["triage"]["costs"]["optimal"] <= solved["bounds"][1]
    assert solved["methods"]["optimal"] == "upper bound"


def test_train_says_its_reward_and_evaluate_repeats_its_verdict(schedtest):
    printed = schedtest("train", "two-point", "--steps", 2000, "--json")
    assert "on the advantage reward" in printed.err
    assert json.loads(printed.out) == json.loads(
        schedtest("evaluate", "runs/two-point-ppo", "--json").out
    )
    table = schedtest("train", "two-point", "--steps", 2000).out
    assert all(name in table for name in ("ppo", "LD-DP", "FPTAS", "myopic", "wrong order"))
    assert sorted(path.name for path in Path("runs").iterdir()) == [
        "two-point-ppo",
        "two-point-ppo-2",
    ]


def test_ctrl_c_keeps_what_was_learnt(schedtest, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    step, calls = agents.SchedTestVecEnv.step_wait, iter(range(10**9))

    def interrupted(self):
        if next(calls) == 300:
            signal.raise_signal(signal.SIGINT)
        return step(self)

    monkeypatch.setattr(agents.SchedTestVecEnv, "step_wait", interrupted)
    assert "saved in kept" in schedtest("train", "triage", "--out", "kept", code=130).err
    training = agents.load_run("kept")
    assert (training.interrupted, training.model.num_timesteps) == (True, 300 * 128)
    assert json.loads(schedtest("evaluate", "kept", "--json").out)["score"] > 0.5


def test_value_prints_a_table_and_a_rule_and_draws_a_plot(schedtest):
    printed = schedtest("value", "two-point").out
    assert "4.5 (tmax)" in printed
    assert "9.85%" in printed  # 780 over 710.07
    assert Path("two-point-value.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve triag", "Did you mean 'triage'"),
        ("solve absent.toml", "absent.toml"),
        ("solve triage --jobs 0", "jobs must be"),
        ("solve triage --test-time nan", "NaN"),
        ("solve triage --epsilon 0", "epsilon is zero"),
        ("train triage --algo sac", "ppo, maskable-ppo, dqn, a2c"),
        ("train triage --steps -5", "steps must be"),
        ("train triage --out taken", "already exists"),
        ("train mixed --jobs 5", "is a family"),
        ("train triage --steps 1.5", "whole number"),
        ("train triage --set learning_rat=1", "Did you mean 'learning_rate'"),
        ("train triage --set gamma=high", "gamma must be a number"),
        ("train triage --set batch_size=1", "refuses its hyperparameters"),
        ("train triage --set dqn.tau=1", "Unknown learner 'dqn'"),
        ("train triage --set layers", "KEY=VALUE"),
        ("train triage --resume", "--out DIR"),
        ("bench --set n_epochs=2", "hyperparameters of dqn: Unknown key 'n_epochs'"),
        ("bench --agent myopic --set gamma=1", "No agent here learns"),
        ("bench --timeout 0", "timeout is zero"),
        ("evaluate taken", "Add a SOURCE"),
        ("evaluate taken triage --trust", "no Stable-Baselines3 model"),
        ("evaluate nowhere", "no run.json"),
        ("value triage --plot taken", ".png"),
        ("bench --task when-to-stopp", "Did you mean 'when-to-stop'"),
        ("bench --agent absent:agent", "Cannot load the agent"),
        ("bench --agent myopic --agent myopic", "given 2 times"),
        ("bench --seeds 0", "seeds must be"),
        ("report nowhere", "no benchmark.json"),
    ],
)
def test_bad_input_gets_its_cause_and_leaves_nothing(schedtest, arguments, cause):
    Path("taken").write_text("mine")
    printed = schedtest(*arguments.split(), code=2)
    assert cause in printed.err
    assert (printed.out, list(Path().iterdir())) == ("", [Path("taken")])


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        ("train triage --algo ppo", "train"),
        ("train small-workloads --algo dqn", "train"),
        ("bench", "train"),
        ("bench --agent myopic --scheduler tcp://127.0.0.1:0", "dask"),
        ("export triage triage-v0", "minari"),
    ],
)
def test_a_missing_extra_gives_the_install_command(schedtest, monkeypatch, arguments, extra):
    monkeypatch.setattr(packages, "find_spec", lambda module: None)
    assert f'pip install ".[{extra}]"' in schedtest(*arguments.split(), code=2).err


def test_a_tasks_name_or_id_works_as_a_source(schedtest):
    for name in ("when-to-stop", "SchedTest/when-to-stop-v0", "unseen-instances"):
        low, high = TASKS[name.removeprefix("SchedTest/").removesuffix("-v0")].optimum
        assert low <= json.loads(schedtest("solve", name, "--json").out)["costs"]["optimal"] <= high
    trained = json.loads(schedtest("train", "raw-state", "--jobs", 4, "--steps", 9, "--json").out)
    assert (trained["observation"], trained["folder"]) == ("raw", "runs/raw-state-ppo")
    assert "is a family" in schedtest("export", "more-jobs", "more-v0", code=2).err
    assert "Unknown task id" in schedtest("solve", "SchedTest/surgery-v7", code=2).err


def test_a_family_task_is_scored_on_its_own_set(schedtest):
    family = Family.of_sets({split: [Instance(3, 1, [1, 9 + len(split)])] for split in SPLITS}, 2)
    agents.save_run(agents.train(Task("mine", family, splits=("ood",)), steps=9), "run")
    verdict = json.loads(schedtest("evaluate", "run", "--json").out)
    assert (verdict["split"], verdict["process_all"]) == ("ood", pytest.approx(6 * 6.5))


@pytest.mark.parametrize("command", ["solve", "evaluate"])
def test_version_1_of_the_json_keeps_every_key_and_value(schedtest, command):
    source = {"solve": "triage", "evaluate": STORED / "run-v1"}[command]
    old = json.loads((STORED / "json-v1" / f"{command}.json").read_text())
    new = json.loads(schedtest(command, source, "--json").out)
    for key in old.keys() - {"folder"}:
        assert new[key] == (old[key] if key == "curve" else pytest.approx(old[key]))


def test_train_solves_once_and_a_page_judges_once(schedtest, monkeypatch):
    calls = []

    def counted(function):
        return lambda *args, **kwargs: calls.append(function.__name__) or function(*args, **kwargs)

    monkeypatch.setattr(LDDP, "__init__", counted(LDDP.__init__))
    monkeypatch.setattr(methods, "on_case", counted(methods.on_case))
    schedtest("train", "two-point", "--steps", 2000, "--out", "run")
    assert calls.count("__init__") == 1
    calls.clear()
    schedtest("evaluate", "run", "--json", "--html", "run.html")
    assert (calls.count("__init__"), calls.count("on_case")) == (1, 1 + 5)  # and the heuristics
