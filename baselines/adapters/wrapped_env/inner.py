"""Our own environment inside a user's wrappers, which may be in a worker process."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from baselines.adapters.wrapped_env.layers import freeze, layers_around
from baselines.adapters.wrapped_env.snapshot import Snapshot, own_randomness
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.core.recording import RecordingPlan
from schedtest_gym.envs.common import CommonEnv

Key = tuple[int, int]


class Contents(NamedTuple):
    """What one of our environments runs."""

    key: Key
    size: int
    instances: Sequence[AnyInstance]
    layout: AnyLayout
    left_learning: bool


class InnerEnv:
    """One of our environments, with any `layers` that only its own process can restore."""

    def __init__(self, env: CommonEnv, layers: Sequence[Any] = ()) -> None:
        self._env, self._layers, self._simulator = env, layers, env.simulator
        self._key, self._was_over = (os.getpid(), id(env)), bool(env.simulator.over().all())
        self._undo = ExitStack()
        self._undo.callback(Snapshot(*layers).restore)
        self._left_learning = any([*map(freeze, layers)])

    def contents(self) -> Contents:
        """What the environment runs."""
        held = self._simulator
        return Contents(self._key, held.size, held.instances, held.layout, self._left_learning)

    def record(self, plan: RecordingPlan, first_rows: Mapping[Key, int]) -> None:
        """Let a recorder run the episodes."""
        first = first_rows[self._key]
        self._recorder = self._env.record(plan, first)
        if self._layers:
            self._undo.enter_context(own_randomness(plan.wrapper_seed + 1 + first))

    def ask(self, question: str) -> Any:
        """The answer of one of the recorder's methods."""
        return getattr(self._recorder, question)()

    def feign_steps(self, as_before: bool) -> None:
        """Make steps do nothing, and report an end only if `as_before` and there was one."""
        ended = as_before and self._was_over
        for layer in self._layers:
            result: Any = layer.observation_space.sample(), 0.0, ended, False, {}
            layer.step = lambda action, result=result: result

    def end(self) -> None:
        """Put the layers back as they were."""
        self._undo.close()


_IN_THIS_WORKER: dict[int, InnerEnv] = {}


def serve(method: str, arguments: tuple[Any, ...], env: Any) -> Any:
    """Call a method of the `InnerEnv` of a worker's environment."""
    if id(env) not in _IN_THIS_WORKER:
        _IN_THIS_WORKER[id(env)] = InnerEnv(env, layers_around(env))
    inner = _IN_THIS_WORKER.pop(id(env)) if method == "end" else _IN_THIS_WORKER[id(env)]
    return getattr(inner, method)(*arguments)
