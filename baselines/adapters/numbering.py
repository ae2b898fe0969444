"""An agent that was made for one problem, on another whose actions may be numbered differently."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from baselines.adapters.predictor import Predictor
from baselines.adapters.sb3 import is_sb3
from baselines.core.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.base.types import Flags, Floats, Observations
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.core.engine import Translation
from schedtest_gym.envs.labels import labelled
from schedtest_gym.models import states_of

AS_IT_IS = "To score its actions as they are, play it in your own loop, in RecordRegret(env)."


def owner_of(agent: Any) -> Any:
    """The object behind a predictor or a method, or else the agent itself."""
    function = agent.function if isinstance(agent, Predictor) else agent
    return getattr(function, "__self__", function)


def home_of(agent: object) -> AnyInstance | None:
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
        return states_of(played).translation_for(home, observation)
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

    def _shown(self, observations: Any, masks: Flags | None) -> tuple[Any, Any]:
        own_masks = None if masks is None else masks[:, self._how.actions]
        return self._how.observations(observations), own_masks

    def act(self, observations: Any, masks: Flags | None, *rest: Any) -> tuple[Any, Any]:
        actions, state = self._inner.act(*self._shown(observations, masks), *rest)
        return self._how.actions[actions], state

    def chances(self, observations: Observations, masks: Flags) -> Floats:
        chances = self._inner.chances(*self._shown(observations, masks))
        return chances[:, np.argsort(self._how.actions)]


def in_own_numbering(agent: Predictor, played: AnyInstance, layout: AnyLayout) -> Predictor:
    """The agent, shown `played` in the order of the problem that it was made for."""
    home, owner = home_of(agent), owner_of(agent)
    if (held := _held_problem(owner)) is not None:
        if translation(home, held, layout.kind):
            raise InputError(
                "The model was made for one workload, and holds the environment of another whose "
                f"actions are in a different order. Load it without env=. {AS_IT_IS}"
            )
        home = held
    if (how := translation(home, played, layout.kind)) is None:
        return agent
    if held is None and not isinstance(owner, Policy):  # it may have trained further elsewhere
        warnings.warn(
            "The model was made for a workload that lists its dossiers or actions in another "
            "order. They are matched by meaning, so it is shown them in its own order."
        )
    return Translated(agent, how)


def _held_problem(model: Any) -> AnyInstance | None:
    return labelled(getattr(model.get_env(), "action_space", None)) if is_sb3(model) else None


def refuse_renumbering(
    homes: Iterable[AnyInstance | None], played: AnyInstance, layout: AnyLayout
) -> None:
    """Refuse an agent or wrappers of another numbering, which cannot be changed behind wrappers."""
    if any(translation(home, played, layout.kind) for home in homes):
        raise InputError(
            "The agent or its environment was made for a workload that lists its dossiers or "
            "actions in another order. Give evaluate the agent and the workload alone, and it "
            f"matches them by meaning. {AS_IT_IS}"
        )
