"""A planner is scored by as many episodes as the user likes, and shows how far that has got."""

import json
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from baselines import Predictor
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.benchmark.scoring_progress import ScoringWriter, read_scoring
from baselines.cli.bench_status import _lines
from schedtest_gym import TASKS

PLANNER = """
from baselines import Predictor

def agent(trial):
    env = trial.make_env()

    def act(observations):
        env.unwrapped.fork(0).step(1)
        return [1]

    return Predictor(act), env
"""


@pytest.mark.usefixtures("no_workers", "no_pictures")
def test_a_planner_runs_once_with_its_episodes_and_no_budget(schedtest):
    Path("planning.py").write_text(PLANNER)
    command = ["bench", "--task", "myopic-trap", "--steps", 10, "--out", "out"]
    planner = ["--planner", "planning:agent", "--episodes"]
    results = json.loads(schedtest(*command, *planner, 6, "--agent", "myopic", "--json").out)
    rule, ours = results["runs"]
    assert (ours["evaluation"]["episodes"], rule["evaluation"]["method"]) == (6, "exact")
    assert ours["steps_taken"] >= 60 and not ours["over_budget"]
    (entry,) = (each for each in results["published"][0]["ranking"] if not each["published"])
    assert not entry["learns"]
    assert "6 episodes for 'planning:agent'" in schedtest(*command, *planner, 7, code=2).err
    assert "episodes" in schedtest(*command, *planner, 1, code=2).err
    learner = ["--agent", "planning:agent", "--episodes", 6, "--no-baselines"]
    assert "as a planner" in schedtest(*command, *learner, code=2).err
    assert "Use --agent myopic" in schedtest(*command, "--planner", "myopic", code=2).err


@pytest.mark.usefixtures("no_workers")
def test_the_status_tells_how_far_the_scoring_has_got(tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.benchmark.scoring_progress._SECONDS_BETWEEN_WRITES", 0)
    monkeypatch.setattr("baselines.benchmark.runner._POLL_SECONDS", 0.01)

    def slow(trial):
        return Predictor(lambda observations: time.sleep(0.002) or [1]), trial.make_env()

    plan = Plan([TASKS["myopic-trap"]], [Agent("slow", slow, learns=False, episodes=30)])
    shown = []
    run_benchmark(plan, tmp_path, workers=1, watch=lambda status: shown.extend(_lines(status)))
    shares = {line.split("scoring, ")[1][:3] for line in shown if "scoring, " in line}
    assert len(shares) >= 2
    assert [path.suffix for path in tmp_path.glob("logs/*")] == [".log"]


def test_the_time_left_follows_the_pace_of_the_present_stage(tmp_path, monkeypatch):
    clock = iter([0, 10, 20, 30, 34])
    monkeypatch.setattr(
        "baselines.benchmark.scoring_progress.time", SimpleNamespace(monotonic=clock.__next__)
    )
    write = ScoringWriter(tmp_path / "progress")
    for done, total in (1, 2), (2, 2), (10, 100), (30, 100):
        write(done, total)
    assert read_scoring(tmp_path / "progress") == pytest.approx((2, 0.3, 14))
