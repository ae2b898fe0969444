"""Agents that act on observations, whatever their library, behind one way of asking."""

import inspect
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.base.extras import is_a
from baselines.base.trees import map_arrays
from baselines.policies.base import draw
from schedtest_gym import InputError
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.interface import Engine
from schedtest_gym.problems.state import as_actions

_discrete = cache(spaces.Discrete)

_OFFERED = ("deterministic", "action_masks", "state", "episode_start")
_MEMORY = re.compile("state|hidden|memory|carry|lstm|rnn|^hx?$")


def action_space(engine: Engine) -> spaces.Space[Any]:
    """The action space of an engine's environments."""
    return _discrete(engine.actions)


class Predictor:
    """Makes a function or a torch module into an agent that `evaluate` takes.

    Args:
        function: From a batch of observations to an integer action, or a row of logits, for each.
            A torch module gets a tensor, and a function a NumPy array. It is also given those of
            `action_masks`, `deterministic`, `state` and `episode_start` that it has as arguments.
            With `state`, it returns its output and its next state.
        batched: False if the function takes one observation.
        masked: Whether the logits of illegal actions are left out. If not, the environment
            replaces an illegal action.
        reset: Called before each episode, if the function keeps a memory of its own.
    """

    _reads_logits = True
    is_stock = False
    """Whether it is known to keep no memory of its own, and to draw for each row separately."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        batched: bool = True,
        masked: bool = False,
        reset: Callable[[], Any] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"Predictor takes a function or a torch module, not {type(function)}.")
        self.function, self.batched, self.masked, self.reset = function, batched, masked, reset
        self._module = function if is_a(function, "Module") else None
        self._names, self.arguments = _arguments(getattr(self._module, "forward", function))
        self.gives_chances = False
        """Whether it is known to give the chance of each action, and not just an action."""
        self.gives_state = False
        """Whether it is known to return a memory, which must be handed back to it."""
        self._gives_probabilities: bool | None = None

    def takes(self, name: str) -> bool:
        """Whether the function is given one of the four optional arguments."""
        return name in self._names.values()

    @property
    def needs_masks(self) -> bool:
        """Whether the action masks can matter."""
        return self.masked or self.takes("action_masks")

    @property
    def is_one_at_a_time(self) -> bool:
        """Whether it can follow only one episode at a time."""
        cannot_forget = self.takes("state") and not self.takes("episode_start")
        return not self.batched or self.reset is not None or cannot_forget

    def draws_unseen(self, deterministic: bool) -> bool:
        """Whether it is asked to draw by its own means, perhaps with one coin for a whole batch."""
        return not deterministic and self.takes("deterministic") and not self.is_stock

    def act(
        self,
        observations: Any,
        masks: Any,
        state: Any,
        starts: Any,
        rng: np.random.Generator | None,
        space: Any,
    ) -> tuple[Any, Any]:
        """An action in `space` for each row, and the next state. With `rng`, they are drawn."""
        if self.is_one_at_a_time and starts.all():
            state = state if self.takes("episode_start") else None
            if self.reset:
                self.reset()
        output, state = self._ask(observations, masks, state, starts, rng is None)
        if space is None:  # no environment is known, so any action will do
            if output.dtype.kind != "f":
                return output, state
            space = _discrete(output.shape[-1])
        if not isinstance(space, spaces.Discrete):
            shape = space.shape
            return output if shape is None else output.reshape(len(starts), *shape), state
        if self._reads_logits and output.dtype.kind == "f" and output.ndim == 2:
            self.gives_chances = True
            logits = self._checked(output, masks, (len(starts), int(space.n)))
            output = logits.argmax(axis=1) if rng is None else draw(self._softmax(logits), rng)
            return output + space.start, state
        return checked_actions(output, len(starts), space), state

    def chances(self, observations: Any, masks: Any) -> Floats:
        """The chance of each action for each row, if it `gives_chances` and has no memory."""
        starts = np.zeros(len(masks), dtype=bool)
        output = self._ask(observations, masks, None, starts, False)[0]
        return self._softmax(self._checked(output, masks, masks.shape))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Actions for a batch of observations, and the next state, as an SB3 model gives them."""
        starts = np.zeros(len(observation), bool) if episode_start is None else episode_start
        rng = None if deterministic else np.random.default_rng()
        return self.act(observation, action_masks, state, np.asarray(starts), rng, None)

    def _checked(self, logits: Any, masks: Any, shape: tuple[int, ...]) -> Floats:
        if logits.shape != shape or np.isnan(logits).any():
            found = "NaN" if logits.shape == shape else f"the shape {logits.shape}"
            raise InputError(f"Expected integer actions, or logits of shape {shape}, not {found}.")
        if self._gives_probabilities is None:
            is_whole = np.allclose(logits.sum(axis=1), 1, rtol=0, atol=1e-5)
            self._gives_probabilities = bool(is_whole and (logits >= 0).all())
        if self.masked and masks is None:
            raise InputError("This Predictor is masked, so it needs action_masks.")
        return np.where(masks, logits, -np.inf) if self.masked else logits

    def _softmax(self, logits: Floats) -> Floats:
        if self._gives_probabilities:
            raise InputError(
                "The agent gives probabilities, and drawing actions needs logits. Return their log."
            )
        powers = np.exp(logits.astype(np.float64) - logits.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)

    def _ask(
        self, observations: Any, masks: Any, state: Any, starts: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        if self.batched:
            return self._call(observations, deterministic, masks, state, starts)
        outputs = []
        for row, start in enumerate(starts):
            one = map_arrays(lambda rows, row=row: rows[row], observations)  # type: ignore[misc]
            mask = None if masks is None else masks[row]
            output, state = self._call(one, deterministic, mask, state, start)
            outputs.append(output)
        return np.stack(outputs), state

    def _call(self, observations: Any, *values: Any) -> tuple[Any, Any]:
        offered = dict(zip(_OFFERED, values, strict=True))
        options = {name: offered[key] for name, key in self._names.items()}
        try:
            if self._module is None:
                answer = self.function(observations, **options)
            else:
                answer = _infer(self._module, observations, options)
        except TypeError as error:
            # Through **kwargs, only a refusal tells what the function behind them takes.
            refused = re.search(r"(?:keyword|values for) argument '(\w+)'", str(error))
            if not refused or self._names.pop(refused[1], None) is None:
                raise
            return self._call(observations, *values)
        if not isinstance(answer, tuple):
            return _as_arrays(answer), None
        state = answer[1] if len(answer) > 1 else None
        if state is not None and not self.takes("state"):
            if names := list(filter(_MEMORY.search, self.arguments)):
                raise InputError(
                    f"The agent seems to keep its memory in the argument {names[0]!r}. Name it "
                    "state, and take episode_start too, as an SB3 model's predict does."
                )
            state = None
        self.gives_state |= state is not None
        return _as_arrays(answer[0]), state


class MethodPredictor(Predictor):
    """An object with a `predict` of its own, which gives actions."""

    _reads_logits = False

    def __init__(self, agent: Any) -> None:
        super().__init__(agent.predict)


def _arguments(function: Any) -> tuple[dict[str, str], list[str]]:
    """The function's name for each thing that it is given, and all the arguments that it names."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # it is built in
        return {}, []
    own = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    takes_any = len(own) < len(parameters)
    names = {name: name for name in _OFFERED if takes_any or name in own}
    if "action_mask" in own:
        names.pop("action_masks", None)
        names["action_mask"] = "action_masks"
    unfed = [name for name in own if name not in names]
    if "action_masks" not in own and (masks := [name for name in unfed if "mask" in name]):
        warnings.warn(
            f"The agent's argument {masks[0]!r} is not given. To get the masks of legal actions, "
            "name it action_masks.",
            stacklevel=2,
        )
    return names, own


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
    module.eval()
    try:
        with torch.no_grad():
            options = {name: convert(value) for name, value in options.items()}
            return module(map_arrays(convert, observations), **options)
    finally:
        for part, mode in modes:
            part.training = mode


def _as_arrays(output: Any) -> Any:
    def as_array(value: Any) -> Any:
        value = value.logits if is_a(value, "Categorical") else value
        return np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)

    return output if isinstance(output, np.ndarray) else map_arrays(as_array, output)


def checked_actions(output: Any, count: int, space: Any) -> Any:
    """`output` as `count` actions of a `Discrete` space."""
    if output.size != count:
        raise InputError(
            f"The agent gave {output.size} action(s) for {count} observation(s). For a function "
            "of one observation, use Predictor(function, batched=False)."
        )
    if space.start == 0:
        return as_actions(output, count, space.n, f"Use an integer from 0 to {space.n - 1}.")
    # A bad action must not reach a worker process, which it would kill.
    if output.dtype.kind not in "iu" or not np.isin(output - space.start, range(space.n)).all():
        raise InputError(f"The agent gave an action that is not in the environment's {space}.")
    return output.reshape(count)
