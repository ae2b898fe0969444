"""The one table from a kind of problem to its environment and its file.

There are three *models*: `Instance`, which is the problem of the paper "Scheduling with Testing",
the more general `Workload`, and the never-ending `Stream`. Code that must work for all of them
looks up what it needs here. An *engine* gives a problem's states and transitions (see
`core/engine.py`).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from schedtest_gym.base.errors import InputError
from schedtest_gym.core.documents import is_stream, is_workload
from schedtest_gym.core.engine import Engine
from schedtest_gym.paper.engine import PaperEngine
from schedtest_gym.paper.files import instance_from_dict, instance_to_dict
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream import observations
from schedtest_gym.stream.files import stream_from_dict, stream_to_dict
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamEngine
from schedtest_gym.workload.engine import WorkloadEngine
from schedtest_gym.workload.files import workload_from_dict, workload_to_dict
from schedtest_gym.workload.problem import Workload


class Model(NamedTuple):
    """How one kind of problem is run and saved."""

    env_id: str
    """The Gymnasium id. The environment takes the problem as the keyword that `noun_of` gives."""
    observations: tuple[str, ...]
    """The kinds of observation. The first is the default."""
    to_dict: Callable[..., dict[str, Any]]
    from_dict: Callable[..., Any]
    """Returns None for another model's file. The last model in the table is asked first."""


def _workload_in(data: Any, *source: object) -> Workload | None:
    """Return the workload that a file's contents describe, or None for any other problem."""
    return workload_from_dict(data, *source) if is_workload(data) else None


def _stream_in(data: Any, *source: object) -> Stream | None:
    """Return the stream that a file's contents describe, or None for any other problem."""
    return stream_from_dict(data, *source) if is_stream(data) else None


MODELS: dict[type, Model] = {
    Instance: Model("SchedTest-v0", PaperEngine.observations, instance_to_dict, instance_from_dict),
    Workload: Model(
        "SchedTestWorkload-v0", WorkloadEngine.observations, workload_to_dict, _workload_in
    ),
    Stream: Model("SchedTestStream-v1", observations.OBSERVATIONS, stream_to_dict, _stream_in),
}
_ENGINES: dict[type, type[Engine]] = {Instance: PaperEngine, Workload: WorkloadEngine}


def _kind_of(problem: object) -> type:
    return next(kind for kind in MODELS if isinstance(problem, kind))


def model_of(problem: object) -> Model:
    """Return the model of a problem of any kind."""
    return MODELS[_kind_of(problem)]


def usual_observation(problem: object) -> str:
    """Return the observation that an agent is shown of a problem, unless it asks for another."""
    if isinstance(problem, Workload) and problem.feature_count:
        return "features"
    return model_of(problem).observations[0]


def noun_of(problem: object) -> str:
    """Return what users call this kind of problem: "instance", "workload" or "stream"."""
    return _kind_of(problem).__name__.lower()


def engine_class_of(problem: object) -> type[Engine]:
    """Return the class of engine that runs a problem. A stream has none, and is refused."""
    kind = _kind_of(problem)
    if kind not in _ENGINES:
        raise InputError(f"This needs an instance or a workload, not a {noun_of(problem)}.")
    return _ENGINES[kind]


def states_of(problem: Any) -> Any:
    """Return the engine that makes the batches of states for a problem of any kind."""
    return StreamEngine(problem) if isinstance(problem, Stream) else engine_of(problem)


def engine_of(instance: Any) -> Engine:
    """Return the engine for an instance or a workload."""
    return engine_class_of(instance)(instance)


def env_arguments(problem: object, *, as_dict: bool = False) -> dict[str, Any]:
    """Return the arguments of `gym.make`. With `as_dict`, they can be saved as JSON."""
    model = model_of(problem)
    return {"id": model.env_id, noun_of(problem): model.to_dict(problem) if as_dict else problem}


def from_dict(data: Any, *source: object) -> Any:
    """Return the problem that a file's contents describe. Errors name `source`."""
    readings = (model.from_dict(data, *source) for model in reversed(MODELS.values()))
    return next(problem for problem in readings if problem is not None)
