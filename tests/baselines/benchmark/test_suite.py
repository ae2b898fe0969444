import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.benchmark.execution import assess, execute
from baselines.benchmark.plan import Run
from baselines.benchmark.trial import Agent, default_agents
from baselines.scoring.models import resolve_problem
from benchmarks.five_statistics import five_statistic_recursion
from schedtest_gym import TASKS, Instance, Task


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_each_tasks_optimum_is_in_its_certified_bracket(task):
    problem, (low, high) = resolve_problem(task.problem), task.optimum
    instances = [problem] if isinstance(problem, Instance) else problem.instances(task.splits[0])
    lower, upper = np.mean([baselines.best_oracle(each).bounds for each in instances], axis=0)
    assert low <= lower <= upper <= high <= low * (1 + 2e-8)
    trained_on = instances if isinstance(problem, Instance) else problem.instances("train")
    assert gym.make(task.env_id).unwrapped.instance in trained_on


@pytest.mark.parametrize("name", ["when-to-stop", "myopic-trap", "rare-heavy", "raw-state"])
def test_the_literal_recursion_agrees_with_the_certificate(name):
    instance, (low, high) = TASKS[name].problem, TASKS[name].optimum
    cost = five_statistic_recursion(
        instance.test_time, instance.times, instance.weights, instance.probs
    )
    assert low <= cost(instance.jobs, 0, 0, 0, 0) <= high


def test_where_testing_is_useless_always_testing_scores_zero():
    policies = (baselines.ProcessAll, baselines.TestAllProcessLow, baselines.TestAllFirst)
    scores = [assess(policy, TASKS["never-test"])["score"] for policy in policies]
    assert scores == pytest.approx([1, 0, (484 - 554) / (484 - 360)])


def test_an_agent_that_comes_with_its_environment_is_judged_and_logged_in_it():
    def make(trial):
        env = gym.wrappers.TransformAction(trial.make_env(), lambda action: 1 - action, None)
        agent = baselines.Predictor(lambda seen: np.zeros(len(seen), dtype=int)), env
        trial.log(0, agent)
        return agent

    task = Task("small", Instance(200, 1, [1, 19]))
    record = execute(Run(task, Agent("shifted", make), "marginal", 0, 1))
    assert (record["score"], record["curve"][0]["score"]) == pytest.approx((0, 0), abs=1e-9)
    assert {action for action, *_ in record["portrait"]["schedule"]} == {1}


def test_recurrent_ppo_is_built_in_but_not_a_default():
    assert Agent.parse("recurrent-ppo").is_built_in
    assert "recurrent-ppo" not in default_agents(TASKS.values())


@pytest.mark.parametrize(
    ("policy", "names"),
    [
        (baselines.ProcessAll, ["when-to-stop", "rare-heavy", "noisy-tests"]),
        (baselines.TestAllProcessLow, ["when-to-stop", "rare-heavy", "myopic-trap"]),
        (baselines.Myopic, ["myopic-trap"]),
    ],
)
def test_the_suite_separates_the_heuristics_from_the_optimum(policy, names):
    assert all(baselines.evaluate(policy, TASKS[name].problem).score < 0.8 for name in names)
