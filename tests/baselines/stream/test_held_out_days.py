"""An agent trains on a log's earlier days, and is scored on its later ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

from baselines import ProcessAll, TunedRule, agents, evaluate
from baselines.scoring.held_out import for_scoring
from baselines.scoring.models import problem_of
from baselines.solvers.stream.replays import replay
from schedtest_gym import Stream, save_stream
from tests.baselines.stream.test_replays import made_up

pytestmark = [
    pytest.mark.usefixtures("rough_streams", "short_curve"),
    pytest.mark.filterwarnings("ignore:There is no score"),
]
LOG = made_up(31, 300)
IS_LATER = LOG.log.arrived > 7 * 1440


def with_later_times(factor):
    times = np.where(IS_LATER, factor, 1) * LOG.log.times
    return LOG.replace(log=replace(LOG.log, times=times))


def cost_on(stream, policy, rows):
    return evaluate(policy, stream.replace(log=stream.log.only(rows))).cost


@pytest.mark.parametrize("algo", ["fast-ppo", "ppo", "policy-search"])
def test_the_later_days_change_the_curve_and_nothing_that_is_learnt(algo):
    steps = 80_000 if algo == "policy-search" else 2048
    trainings = []
    for stream in LOG, with_later_times(2):
        training = agents.train(stream, algo=algo, steps=steps)
        trainings.append(agents.resume(training, steps=2 * steps))
        assert trainings[-1].curve[-1]["cost"] == cost_on(stream, training.model, IS_LATER)
    one, other = trainings
    assert one.reward_scale == other.reward_scale
    assert evaluate(one.model, LOG).cost == evaluate(other.model, LOG).cost
    assert other.curve[-1]["cost"] > 1.5 * one.curve[-1]["cost"]


def test_the_rule_beside_an_agent_is_tuned_on_the_earlier_days():
    stream = with_later_times(0.01)  # on which no test could pay
    problem = for_scoring(problem_of(stream))
    rule = TunedRule(stream.replace(log=stream.log.only(~IS_LATER)))
    result = evaluate(ProcessAll, problem)
    rules_cost = replay(problem.definition, rule.compiled, 0).costs.mean()
    assert result.savings["tuned_rule"].value == pytest.approx(rules_cost - result.cost)
    assert rules_cost > result.cost


def test_a_run_folder_keeps_to_the_later_days_and_says_so(schedtest):
    save_stream(LOG, "log.toml")
    held_out = f"the log's last {IS_LATER.sum()} jobs of 300"
    choices = "--algo", "fast-ppo", "--steps", 2048, "--out", "run"
    assert held_out in schedtest("train", "log.toml", *choices).out
    assert held_out in schedtest("train", "--resume", "run", "--steps", 4096).out
    never = cost_on(LOG, ProcessAll, IS_LATER)
    for source in [], ["log.toml"], ["--servers", 2]:
        figures = json.loads(schedtest("evaluate", "run", *source, "--json").out)
        assert figures["scored_on"] == held_out
        assert figures["process_all"] == pytest.approx(never)
    assert held_out in schedtest("explain", "run").err
    assert "schedtest train" in schedtest("bench", "--task", "log.toml", code=2).err


def test_an_error_that_is_not_known_is_said_to_be_so(schedtest):
    save_stream(with_later_times(200), "log.toml")
    printed = schedtest("train", "log.toml", "--algo", "fast-ppo", "--steps", 2048, "--out", "run")
    assert "not known" in printed.out and "nan" not in printed.out
    figures = json.loads(schedtest("evaluate", "run", "--json").out)
    assert figures["stderr"] is None
    assert figures["curve"][-1]["savings"]["process_all"]["stderr"] is None


def test_with_no_bound_the_curve_has_the_saving_over_never_testing():
    stream = Stream([1, 9], [5, 1], tests=[{"time": 0.3}], rate=0.25, servers=2)
    point = agents.train(stream, algo="fast-ppo", steps=2048).curve[-1]
    never = point["cost"] + point["savings"]["process_all"]["value"]
    assert point["score"] is None
    assert never == pytest.approx(evaluate(ProcessAll, stream).cost, rel=0.05)
