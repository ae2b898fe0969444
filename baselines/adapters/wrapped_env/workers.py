"""Reaching our environments inside a user's, also in the worker processes of a batch."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, Self

from gymnasium.vector import AsyncVectorEnv, AutoresetMode

from baselines.adapters.wrapped_env.inner import serve
from baselines.adapters.wrapped_env.layers import NotOursError, is_env, layers_of
from baselines.base.packages import is_a
from schedtest_gym import InputError
from schedtest_gym.core.watching import WatchedEnv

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


def holders_in(env: Any) -> list[Any]:
    """The layers that are our environments, or that have workers."""
    return [each for each in layers_of(env) if isinstance(each, WatchedEnv) or has_workers(each)]


def visit(holders: list[Any], visitor: Callable[[Any], Any]) -> list[Any]:
    """The visitor's answer for each of our environments in these layers, in whichever process."""
    answers = []
    for layer in holders:
        if isinstance(layer, WatchedEnv):
            answers.append(visitor(layer))
        elif (workers := Workers.if_ready(layer)).run_ours():
            answers += workers.visit(visitor)
    return answers


def problem_inside(env: Any) -> Any:
    """One of the problems that a user's environment runs."""
    if not is_env(env) or not (found := visit(holders_in(env), attrgetter("problems"))):
        raise NotOursError.inside(env)
    return found[0][0]
