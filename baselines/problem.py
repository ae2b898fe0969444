"""What an agent trains on: one instance, or a family of them."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.evaluation import Evaluation
from baselines.evaluation.judge import evaluate_with
from baselines.evaluation.options import Options
from schedtest_gym import Family, Instance
from schedtest_gym.io import FORMAT_VERSION, instance_from_dict, instance_to_dict
from schedtest_gym.registration import FAMILY_ID, INSTANCE_ID
from schedtest_gym.sources import InstanceSource, find_family, resolve

Problem = Instance | Family
ProblemSource = InstanceSource | Family

_FOR_EACH_OF_MANY: dict[str, Any] = {"max_states": 20_000, "usual_episodes": 512}


def resolve_problem(source: ProblemSource) -> Problem:
    """The family or the instance that `source` is or names."""
    return source if isinstance(source, Family) else find_family(source) or resolve(source)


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


def judge(
    policy: Any,
    problem: ProblemSource,
    split: str = "test",
    *,
    observation: str | None = None,
    **options: Any,
) -> Evaluation:
    """Evaluate on an instance or one set of a family, in a model's own environment if need be."""
    usual = _FOR_EACH_OF_MANY if find_family(problem) else {}
    chosen = Options(own_env=True, **usual | options)
    return evaluate_with(chosen, policy, problem, split, observation=observation)
