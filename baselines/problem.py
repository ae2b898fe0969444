"""What an agent trains on: one instance, or a family of them."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.evaluation import Evaluation, evaluate, evaluate_family
from schedtest_gym import FAMILIES, Family, Instance
from schedtest_gym.io import FORMAT_VERSION, instance_from_dict, instance_to_dict
from schedtest_gym.registration import FAMILY_ID, INSTANCE_ID
from schedtest_gym.sources import InstanceSource, resolve

Problem = Instance | Family
ProblemSource = InstanceSource | Family

_FOR_EACH_OF_MANY: dict[str, Any] = {"max_states": 20_000, "episodes": 512}


def resolve_problem(source: ProblemSource) -> Problem:
    """The family or the instance that `source` is or names."""
    if isinstance(source, str) and source in FAMILIES:
        return FAMILIES[source]
    return source if isinstance(source, Family) else resolve(source)


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    """The problem as plain data: an instance file's keys, or a family's sets in full."""
    if isinstance(problem, Instance):
        return instance_to_dict(problem)
    sets = {
        split: list(map(instance_to_dict, problem.instances(split))) for split in problem.splits
    }
    return {"format_version": FORMAT_VERSION, "max_results": problem.max_results, "sets": sets}


def problem_from_dict(data: dict[str, Any], source: object) -> Problem:
    """The inverse of `problem_to_dict`."""
    if "sets" not in data:
        return instance_from_dict(data, source)
    sets = {
        split: [instance_from_dict(each, source) for each in instances]
        for split, instances in data["sets"].items()
    }
    return Family.of_sets(sets, data["max_results"])


def _arguments(problem: Problem) -> dict[str, Any]:
    if isinstance(problem, Family):
        return {"id": FAMILY_ID, "family": problem}
    return {"id": INSTANCE_ID, "instance": problem}


def make_env(problem: Problem, **options: Any) -> gym.Env:
    """The environment to train in."""
    return gym.make(**_arguments(problem), **options)


def make_vec(problem: Problem, num_envs: int, **options: Any) -> VectorEnv:
    """The batched environment to train in."""
    return gym.make_vec(**_arguments(problem), num_envs=num_envs, **options)


def judge(policy: Any, problem: Problem, split: str = "test", **options: Any) -> Evaluation:
    """Evaluate a policy on an instance, or on one set of a family."""
    if isinstance(problem, Family):
        return evaluate_family(policy, problem, split, **(_FOR_EACH_OF_MANY | options))
    return evaluate(policy, problem, **options)
