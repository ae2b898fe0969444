"""Calling a user's function or torch module with the optional arguments that it names.

The optional arguments are those of `predict` in Stable-Baselines3 and sb3-contrib. So `state` is
the agent's recurrent memory, and not the environment's state. A *cure* is the part of an error
message that tells the user what to change.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from baselines.base.packages import is_a
from baselines.base.trees import map_arrays
from schedtest_gym import InputError

OPTIONAL = ("action_masks", "deterministic", "state", "episode_start")
OWN_LOOP = (
    "Or score it in your own loop:\n"
    "    env = baselines.RecordRegret(env)\n"
    "    ...  # play some episodes\n"
    "    print(env.result())"
)
"""The end of an error message: a way to score any agent that `evaluate` refuses."""
_RETURNS = "It must return an action, or a row of logits, for each observation."


def asked(function: Callable[..., Any], given: Any, cure: str, **options: Any) -> Any:
    """Return `function(given, **options)`. If that fails, raise an `InputError` with the `cure`."""
    try:
        return function(given, **options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Asking the agent failed with {error!r}. {cure}") from error


class Call:
    """A function of observations, with those of the `OPTIONAL` arguments that it takes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._is_module = is_a(function, "Module")
        self.names = _parameters_of(function)[1:]
        """The function's parameters after the first, which takes the observations."""
        # The parameters that we cannot fill, as one string, so that part of a name can be sought.
        self._others = " ".join(name for name in self.names if name not in OPTIONAL)
        self.takes = [name for name in OPTIONAL if name in self.names or "**" in self._others]
        """The optional arguments that it is given: those that it names, or all for `**kwargs`."""
        self._cure = (
            f"It was given {', '.join(['observations', *self.takes])}. Wrap it in a function that "
            f"names just those that it needs; state is None at first. If it reads another of our "
            f"observations, name that with observation=. {OWN_LOOP}"
        )
        if "mask" in self._others:
            raise InputError(f"To get the masks, name that argument action_masks. {OWN_LOOP}")

    def __call__(self, observations: Any, **offered: Any) -> tuple[Any, Any]:
        """Return the function's output as arrays, and its next recurrent state or None."""
        options = {name: offered[name] for name in self.takes}
        function = self._infer if self._is_module else self._function
        answer = asked(function, observations, self._cure, **options)
        output, *extras = answer if isinstance(answer, tuple) else [answer]
        state = extras.pop(0) if extras and "state" in self.names else None
        # Any further output may be a memory that the function expects to get back. That is ruled
        # out only if it has no parameter by which a memory could come back.
        if any(each is not None for each in extras) and (self._others or "state" in self.names):
            raise InputError(
                "The agent returns more than its actions, and that may be a memory. Name the "
                "argument for it state, and return (actions, state). If it is none, leave it "
                f"out. {OWN_LOOP}"
            )
        return asked(partial(map_arrays, _as_array), output, _RETURNS), state

    def _infer(self, observations: Any, **options: Any) -> Any:
        """Call a torch module in evaluation mode, with tensors in place of arrays."""
        import torch  # already loaded, since there is a module

        module: Any = self._function
        weights = next(module.parameters(), torch.zeros(()))

        def as_tensor(value: Any) -> Any:
            if not isinstance(value, np.ndarray):
                return value
            kind = weights.dtype if value.dtype.kind == "f" else None
            return torch.as_tensor(value, dtype=kind, device=weights.device)

        training = [part for part in module.modules() if part.training]
        try:
            for part in training:
                part.training = False
            with torch.no_grad():
                tensors = {name: as_tensor(value) for name, value in options.items()}
                return module(map_arrays(as_tensor, observations), **tensors)
        finally:
            for part in training:
                part.training = True


def _parameters_of(function: Any) -> list[str]:
    """Name the parameters of a function or of a module's `forward`, with ** before any kwargs."""
    if is_a(function, "OptimizedModule", "DataParallel"):  # they pass everything on
        function = next(function.children())
    function = getattr(function, "forward", function)
    if is_a(function, "ScriptMethod"):
        return [each.name for each in function.schema.arguments[1:]]
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # compiled code need not tell
        return []
    return [f"**{each.name}" if each.kind is each.VAR_KEYWORD else each.name for each in parameters]


def _as_array(output: Any) -> np.ndarray:
    """Convert one output to an array. For a torch `Categorical`, take its logits."""
    if not isinstance(output, np.ndarray):
        output = output.logits if is_a(output, "Categorical") else output
        if is_a(output, "Tensor"):  # NumPy lacks some of torch's floats
            output = (output.float() if output.is_floating_point() else output).detach().cpu()
    return np.asarray(output)
