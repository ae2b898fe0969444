"""The one table from a kind of problem to its model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.documents import is_workload
from schedtest_gym.core.engine import Engine
from schedtest_gym.paper.engine import PaperEngine
from schedtest_gym.paper.files import instance_from_dict, instance_to_dict
from schedtest_gym.paper.problem import Instance
from schedtest_gym.workload.engine import WorkloadEngine
from schedtest_gym.workload.files import workload_from_dict, workload_to_dict
from schedtest_gym.workload.problem import Workload


class Model(NamedTuple):
    """How one kind of problem is run and saved."""

    noun: str
    """What users call one. It is also the argument that its environment takes it by."""
    env_id: str
    engine: type[Engine]
    to_dict: Callable[..., dict[str, Any]]


MODELS: dict[type, Model] = {
    Instance: Model("instance", "SchedTest-v0", PaperEngine, instance_to_dict),
    Workload: Model("workload", "SchedTestWorkload-v0", WorkloadEngine, workload_to_dict),
}


def model_of(instance: AnyInstance) -> Model:
    """The model of an instance of any kind."""
    return next(model for kind, model in MODELS.items() if isinstance(instance, kind))


def engine_of(instance: AnyInstance) -> Engine:
    """The engine for an instance of any model."""
    return model_of(instance).engine(instance)


def env_arguments(instance: AnyInstance, *, as_dict: bool = False) -> dict[str, Any]:
    """The arguments of `gym.make`. With `as_dict`, they can be saved as JSON."""
    model = model_of(instance)
    return {"id": model.env_id, model.noun: model.to_dict(instance) if as_dict else instance}


def from_dict(data: Any, *source: object) -> Instance | Workload:
    """The instance or the workload that a file's contents describe. Errors name `source`."""
    return (workload_from_dict if is_workload(data) else instance_from_dict)(data, *source)
