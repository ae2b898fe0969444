"""Agents that act on observations, whatever their library, behind one way of asking."""

from collections.abc import Callable
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.adapters.calling import OWN_LOOP, Call
from baselines.base.trees import map_arrays
from baselines.core.policy import draw
from schedtest_gym import InputError
from schedtest_gym.base.types import Flags, Floats, Observations
from schedtest_gym.core.actions import as_actions
from schedtest_gym.core.batches import AnyLayout
from schedtest_gym.core.engine import Engine

_discrete = cache(spaces.Discrete)


def action_space(shown: Engine | AnyLayout) -> spaces.Space[Any]:
    """The action space of an engine's environments, or of those that show a layout."""
    return _discrete(shown.actions)


class Predictor:
    """Makes a function or a torch module into an agent that `evaluate` takes.

    Args:
        function: From a batch of observations to an integer action, or a row of logits, for each.
            A torch module gets a tensor, and a function a NumPy array. It is also given those of
            `action_masks`, `deterministic`, `state` and `episode_start` that it has as arguments.
            With `state`, it returns its output and its next state. A call that would need a guess
            is refused.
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
        self._call = Call(function)
        self.arguments = self._call.arguments
        self.gives_chances = False
        """Whether it is known to give the chance of each action, and not just an action."""
        self.gives_state = False
        """Whether it is known to return a memory, which must be handed back to it."""
        self._gives_probabilities: bool | None = None

    def takes(self, name: str) -> bool:
        """Whether the function is given one of the four optional arguments."""
        return self._call.takes(name)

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
        masks: Flags | None,
        state: Any,
        starts: Flags,
        rng: np.random.Generator | None,
        space: spaces.Space | None,
    ) -> tuple[Any, Any]:
        """An action in `space` for each row, and the next state. With `rng`, they are drawn."""
        if self.is_one_at_a_time and starts.all():
            state = state if self.takes("episode_start") else None
            if self.reset:
                self.reset()
        output, state = self._ask(observations, masks, state, starts, rng is None)
        if not isinstance(output, np.ndarray) and isinstance(space, spaces.Discrete | None):
            raise InputError(
                f"The agent's output is a {type(output).__name__}. Wrap it in a function that "
                f"returns the actions or the logits alone. {OWN_LOOP}"
            )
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

    def chances(self, observations: Observations, masks: Flags) -> Floats:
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

    def _checked(self, logits: Any, masks: Flags | None, shape: tuple[int, ...]) -> Floats:
        if logits.shape != shape or np.isnan(logits).any():
            found = "NaN" if logits.shape == shape else f"the shape {logits.shape}"
            raise InputError(f"Expected integer actions, or logits of shape {shape}, not {found}.")
        if self._gives_probabilities is None:
            is_whole = np.allclose(logits.sum(axis=1), 1, rtol=0, atol=_precision(logits))
            self._gives_probabilities = bool(is_whole and (logits >= 0).all())
        if not self.masked:
            return logits
        if masks is None:
            raise InputError("This Predictor is masked, so it needs action_masks.")
        return np.where(masks, logits, -np.inf)

    def _softmax(self, logits: Floats) -> Floats:
        if self._gives_probabilities:
            raise InputError(
                "The agent gives probabilities, and drawing actions needs logits. Return their log."
            )
        powers = np.exp(logits.astype(np.float64) - logits.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)

    def _ask(
        self, observations: Any, masks: Flags | None, state: Any, starts: Flags, deterministic: bool
    ) -> tuple[Any, Any]:
        if self.batched:
            rows = len(starts)
            output, state = self._call(observations, rows, deterministic, masks, state, starts)
        else:
            outputs = []
            for row, start in enumerate(starts):
                one = map_arrays(itemgetter(row), observations)
                mask = None if masks is None else masks[row]
                output, state = self._call(one, None, deterministic, mask, state, start)
                outputs.append(output)
            output = np.stack(outputs)
        self.gives_state |= state is not None
        return output, state


class MethodPredictor(Predictor):
    """An object with a `predict` of its own, which gives actions."""

    _reads_logits = False

    def __init__(self, agent: Any) -> None:
        super().__init__(agent.predict)


def _precision(numbers: Floats) -> float:
    """How far a sum of probabilities may be from 1: more if they were computed in 16 bits."""
    was_bfloat16 = not (numbers.astype(np.float32).view(np.uint32) & 0xFFFF).any()
    return 0.02 if was_bfloat16 or numbers.itemsize == 2 else 1e-5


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
