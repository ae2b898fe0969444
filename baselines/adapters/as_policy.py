"""Other people's agents, made to act on batches of states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.adapters.numbering import on_states_of, owner_of
from baselines.adapters.predictor import Predictor, action_space, checked_actions
from baselines.adapters.sb3 import as_predictor, is_sb3
from baselines.core.policy import NotEnumerableError, Policy, StochasticPolicy
from schedtest_gym import InputError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.core.batches import AnyInstance, AnyLayout, States
from schedtest_gym.models import engine_of


@dataclass(frozen=True)
class PerInstance:
    """A policy for a family that is made anew for each instance, by `make(instance)`."""

    make: Callable[[AnyInstance], Any]


class _BlackBox(Policy):
    """A policy that only gives actions. It counts as deterministic if it repeats them."""

    def probabilities(self, situation: States) -> Floats:
        chosen = super().probabilities(situation)
        if not np.array_equal(chosen, super().probabilities(situation)):
            raise NotEnumerableError
        return chosen


class _StandIn(Policy):
    """Takes the place of a user's subclass, and asks only the method that the user wrote."""

    def __init__(self, original: Policy) -> None:
        super().__init__(original.instance)
        self.original = original


class _Deciding(_StandIn, _BlackBox):
    def decide(self, situation: States) -> Ints:
        return self.original.decide(situation)


class _Sampling(_StandIn, StochasticPolicy):
    def probabilities(self, situation: States) -> Floats:
        raise NotEnumerableError("The policy overrides sample, and not probabilities")

    def sample(self, situation: States, rng: np.random.Generator) -> Ints:
        return self.original.sample(situation, rng)


class _ByChances(_StandIn, StochasticPolicy):
    def probabilities(self, situation: States) -> Floats:
        return self.original.probabilities(situation)


def _as_it_acts(policy: Policy) -> Any:
    """What speaks for a user's subclass, whose inherited methods may still act as the parent."""
    overridden = policy.overridden()
    if {"act", "predict"} <= overridden:
        raise InputError(
            "The policy overrides both act and predict, which may differ. Give the one that you "
            "use: policy.act, or Predictor(policy.predict)."
        )
    if "act" in overridden:
        return policy.act
    if "predict" in overridden:
        return Predictor(policy.predict)
    if "probabilities" in overridden:
        return policy if "sample" in overridden else _ByChances(policy)
    if "sample" in overridden:
        return _Sampling(policy)
    if "decide" in overridden and isinstance(policy, StochasticPolicy):
        return _Deciding(policy)
    return policy


def unadapted(agent: Any) -> Any:
    """The user's own policy, if `agent` stands in for one."""
    return agent.original if isinstance(agent, _StandIn) else agent


class _Function(_BlackBox):
    def __init__(self, instance: AnyInstance, function: Callable[[Any], Any]) -> None:
        super().__init__(instance)
        self._function, self._has_answered = function, False

    def decide(self, situation: States) -> Ints:
        answers = list(map(self._ask, situation.states()))
        return checked_actions(np.asarray(answers), len(answers), action_space(self.engine))

    def _ask(self, state: Any) -> Any:
        try:
            action = self._function(state)
        except Exception as error:
            if self._has_answered:
                raise
            raise InputError(
                f"The agent was called with a State, and raised {type(error).__name__}: {error}. "
                "If it is a function or a torch module that takes observations, pass "
                "baselines.Predictor(agent)."
            ) from error
        self._has_answered = True
        return action


class _Greedy(_BlackBox):
    def __init__(self, instance: AnyInstance, predictor: Predictor, layout: AnyLayout) -> None:
        super().__init__(instance)
        self._predictor, self._layout = predictor, layout

    def decide(self, situation: States) -> Ints:
        observations, starts = self._layout.encode(situation), np.zeros(len(situation), bool)
        masks = _masks(situation, self._layout) if self._predictor.needs_masks else None
        space = action_space(self._layout)
        actions = self._predictor.act(observations, masks, None, starts, None, space)[0]
        is_padded = self._layout.actions > self.engine.actions
        return situation.carried_out(actions) if is_padded else actions

    def probabilities(self, situation: States) -> Floats:
        if self._predictor.is_stock:  # once is enough
            return Policy.probabilities(self, situation)
        return super().probabilities(situation)


class _Drawing(StochasticPolicy):
    def __init__(self, instance: AnyInstance, predictor: Predictor, layout: AnyLayout) -> None:
        super().__init__(instance)
        self._predictor, self._layout = predictor, layout

    def probabilities(self, situation: States) -> Floats:
        shown, own = self._layout.encode(situation), self.engine.actions
        chances = self._predictor.chances(shown, _masks(situation, self._layout))
        if self._layout.actions > own:  # an action past the instance's own is illegal
            instead = situation.carried_out(np.full(len(situation), own))
            chances[np.arange(len(situation)), instead] += chances[:, own:].sum(axis=1)
        return chances[:, :own]


def _masks(situation: States, layout: AnyLayout) -> Flags:
    spare = layout.actions - situation.masks.shape[1]
    return np.pad(situation.masks, ((0, 0), (0, spare))) if spare else situation.masks


def is_recipe(agent: object) -> bool:
    """Whether `agent` is a recipe that needs an instance: a `PerInstance` or a policy's class."""
    return isinstance(agent, PerInstance) or (isinstance(agent, type) and issubclass(agent, Policy))


def made_for(agent: Any, instance: AnyInstance) -> Any:
    """The agent for one instance: a `Policy` of it, an object with `predict`, or a function."""
    if is_recipe(agent):
        agent = agent.make(instance) if isinstance(agent, PerInstance) else agent(instance)
    if isinstance(agent, Policy):
        agent = _as_it_acts(agent)
    method, owner = agent.function if type(agent) is Predictor else agent, owner_of(agent)
    if is_sb3(owner) and method == owner.predict:
        return owner  # which knows more of its wrappers than its method does
    if isinstance(owner, Policy) and owner.instance != instance and method in (owner, owner.act):
        return on_states_of(owner, instance)
    if not callable(agent) and not hasattr(agent, "predict"):
        raise InputError(
            f"Cannot use {type(agent)} as a policy. Give one of ours, a model with "
            "predict(observations), a Predictor, or a function from a State to an action."
        )
    return agent


def observes(agent: object) -> bool:
    """Whether the agent acts on observations, and not on states."""
    return hasattr(agent, "predict") and not isinstance(agent, Policy | type)


def is_stock(agent: object) -> bool:
    """Whether the agent is known to hide no memory and no chance."""
    if isinstance(agent, Policy):
        if isinstance(agent, _Deciding | _Sampling):
            return False
        return type(agent).probabilities is not Policy.probabilities or not agent.overridden()
    return isinstance(agent, Predictor) and agent.is_stock


def as_policy(
    policy: Any,
    instance: AnyInstance,
    *,
    deterministic: bool = True,
    layout: AnyLayout | None = None,
) -> Policy:
    """Adapt an agent that needs no wrapper and no memory, as `players.player_for` finds out."""
    agent = made_for(policy, instance)
    if isinstance(agent, Policy):
        return agent
    if not observes(agent):
        return _Function(instance, agent)
    layout = layout or (engine := engine_of(instance)).layout(engine.observations[0])
    if hasattr(agent, "observation_space"):
        layout = layout.of_shape(agent.observation_space.shape, [instance])
    predictor = as_predictor(agent)
    draws = predictor.gives_chances and not deterministic
    return (_Drawing if draws else _Greedy)(instance, predictor, layout)
