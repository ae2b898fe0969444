"""Calling a user's function or torch module, where nothing about the call need be guessed."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import Parameter
from typing import Any

import numpy as np

from baselines.base.packages import is_a
from baselines.base.trees import map_arrays
from schedtest_gym import InputError

OFFERED = ("deterministic", "action_masks", "state", "episode_start")
OWN_LOOP = "Or play it in your own loop, in RecordRegret(env), which needs to know nothing of it."

_MEMORY = re.compile("state|hidden|memory|carry|lstm|rnn|^hx?$")
_VARIABLE = {Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD}
_AS_SB3 = (
    "Name it state, take episode_start too, and return (output, state), as an SB3 model's predict "
    f"does. {OWN_LOOP}"
)


class Call:
    """A function of observations, with the optional arguments that it is given."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._has_answered, self._has_warned = function, False, False
        self._is_module = is_a(function, "Module")
        first, *parameters = _parameters(function)
        variable = {each.kind for each in (first, *parameters)} & _VARIABLE
        named = [each for each in parameters if each.kind not in variable]
        self.arguments = [each.name for each in named]
        """Those that it names, after the observations."""
        takes_any = Parameter.VAR_KEYWORD in variable
        self._given = {name: name for name in OFFERED if takes_any or name in self.arguments}
        if "action_mask" in self.arguments:
            self._given.pop("action_masks", None)
            self._given["action_mask"] = "action_masks"
        self._unfilled = [each for each in named if each.name not in self._given]
        self._hides_arguments = bool(variable)
        self._reads_state = "state" in self.arguments
        self._check_unfilled()

    def _check_unfilled(self) -> None:
        if needed := [each.name for each in self._unfilled if each.default is each.empty]:
            raise InputError(
                f"The agent needs the argument(s) {', '.join(needed)}, and can be given only "
                f"observations and {', '.join(OFFERED)}. Wrap it in a function of those. {OWN_LOOP}"
            )
        if left := [
            each.name for each in self._unfilled if each.default is None or "mask" in each.name
        ]:
            warnings.warn(
                f"The agent's argument {left[0]!r} is not given, so this is its score without it. "
                f"For the masks of legal actions, name it action_masks. {OWN_LOOP}",
                stacklevel=4,
            )

    def takes(self, name: str) -> bool:
        """Whether it is given one of the `OFFERED` arguments."""
        return name in self._given.values()

    def __call__(self, observations: Any, rows: int | None, *values: Any) -> tuple[Any, Any]:
        """Its output as arrays, and its next state. `rows` is None for one observation."""
        offered = dict(zip(OFFERED, values, strict=True))
        answer = self._answer(observations, offered)
        if not isinstance(answer, tuple) and not _is_list_of_outputs(answer, rows):
            return _as_arrays(answer), None
        output, *extras = answer
        state = None
        if extras and extras[0] is not None and self._uses_state(observations, offered):
            state = extras.pop(0)
        if extras := [each for each in extras if each is not None]:
            self._check_dropped(all(_is_value(each, rows) for each in extras), state is not None)
        return _as_arrays(output), state

    def _answer(self, observations: Any, offered: dict[str, Any]) -> Any:
        try:
            answer = self._invoke(observations, offered)
        except InputError:
            raise
        except Exception as error:
            # Through **kwargs, only a refusal tells what the function behind them takes.
            refused = re.search(r"(?:keyword|values for) argument '(\w+)'", str(error))
            if isinstance(error, TypeError) and refused and self._given.pop(refused[1], None):
                return self._answer(observations, offered)
            if self._has_answered:
                raise
            given = ", ".join(["observations", *self._given])
            raise InputError(
                f"The agent was called with {given}, and raised {type(error).__name__}: {error}\n"
                f"Wrap it in a function that takes those; state is None at first. {OWN_LOOP}"
            ) from error
        self._has_answered = True
        return answer

    def _invoke(self, observations: Any, offered: dict[str, Any]) -> Any:
        options = {name: offered[key] for name, key in self._given.items()}
        if self._is_module:
            return _infer(self._function, observations, options)
        return self._function(observations, **options)

    def _uses_state(self, observations: Any, offered: dict[str, Any]) -> bool:
        """**kwargs may swallow a state. A function that reads it fails on one that is nonsense."""
        if not self._reads_state and self.takes("state"):
            try:
                self._invoke(observations, offered | {"state": object()})
            except Exception:
                self._reads_state = True
            else:
                del self._given["state"]
        return self.takes("state")

    def _check_dropped(self, are_values: bool, has_state: bool) -> None:
        """Refuse to drop outputs that may be a memory. A critic's values cannot be much of one."""
        spare = [each.name for each in self._unfilled]
        if not has_state and (memory := list(filter(_MEMORY.search, spare))):
            raise InputError(f"The agent seems to keep its memory in {memory[0]!r}. {_AS_SB3}")
        if not are_values and (has_state or spare or self._hides_arguments or self.takes("state")):
            raise InputError(
                "The agent returns more than its output and a state, and what would be thrown "
                f"away may be a memory. If it is, let one argument take it. {_AS_SB3}"
            )
        if (spare or not are_values) and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "Only the agent's first output is used. If another is a memory, this score is not "
                f"the agent's own. {OWN_LOOP}"
            )


def _parameters(function: Any) -> list[Parameter]:
    """Those of a function, or of a module's `forward`, behind TorchScript and torch.compile too."""
    while is_a(function, "OptimizedModule", "DataParallel", "DistributedDataParallel"):
        function = next(function.children())
    function = function.forward if is_a(function, "Module") else function
    if is_a(function, "ScriptMethod", "ScriptFunction"):
        own = function.schema.arguments[1 if is_a(function, "ScriptMethod") else 0 :]  # after self
        defaults = {
            x.name: x.default_value if x.has_default_value() else Parameter.empty for x in own
        }
        kind = Parameter.POSITIONAL_OR_KEYWORD
        return [Parameter(name, kind, default=value) for name, value in defaults.items()]
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    if not parameters:
        raise InputError(
            "The agent takes no observations, or its arguments cannot be read. Wrap it in a "
            f"Python function of observations. {OWN_LOOP}"
        )
    return parameters


def _infer(module: Any, observations: Any, options: dict[str, Any]) -> Any:
    """Call a torch module in evaluation mode, with tensors in place of arrays."""
    import torch  # already loaded, since there is a module

    like = next(module.parameters(), torch.zeros(()))

    def convert(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        kind = like.dtype if value.dtype.kind == "f" else None
        return torch.as_tensor(value, dtype=kind, device=like.device)

    modes = [(part, part.training) for part in module.modules()]
    with suppress(NotImplementedError):  # an exported module has one mode only
        module.eval()
    try:
        with torch.no_grad():
            options = {name: convert(value) for name, value in options.items()}
            return module(map_arrays(convert, observations), **options)
    finally:
        for part, mode in modes:
            part.training = mode


def _is_list_of_outputs(answer: Any, rows: int | None) -> bool:
    """Whether it is a list such as ONNX gives, and not one with an item for each row."""
    if not (isinstance(answer, list) and answer and hasattr(answer[0], "shape")):
        return False
    first = _as_arrays(answer[0])
    is_actions = first.shape == (rows,) and first.dtype.kind in "iu"
    return bool(is_actions or first.ndim >= (1 if rows is None else 2))


def _is_value(output: Any, rows: int | None) -> bool:
    """Whether it is one real number for each row, as a value or a log-probability is."""
    if isinstance(output, Mapping):  # an info, as some libraries return
        return not output
    shapes = [(), (1,)] if rows is None else [(rows,), (rows, 1)]
    if rows == 1:
        shapes.append(())
    return "float" in str(getattr(output, "dtype", "")) and tuple(output.shape) in shapes


def _as_arrays(output: Any) -> Any:
    def as_array(value: Any) -> Any:
        value = value.logits if is_a(value, "Categorical") else value
        value = value.detach().cpu() if hasattr(value, "detach") else value
        if "bfloat16" in str(getattr(value, "dtype", "")):  # which NumPy lacks
            return np.asarray(value.float() if hasattr(value, "float") else value, np.float32)
        return np.asarray(value)

    is_plain = isinstance(output, np.ndarray) and output.dtype.kind != "V"
    return output if is_plain else map_arrays(as_array, output)
