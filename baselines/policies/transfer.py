"""An agent that was made for one problem, on another whose actions may be numbered differently."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policies.base import Policy
from baselines.policies.predictor import Predictor
from schedtest_gym import InputError
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.choice import engine_of
from schedtest_gym.engine.interface import AnyInstance, Translation
from schedtest_gym.envs.labels import labelled

AS_IT_IS = "To score its actions as they are, play it in your own loop, in RecordRegret(env)."


def owner_of(agent: Any) -> Any:
    """The object behind a predictor or a method, or else the agent itself."""
    function = agent.function if isinstance(agent, Predictor) else agent
    return getattr(function, "__self__", function)


def home_of(agent: Any) -> AnyInstance | None:
    """The problem whose numbering of states and actions an agent uses, if it shows that."""
    if isinstance(agent, Translated):
        return None
    owner = owner_of(agent)
    if isinstance(owner, Policy):
        return owner.instance
    return labelled(getattr(owner, "action_space", None))


def translation(
    home: AnyInstance | None, played: AnyInstance, observation: str | None = None
) -> Translation | None:
    """How to show `played` to an agent of `home`; None if as it is. Or an `InputError`."""
    if home is None or home == played:
        return None
    try:
        return engine_of(played).translation_for(home, observation)
    except InputError as error:
        raise InputError(
            f"The agent was made for another problem, whose actions cannot be matched with this "
            f"one's. {error} {AS_IT_IS}"
        ) from None


def on_states_of(policy: Policy, played: AnyInstance) -> Callable[[Any], Any]:
    """A policy of another instance, as a function of this one's states."""
    if (how := translation(policy.instance, played)) is None:
        return policy.act
    return lambda state: int(how.actions[policy.act(how.state(state))])


class Translated(Predictor):
    """A predictor that sees and acts in the numbering of its own problem."""

    def __init__(self, inner: Predictor, how: Translation) -> None:
        self._inner, self._how, self.is_stock = inner, how, inner.is_stock

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_inner"), name)

    def _shown(self, observations: Any, masks: Any) -> tuple[Any, Any]:
        own_masks = None if masks is None else masks[:, self._how.actions]
        return self._how.observations(observations), own_masks

    def act(self, observations: Any, masks: Any, *rest: Any) -> tuple[Any, Any]:
        """An action for each row, and the next state."""
        actions, state = self._inner.act(*self._shown(observations, masks), *rest)
        return self._how.actions[actions], state

    def chances(self, observations: Any, masks: Any) -> Floats:
        """The chance of each action for each row."""
        chances = self._inner.chances(*self._shown(observations, masks))
        return chances[:, np.argsort(self._how.actions)]
