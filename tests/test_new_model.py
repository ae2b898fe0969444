"""A model that is only added to the two tables of models gets the commands and the judge."""

import inspect
import json

import gymnasium as gym
import numpy as np
import pytest

from baselines import RecordRegret, best_oracle, evaluate
from baselines.scoring.interface import Model
from schedtest_gym import models as gym_models
from tests import toy_model
from tests.toy_model import PROCESS, Desk

# The optimum costs (0.125 + 3 × 0.25) / 4, never testing 0.5, and the myopic rule 0.25.
DESK = Desk(0.25, (0.125, 0.375, 0.625, 0.875))
OPTIMAL, NEVER, MYOPIC = 0.21875, 0.5, 0.25

toy_model.unregister()  # so that no other test sees it


@pytest.fixture(autouse=True)
def _registered(tmp_path):
    toy_model.register()
    (tmp_path / "desk.json").write_text(json.dumps({"fee": DESK.fee, "risks": DESK.risks}))
    yield
    toy_model.unregister()


def test_the_interface_and_the_toy_stay_small():
    members = {x for x in [*vars(Model), *Model.__annotations__] if not x.startswith("_")}
    assert len(members) + len(gym_models.Model._fields) <= 15
    source = inspect.getsource(toy_model)
    assert source.count("\n") < 200
    assert "episodic" not in source


def test_solve(schedtest):
    costs = json.loads(schedtest("solve", "desk.json", "--json").out)["costs"]
    assert costs == {"optimal": OPTIMAL, "myopic": MYOPIC, "process_all": NEVER}
    assert "desk.json: a fee of 0.25" in schedtest("solve", "desk.json").out


def test_evaluate():
    assert evaluate(best_oracle(DESK), DESK).score == 1
    result = evaluate(toy_model.testing_above(0.5), DESK)
    assert 0 < result.stderr < 0.01
    assert result.cost == pytest.approx(MYOPIC, abs=3 * result.stderr)


def test_record_regret():
    env, regrets = RecordRegret(gym.make("Desk-v0", desk=DESK)), []
    for seed in range(50):
        env.reset(seed=seed)
        regrets.append([env.step(PROCESS) for _ in range(toy_model.SHIFT)][-1][4]["regret"])
    result = env.result()
    assert result.regret == pytest.approx(np.mean(regrets))
    assert result.cost == pytest.approx(NEVER, abs=3 * result.stderr)


@pytest.mark.usefixtures("short_curve", "blank_pictures")
def test_train_and_evaluate_its_run(schedtest):
    options = "--steps", 8_000, "--algo", "maskable-ppo", "--out", "run", "--json"
    trained = json.loads(schedtest("train", "desk.json", *options).out)
    assert trained["score"] > 0.8
    assert json.loads(schedtest("evaluate", "run", "--json").out)["score"] == trained["score"]
    assert "myopic" in schedtest("evaluate", "run", "--html", "page.html").out


@pytest.mark.usefixtures("blank_pictures")
def test_bench(schedtest, tmp_path):
    agents = "--agent", "process-all", "--agent", "own=tests.toy_model:by_hand"
    options = "--steps", 7, "--seeds", 1, "--track", "marginal", "--workers", 1, "--out", "out"
    schedtest("bench", "--task", "desk.json", *agents, *options)
    runs = {x["agent"]: x for x in json.loads((tmp_path / "out/results.json").read_text())["runs"]}
    assert (runs["own"]["score"], runs["own"]["steps_taken"]) == (1, 7)
    assert runs["process-all"]["score"] == 0


@pytest.mark.parametrize(
    "command", [["explain"], ["value"], ["export", "ours/desk-v0"], ["solve", "--jobs", 3]]
)
def test_what_does_not_apply_is_refused(schedtest, command):
    assert "desk" in schedtest(command[0], "desk.json", *command[1:], code=2).err
