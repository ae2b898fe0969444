"""Whether an agent reads an environment of its own, which is not the one being played."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from baselines.base.extras import is_a
from baselines.borrowing.layers import is_env, layers_of
from schedtest_gym import InputError
from schedtest_gym.envs.lending import Lendable


@cache
def _watched(kind: type) -> type:
    """A simulator that notes whether it is first read, or first reset by an agent that plans."""

    def look_up(simulator: Any, name: str) -> Any:
        if name in ("begin", "show", "state", "schedule", "scenario"):
            vars(simulator).setdefault("first_use", name)
        return object.__getattribute__(simulator, name)

    return type(kind.__name__, (kind,), {"__getattribute__": look_up})


@contextmanager
def refusing_reads(things: Iterable[Any]) -> Iterator[None]:
    """Raise an error afterwards if the state of an environment among `things` has been read."""
    held = (thing.env if is_a(thing, "BaseAlgorithm") else thing for thing in things)
    layers = (layer for env in filter(is_env, held) for layer in layers_of(env))
    kinds = {each.simulator: type(each.simulator) for each in layers if isinstance(each, Lendable)}
    for simulator, kind in kinds.items():
        simulator.__class__ = _watched(kind)
    try:
        yield
    finally:
        for simulator, kind in kinds.items():
            simulator.__class__ = kind
        if {vars(each).pop("first_use", "begin") for each in kinds} - {"begin"}:
            raise InputError(
                "The agent reads masks or states from an environment that it holds. Judge it in "
                "that environment: evaluate(agent, env)."
            )
