"""Whether an agent reads an environment of its own, which is not the one being played."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from baselines.borrowing.layers import is_env, layers_of
from baselines.extras import is_a
from schedtest_gym import InputError
from schedtest_gym.simulator import Simulator


class _Watched(Simulator):
    """Notes whether it is first read or reset. An agent that resets it is planning in it."""

    def __getattribute__(self, name: str) -> Any:
        if name in ("begin", "show", "state", "schedule"):
            vars(self).setdefault("first_use", name)
        return super().__getattribute__(name)


@contextmanager
def refusing_reads(things: Iterable[Any]) -> Iterator[None]:
    """Raise an error afterwards if the state of an environment among `things` has been read."""
    held = (thing.env if is_a(thing, "BaseAlgorithm") else thing for thing in things)
    layers = (layer for env in filter(is_env, held) for layer in layers_of(env))
    found = (vars(layer).get("_simulator") for layer in layers)
    simulators = {each for each in found if type(each) is Simulator}
    for simulator in simulators:
        simulator.__class__ = _Watched
    try:
        yield
    finally:
        for simulator in simulators:
            simulator.__class__ = Simulator
        if {vars(each).pop("first_use", "begin") for each in simulators} - {"begin"}:
            raise InputError(
                "The agent reads masks or states from an environment that it holds. Judge it in "
                "that environment: evaluate(agent, env)."
            )
