"""From a name, a file, a dict or an object to a `Problem`: the one place that knows each model."""

from typing import Any

from baselines.problems.interface import Case, OneCase, Problem
from baselines.problems.paper.case import PaperCase
from baselines.problems.paper.family import FamilyProblem, family_from_dict
from baselines.problems.workload.case import WorkloadCase
from schedtest_gym import Family, Instance, Workload
from schedtest_gym.base.storage import PathLike, read_json
from schedtest_gym.catalogue.names import (
    InstanceSource,
    find_family,
    find_task,
    from_dict,
    observation_of,
    resolve_any,
)
from schedtest_gym.engine.interface import AnyInstance
from schedtest_gym.formats.instance_files import FORMAT_VERSION

ProblemSource = InstanceSource | Family | Problem

_MODELS: dict[type, type[Case]] = {Instance: PaperCase, Workload: WorkloadCase}

OBSERVATIONS = tuple(dict.fromkeys(x for model in _MODELS.values() for x in model.observations))
MISTAKES = tuple(dict.fromkeys(x for model in _MODELS.values() for x in model.mistakes))
RULES = tuple(dict.fromkeys(x for model in _MODELS.values() for x in model.rules))


def case_of(instance: AnyInstance) -> Case:
    """The case for an instance of any model."""
    return next(model for kind, model in _MODELS.items() if isinstance(instance, kind))(instance)


def problem_of(source: ProblemSource) -> Problem:
    """The problem that `source` is or names, with a task's observation and sets."""
    if isinstance(source, Problem):
        return source
    task = find_task(source)
    if family := find_family(source):
        splits = task.splits if task else family.splits[1:]
        return FamilyProblem(family, PaperCase, observation_of(source), splits)
    assert not isinstance(source, Family)
    case = case_of(resolve_any(source))
    observation = observation_of(source, usual=case.engine.usual_observation)
    return OneCase(case.instance, type(case), observation, task.splits if task else ("test",), case)


def resolve_problem(source: ProblemSource) -> Any:
    """The instance, the workload or the family that `source` is or names."""
    return problem_of(source).definition


def load_problem(path: PathLike) -> Problem:
    """The problem whose `to_dict` was saved as JSON."""
    data = read_json(path, FORMAT_VERSION)
    return problem_of((family_from_dict if "sets" in data else from_dict)(data, path))
