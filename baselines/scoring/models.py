"""The one table from a kind of problem to its model, and the way there from a user's words."""

from typing import Any

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.model import only_case
from baselines.scoring.interface import Model, Problem
from baselines.scoring.paper import PaperModel
from baselines.scoring.stream.model import StreamModel
from baselines.scoring.workload import WorkloadModel
from schedtest_gym import Family, Instance, Stream, Workload, WorkloadFamily
from schedtest_gym.base.storage import PathLike, read_json
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.catalogue.names import InstanceSource, family_from_dict, find_task, resolve_any
from schedtest_gym.models import from_dict, model_of
from schedtest_gym.workload.files import FORMAT_VERSION

ProblemSource = InstanceSource | AnyFamily | Problem

MODELS: dict[type, type[Model]] = {
    Instance: PaperModel,
    Family: PaperModel,
    Workload: WorkloadModel,
    WorkloadFamily: WorkloadModel,
    Stream: StreamModel,
}
RULES = tuple(dict.fromkeys(name for model in MODELS.values() for name in model.rules))


def model_for(definition: Any, bracket: bool = False) -> Model:
    """The model of one problem or family."""
    model = next(model for kind, model in MODELS.items() if isinstance(definition, kind))
    return model(definition, bracket)


def problem_of(source: ProblemSource) -> Problem:
    """The problem that `source` is or names, with a task's observation and sets."""
    if isinstance(source, Problem):
        return source
    definition = resolve_problem(source)
    task = find_task(source)
    if task:
        return Problem(model_for(definition, task.bracket), task.observation, task.splits)
    if isinstance(definition, AnyFamily):
        return Problem(model_for(definition), definition.layout().kind, definition.splits[1:])
    return Problem(model_for(definition), model_of(definition).observations[0], ("test",))


def resolve_problem(source: Any) -> Any:
    """The instance, the workload or the family that `source` is or names."""
    if isinstance(source, Problem):
        return source.definition
    return names.find_family(source) or resolve_any(source)


def load_problem(path: PathLike) -> Problem:
    """The problem whose `to_dict` was saved as JSON."""
    data = read_json(path, FORMAT_VERSION)  # the highest of any model's file
    return problem_of((family_from_dict if "sets" in data else from_dict)(data, path))


def best_oracle(instance: InstanceSource, progress: Progress = silent) -> Any:
    """The LD-DP if it is quick, and otherwise the finest FPTAS, from 1e-4 to 1e-9, that is.

    For a workload it is the `Sweep`, and for a stream the `StreamOracle`.
    """
    return model_for(resolve_any(instance)).oracle(progress)


def case_of(instance: Any) -> Case:
    """The case for an instance or a workload."""
    return only_case(problem_of(instance), "This")
