"""Reaching the loans in the worker processes of a `SubprocVecEnv` or an `AsyncVectorEnv`."""

from functools import partial
from typing import Any

from gymnasium.vector import AsyncVectorEnv, AutoresetMode

from baselines.base.extras import is_a
from baselines.borrowing.loan import serve

_HOOK = "schedtest_visit"


def has_workers(layer: Any) -> bool:
    """Whether the layer's sub-environments are in other processes."""
    return is_a(layer, "SubprocVecEnv", "AsyncVectorEnv")


class Workers:
    """The workers of one layer."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool
        self._is_async = isinstance(pool, AsyncVectorEnv)
        self._call = pool.call if self._is_async else pool.env_method

    def is_waiting(self) -> bool:
        """Whether a step has been sent and its result not yet taken."""
        return self._pool._state.value != "default" if self._is_async else self._pool.waiting

    def run_ours(self) -> bool:
        """Whether each has one of our environments inside."""
        if self._is_async:
            return all(self._call("has_wrapper_attr", _HOOK))
        return self._pool.has_attr(_HOOK)

    def call(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method of each worker's loan."""
        answers = list(self._call(_HOOK, partial(serve, method, arguments)))
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def end(self) -> None:
        """End each worker's loan."""
        pool = self._pool
        if pool.closed or self.is_waiting() or not all(p.is_alive() for p in pool.processes):
            return  # a step failed or was interrupted, and the pool can do nothing more
        if self._is_async and pool.autoreset_mode is AutoresetMode.NEXT_STEP:
            # Whether a reset is due is a local variable of the worker, which only a step sets.
            for as_before in (False, True):
                self.call("feign_steps", as_before)
                pool.step(pool.action_space.sample())
        self.call("end")
