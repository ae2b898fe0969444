"""The one table from a kind of problem to its model, and the way there from a user's words."""

from typing import Any

from baselines.base.progress import Progress, silent
from baselines.core.model import Case, OneCase, Problem
from baselines.paper.family import FamilyProblem, family_from_dict
from baselines.paper.model import PaperCase
from baselines.workload import family as workload_families
from baselines.workload.family import WorkloadFamilyProblem
from baselines.workload.model import WorkloadCase
from schedtest_gym import Instance, Workload, WorkloadFamily
from schedtest_gym.base.storage import PathLike, read_json
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.catalogue.names import (
    InstanceSource,
    find_family,
    find_task,
    observation_of,
    resolve_any,
)
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.models import from_dict
from schedtest_gym.paper import files as instance_files
from schedtest_gym.workload import files as workload_files

ProblemSource = InstanceSource | AnyFamily | Problem

MODELS: dict[type, type[Case]] = {Instance: PaperCase, Workload: WorkloadCase}

OBSERVATIONS = tuple(dict.fromkeys(x for model in MODELS.values() for x in model.observations))
MISTAKES = tuple(dict.fromkeys(x for model in MODELS.values() for x in model.mistakes))
RULES = tuple(dict.fromkeys(x for model in MODELS.values() for x in model.rules))


def case_of(instance: AnyInstance) -> Case:
    """The case for an instance of any model."""
    return next(model for kind, model in MODELS.items() if isinstance(instance, kind))(instance)


def problem_of(source: ProblemSource) -> Problem:
    """The problem that `source` is or names, with a task's observation and sets."""
    if isinstance(source, Problem):
        return source
    task = find_task(source)
    asked = bool(task and task.bracket)
    if family := find_family(source):
        splits = task.splits if task else family.splits[1:]
        if isinstance(family, WorkloadFamily):
            kind = observation_of(source, usual=family.layout().kind)
            return WorkloadFamilyProblem(family, WorkloadCase, kind, splits).with_bracket(asked)
        return FamilyProblem(family, PaperCase, observation_of(source), splits).with_bracket(asked)
    assert not isinstance(source, AnyFamily)
    case = case_of(resolve_any(source))
    observation = observation_of(source, usual=case.engine.observations[0])
    splits = task.splits if task else ("test",)
    return OneCase(case.instance, type(case), observation, splits, case).with_bracket(asked)


def resolve_problem(source: ProblemSource) -> Any:
    """The instance, the workload or the family that `source` is or names."""
    return problem_of(source).definition


def load_problem(path: PathLike) -> Problem:
    """The problem whose `to_dict` was saved as JSON."""
    data = read_json(path, max(instance_files.FORMAT_VERSION, workload_files.FORMAT_VERSION))
    if "max_actions" in data:
        return problem_of(workload_families.family_from_dict(data, path))
    return problem_of((family_from_dict if "sets" in data else from_dict)(data, path))


def best_oracle(instance: InstanceSource, progress: Progress = silent) -> Any:
    """The LD-DP if it is quick, and otherwise the finest FPTAS, from 1e-4 to 1e-9, that is.

    For a workload it is the `Sweep`.
    """
    return case_of(resolve_any(instance)).oracle(progress)
