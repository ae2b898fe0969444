"""Which engine runs which kind of instance."""

from collections.abc import Callable
from typing import Any

from schedtest_gym.engine.interface import AnyInstance, Engine
from schedtest_gym.engine.paper.engine import PaperEngine
from schedtest_gym.engine.workload.engine import WorkloadEngine
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.workload import Workload

_ENGINES: dict[type, Callable[[Any], Engine]] = {Instance: PaperEngine, Workload: WorkloadEngine}


def engine_of(instance: AnyInstance) -> Engine:
    """The engine for an instance of any model."""
    return next(make for kind, make in _ENGINES.items() if isinstance(instance, kind))(instance)
