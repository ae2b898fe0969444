"""Agents that act on observations, whatever their library, behind one way of asking.

As in Stable-Baselines3 (SB3), `state` is an agent's recurrent memory, and not the environment's
state. A *row* is one episode of a batch. `space` is the action space, or None if it is not known.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces

from baselines.base.trees import map_arrays
from baselines.scoring.adapters.calling import OWN_LOOP, Call
from baselines.solvers.policy import draw
from schedtest_gym import InputError
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.core.actions import as_actions


class View(NamedTuple):
    """What an agent is shown, with a row for each episode."""

    observations: Any
    starts: Flags
    """For each row, whether the observation is an episode's first."""
    masks: Any = None
    """Which actions are legal, for an agent that needs to know."""
    states: Any = None
    """The true states, for an agent that acts on those."""

    def rows(self, which: Any) -> "View":
        """Return the view of some of the episodes."""
        return View(*map_arrays(itemgetter(which), tuple(self)))


class Predictor:
    """Makes a function or a torch module into an agent that `evaluate` takes.

    Args:
        function: From a batch of observations to an integer action, or a row of logits, for each.
            A torch module gets a tensor, and a function a NumPy array. It is also given those of
            `action_masks`, `deterministic`, `state` and `episode_start` that it names. With
            `state`, it returns a pair of its output and its next state.
        batched: False if the function takes one observation.
        masked: Whether the logits of illegal actions are left out. If not, the environment
            replaces an illegal action.
        reset: Called before each episode, if the function keeps a memory of its own. Give False if
            its object has a `reset` method that need not be called.

    Examples:
        >>> always_test = Predictor(lambda observations: np.zeros(len(observations), int))
        >>> evaluate(always_test, "triage").method
        'exact'
    """

    is_stock = False
    """Whether it is library code, which is known to keep no hidden memory, and to make a separate
    random draw for each row."""
    gives_chances = False
    """Whether it is known to give logits, and not just actions."""
    gives_state = False
    """Whether it is known to return a memory, which must be handed back to it."""
    width: int | None = None
    """The count of numbers in the observation that it reads, if that is known."""
    translation: Any = None
    """The `Translation` that renumbers observations and actions, if the agent was made for a
    workload that lists them in another order. See `numbering.py`."""
    _may_give_probabilities = True
    """True until some output has shown that it is logits, by not being probabilities."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        batched: bool = True,
        masked: bool = False,
        reset: Callable[[], Any] | Literal[False] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"Predictor takes a function or a torch module, not {type(function)}.")
        self.function = function
        self.batched = batched
        self.masked = masked
        self.reset = reset
        self.call = Call(function)
        self.needs_masks = masked or "action_masks" in self.call.takes

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Return actions for a batch of observations, and the next state, as an SB3 model does."""
        starts = np.zeros(len(observation), bool) if episode_start is None else episode_start
        view = View(observation, np.asarray(starts), action_masks)
        return self.act(view, state, None if deterministic else np.random.default_rng(), None)

    def draws_unseen(self, deterministic: bool) -> bool:
        """Tell whether the function will draw its own actions, where we cannot see their chances.

        It might then use one random number for a whole batch, so that the rows are not independent.
        """
        return not deterministic and "deterministic" in self.call.takes and not self.gives_chances

    def follows_many(self, deterministic: bool) -> bool:
        """Tell whether it can keep episodes apart when they run side by side."""
        cannot_forget = "state" in self.call.takes and "episode_start" not in self.call.takes
        may_share_draws = self.draws_unseen(deterministic) and not self.is_stock
        return self.batched and not cannot_forget and not may_share_draws

    def act(self, view: View, state: Any, rng: Any, space: Any) -> tuple[Any, Any]:
        """Return an action for each row, and the next state.

        With `rng` the actions are drawn. If it is None, the likeliest are taken.
        """
        if self.reset and view.starts.all():
            self.reset()
        output, state = self._ask(view, state, deterministic=rng is None)
        if space is not None and not isinstance(space, spaces.Discrete):  # a wrapper decodes these
            return output, state
        if not isinstance(output, np.ndarray):
            raise InputError(f"The agent must return actions or logits, not a dict. {OWN_LOOP}")
        if output.dtype.kind == "f" and output.ndim == 2:
            self.gives_chances = True
            logits = self._logits_in(output, view, space)
            actions = logits.argmax(axis=1) if rng is None else draw(self._softmax(logits), rng)
            return actions + getattr(space, "start", 0), state
        if space and space.start == 0:  # a bad action would kill a worker process
            output = checked_actions(output, len(view.starts), space.n)
        return self.translation.actions[output] if self.translation else output, state

    def chances(self, view: View, space: Any) -> Floats:
        """Return the chance of each action in each row, if it `gives_chances` and has no memory."""
        output = self._ask(view, None, deterministic=False)[0]
        return self._softmax(self._logits_in(output, view, space))

    def _ask(self, view: View, state: Any, *, deterministic: bool) -> tuple[Any, Any]:
        """Return the function's raw output and next state, calling it by batch or row by row."""
        if self.translation:
            masks = None if view.masks is None else view.masks[:, self.translation.actions]
            view = View(self.translation.observations(view.observations), view.starts, masks)
        if "episode_start" not in self.call.takes and view.starts.all():
            state = None  # the function is not told of new episodes, so we clear its memory
        if self.batched:
            output, state = self._outputs(view, state, deterministic)
        else:
            outputs = []
            for row in range(len(view.starts)):
                output, state = self._outputs(view.rows(row), state, deterministic)
                outputs.append(output)
            output = np.stack(outputs)
        self.gives_state |= state is not None
        return output, state

    def _outputs(self, view: View, state: Any, deterministic: bool) -> tuple[Any, Any]:
        return self.call(
            view.observations,
            action_masks=view.masks,
            deterministic=deterministic,
            state=state,
            episode_start=view.starts,
        )

    def _logits_in(self, output: Floats, view: View, space: Any) -> Floats:
        """Check that the output is logits, and return them in the environment's order, masked."""
        shape = len(view.starts), int(space.n) if space else output.shape[1]
        if output.shape != shape or np.isnan(output).any():
            found = "NaN" if output.shape == shape else f"the shape {output.shape}"
            raise InputError(f"Expected integer actions, or logits of shape {shape}, not {found}.")
        if self._may_give_probabilities:  # the tolerance allows for 16-bit floats
            sums_to_one = np.allclose(output.sum(axis=1), 1, atol=0.01)
            self._may_give_probabilities = sums_to_one and output.min() >= 0
        if self.translation:
            output = output[:, np.argsort(self.translation.actions)]
        if self.masked and view.masks is None:
            raise InputError("This Predictor is masked, so it needs action_masks.")
        return np.where(view.masks, output, -np.inf) if self.masked else output

    def _softmax(self, logits: Floats) -> Floats:
        if self._may_give_probabilities:
            raise InputError(
                "The agent gives probabilities, and drawing actions needs logits. Return their log."
            )
        powers = np.exp(logits.astype(np.float64) - logits.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)


def checked_actions(output: Any, count: int, choices: Any) -> Any:
    """Return `output` as `count` integers from 0 to `choices` − 1, or raise an `InputError`."""
    if np.size(output) != count:
        raise InputError(
            f"The agent gave {np.size(output)} action(s) for {count} observation(s). For a "
            "function of one observation, use Predictor(function, batched=False)."
        )
    return as_actions(output, count, choices, f"Use an integer from 0 to {choices - 1}.")
