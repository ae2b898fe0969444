"""The table from a kind of problem to its `Model`, and the functions that look a problem up.

A `Model` is the code that solves and scores one kind of problem, and not a trained network.
docs/glossary.md explains instance, workload, stream, family, task, rule and the solvers.
"""

from typing import Any

from baselines.base.progress import Progress, silent
from baselines.scoring.interface import Model, Problem
from baselines.scoring.paper import PaperModel
from baselines.scoring.stream.log_model import LogModel
from baselines.scoring.stream.model import StreamModel
from baselines.scoring.workload import WorkloadModel
from schedtest_gym import Family, Instance, Stream, Workload, WorkloadFamily
from schedtest_gym.base.storage import PathLike, read_json
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.catalogue.names import InstanceSource, family_from_dict, find_task, resolve_any
from schedtest_gym.models import from_dict, usual_observation
from schedtest_gym.stream import files as stream_files
from schedtest_gym.workload import files as workload_files

ProblemSource = InstanceSource | AnyFamily | Problem

MODELS: dict[type, type[Model]] = {
    Instance: PaperModel,
    Family: PaperModel,
    Workload: WorkloadModel,
    WorkloadFamily: WorkloadModel,
    Stream: StreamModel,
}
RULES = tuple(dict.fromkeys(name for model in MODELS.values() for name in model.rules))
"""The name of every rule that any model has."""


def model_for(definition: Any, bracket: bool = False, *, earlier: Stream | None = None) -> Model:
    """Make the model of one problem or family. `LogModel` explains a log's `earlier` days."""
    if isinstance(definition, Stream) and definition.log:
        return LogModel(definition, bracket, earlier)
    model = next(model for kind, model in MODELS.items() if isinstance(definition, kind))
    return model(definition, bracket)


def problem_of(source: ProblemSource) -> Problem:
    """Return the problem that `source` is or names. A task brings its observation and its sets."""
    if isinstance(source, Problem):
        return source
    definition = resolve_problem(source)
    task = find_task(source)
    if task:
        return Problem(model_for(definition, task.bracket), task.observation, task.splits)
    if isinstance(definition, AnyFamily):
        # A family's first set is for training, and it is scored on the others.
        return Problem(model_for(definition), definition.layout().kind, definition.splits[1:])
    return Problem(model_for(definition), usual_observation(definition), ("test",))


def resolve_problem(source: Any) -> Any:
    """Return the instance, workload, stream or family that `source` is or names."""
    if isinstance(source, Problem):
        return source.definition
    return names.find_family(source) or resolve_any(source)


def load_problem(path: PathLike) -> Problem:
    """Read a problem whose `to_dict` was saved as JSON."""
    # Each model's own reader checks its own version again.
    data = read_json(path, max(workload_files.FORMAT_VERSION, stream_files.FORMAT_VERSION))
    read = family_from_dict if "sets" in data else from_dict
    return problem_of(read(data, path))


def best_oracle(instance: InstanceSource, progress: Progress = silent) -> Any:
    """Solve a problem with the best solver that is quick.

    Args:
        instance: An instance, a workload or a stream, or its name or file.
        progress: Called with the work done and the work in all.

    Returns:
        For an instance, the `LDDP` if that takes about a second, and otherwise the finest `FPTAS`,
        with ε from 1e-4 to 1e-9, that does. For a workload it is the `Sweep`, and for a stream the
        `StreamOracle`.

    Raises:
        TooLargeError: If a workload is past the solver's limit, or a stream has no bound.

    Examples:
        >>> best_oracle("triage").name
        'LD-DP'
    """
    return model_for(resolve_any(instance)).oracle(progress)
