"""Reaching our environments in the worker processes of a `SubprocVecEnv` or an `AsyncVectorEnv`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from gymnasium.vector import AsyncVectorEnv, AutoresetMode

from baselines.base.packages import is_a
from baselines.evaluation.wrapped_env.inner import serve
from baselines.evaluation.wrapped_env.layers import NotOursError
from schedtest_gym import InputError

_HOOK = "schedtest_visit"


def has_workers(layer: object) -> bool:
    """Whether the layer's sub-environments are in other processes."""
    return is_a(layer, "SubprocVecEnv", "AsyncVectorEnv")


def _answer_or_error(visitor: Callable[[Any], Any], env: Any) -> Any:
    try:
        return visitor(env)
    except Exception as error:  # which would kill the worker
        return error


class Workers:
    """The workers of one layer."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool
        self._is_async = isinstance(pool, AsyncVectorEnv)
        self._call = pool.call if self._is_async else pool.env_method

    @classmethod
    def if_ready(cls, pool: Any) -> Self:
        """The workers, or an `InputError` if they cannot be asked now."""
        workers = cls(pool)
        if pool.closed:
            raise NotOursError("The environment's workers are closed. Judge it before close().")
        if workers.is_waiting():
            raise InputError("The environment is in the middle of a step. Call step_wait() first.")
        return workers

    def is_waiting(self) -> bool:
        """Whether a step has been sent and its result not yet taken."""
        return self._pool._state.value != "default" if self._is_async else self._pool.waiting

    def run_ours(self) -> bool:
        """Whether each has one of our environments inside."""
        if self._is_async:
            return all(self._call("has_wrapper_attr", _HOOK))
        return self._pool.has_attr(_HOOK)

    def call(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method of each worker's `InnerEnv`."""
        return self.visit(partial(serve, method, arguments))

    def visit(self, visitor: Callable[[Any], Any]) -> list[Any]:
        """The visitor's answer for each worker's environment."""
        answers = list(self._call(_HOOK, partial(_answer_or_error, visitor)))
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def end(self) -> None:
        """Put each worker's environment back as it was."""
        pool = self._pool
        if pool.closed or self.is_waiting() or not all(p.is_alive() for p in pool.processes):
            return  # a step failed or was interrupted, and the pool can do nothing more
        if self._is_async and pool.autoreset_mode is AutoresetMode.NEXT_STEP:
            # Whether a reset is due is a local variable of the worker, which only a step sets.
            for as_before in (False, True):
                self.call("feign_steps", as_before)
                pool.step(pool.action_space.sample())
        self.call("end")
