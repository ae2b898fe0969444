"""What `train` chooses with no flags, and what it then tells of its agent."""

import json
from pathlib import Path

import numpy as np
import pytest

from baselines import Predictor, agents, evaluate
from baselines.agents.settings import Settings, settings_for
from baselines.base import packages
from baselines.cli.shortfall import shortfall_in_words
from baselines.report import published
from baselines.scoring import illegal_actions
from baselines.scoring.models import problem_of
from schedtest_gym import SUITES, Action, Instance, Stream

pytestmark = pytest.mark.usefixtures("short_curve")


def always(action):
    return Predictor(lambda seen: np.full(len(seen), action))


@pytest.fixture
def no_torch(monkeypatch):
    monkeypatch.setattr(packages, "find_spec", lambda module: None if module == "torch" else module)


@pytest.mark.parametrize(
    ("name", "choices", "expected"),
    [
        ("triage", {}, ("ppo", "advantage", 300_000)),
        ("mixed", {}, ("ppo", "advantage", 300_000)),
        ("two-wards", {}, ("fast-ppo", "advantage", 1_500_000)),
        ("rush-hour", {}, ("fast-ppo", "marginal", 1_500_000)),
        ("unknown-mix-events", {}, ("recurrent-ppo", "marginal", 300_000)),
        ("surge", {}, ("policy-search", "marginal", 1_500_000)),
        ("surge", {"steps": 5000}, ("fast-ppo", "advantage", 5000)),  # too few for a search
        ("all-different", {}, ("fast-ppo", "advantage", 1_500_000)),
        ("doubtful-backlog", {}, ("fast-ppo", "advantage", 1_500_000)),
        ("doubtful-backlog", {"reward": "marginal"}, ("fast-ppo", "marginal", 1_500_000)),
        ("doubtful-backlog", {"algo": "fast-ppo"}, ("fast-ppo", "marginal", 1_500_000)),
        ("small-workloads", {}, ("fast-ppo", "advantage", 1_500_000)),
        ("who-to-test", {}, ("fast-ppo", "marginal", 1_500_000)),
        ("small-workloads", {"algo": "ppo"}, ("ppo", "marginal", 300_000)),
    ],
)
def test_the_learner_suits_the_problem_unless_one_is_named(name, choices, expected):
    settings = settings_for(problem_of(name), **choices)
    assert (settings.algo, settings.reward, settings.steps) == expected


def test_streams_and_rows_get_a_learner_that_can_read_them():
    assert settings_for(problem_of("call-centre")).algo == "fast-ppo"
    assert settings_for(problem_of("surge").seen_as("options")).algo == "fast-ppo"


@pytest.mark.usefixtures("no_torch")
def test_with_no_torch_fast_ppo_stands_in_where_it_can(schedtest):
    printed = schedtest("train", "two-point", "--steps", 2000, "--json")
    assert "torch is not installed, so this trains fast-ppo in place of ppo" in printed.err
    result = json.loads(printed.out)
    assert (result["algo"], result["illegal_share"]) == ("fast-ppo", 0)
    with pytest.warns(UserWarning, match="fast-ppo in place of ppo"):
        assert agents.train("two-point", steps=1).settings.algo == "fast-ppo"
    assert "not installed" not in schedtest("train", "two-wards", "--steps", 1).err


def test_hyperparameters_for_another_learner_are_not_dropped_in_silence(schedtest):
    Path("tuned.toml").write_text("[ppo]\nlearning_rate = 1e-3\n")
    printed = schedtest("train", "two-wards", "--hyperparameters", "tuned.toml", code=2)
    assert "nothing for fast-ppo" in printed.err


def test_the_share_of_illegal_actions_is_that_counted_by_hand():
    # It tests each of the jobs, and then each further test is illegal and processes one.
    problem = problem_of(Instance(jobs=5, test_time=1, times=[2, 18]))
    env = problem.make_env()
    env.reset(seed=0)
    flags = []
    is_over = False
    while not is_over:
        _, _, is_over, _, info = env.step(Action.TEST)
        flags.append(info["illegal_action"])
    assert np.mean(flags) == 0.5
    assert illegal_actions.share_of(always(Action.TEST), problem, True) == 0.5
    assert illegal_actions.share_of(always(Action.PROCESS_UNKNOWN), problem, True) == 0


def test_illegal_actions_are_counted_on_a_stream():
    # It asks for a kind of tested job, and so never has one.
    problem = problem_of(Stream(times=[2, 18], tests=[{"time": 1}], rate=0.05))
    assert illegal_actions.share_of(always(1), problem, True) == 1
    assert illegal_actions.share_of(always(0), problem, True) == 0


def test_a_barely_trained_agent_is_told_of_its_illegal_actions_and_of_a_better_rule(schedtest):
    printed = schedtest("train", "two-point", "--steps", 1, "--reward", "completion", "--out", "r")
    assert "clearly worse than the simple rule myopic" in printed.err
    assert "--algo ppo --reward advantage" in printed.err
    printed = schedtest("evaluate", "r", "--stochastic")
    share = json.loads(schedtest("evaluate", "r", "--stochastic", "--json").out)["illegal_share"]
    assert 0.05 < share < 0.7
    assert f"{100 * share:.2g}% of ppo's actions were illegal" in printed.out


def test_a_shortfall_names_the_rule_and_what_is_published(monkeypatch):
    first, second = (SUITES["paper"][name].env_id for name in ("when-to-stop", "surgery"))
    scores = {
        "": {"myopic": {first: [1.0]}},
        "marginal": {"dqn": {first: [0.5, 0.7], second: [0.9]}, "a2c": {first: [None, 0.99]}},
    }
    monkeypatch.setattr(published, "load_published", lambda _: {"steps": 1000, "scores": scores})

    def said(name, rule):
        problem = problem_of(name)
        return shortfall_in_words(evaluate(problem.rules[rule], problem), problem, Settings())

    # Never testing costs 4,620.72 on triage, and the myopic rule 4,107.23.
    assert "myopic, which costs 11% less" in said("triage", "process-all")
    assert "from 0.60 (when-to-stop) to 0.90 (surgery)" in said("triage", "process-all")
    own_task = said("when-to-stop", "process-all")
    assert "dqn on the marginal reward. It scores 0.60 after 1,000 steps" in own_task
    assert "Try --algo dqn --reward marginal" in own_task
    assert said("triage", "myopic") is None
    assert said("myopic-trap", "myopic") is None  # it scores 0, but no simple rule does better
