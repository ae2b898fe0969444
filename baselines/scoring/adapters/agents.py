"""What counts as an agent, and how each kind becomes a `Predictor` or a `Policy`.

A `Predictor` acts on observations, and a `Policy` on the simulator's true states. A *recipe* is an
agent that has yet to be made for a problem. A *layout* encodes states as observations. Here
`instance` is any one problem, and a *family* is a set of problems, of which each episode draws one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from baselines.scoring.adapters.calling import asked
from baselines.scoring.adapters.numbering import on_states_of, owner_of
from baselines.scoring.adapters.predictor import Predictor, View, checked_actions
from baselines.scoring.adapters.sb3 import ModelPredictor, is_sb3
from baselines.solvers.policy import NotEnumerableError, Policy, StochasticPolicy
from schedtest_gym import InputError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.core.batches import States
from schedtest_gym.models import states_of

_TAKES_STATES = (
    "It was given a State. If it is a function or a torch module that takes observations, pass "
    "baselines.Predictor(agent)."
)


@dataclass(frozen=True)
class PerInstance:
    """An agent for a family that is made anew for each of its problems.

    Args:
        make: From an instance or a workload to anything that `evaluate` takes as an agent.

    Examples:
        >>> evaluate(PerInstance(lambda instance: FPTAS(instance, 0.1)), "mixed").method
        'exact'
    """

    make: Callable[[Any], Any]


class ByActions(Policy):
    """A policy that gives only actions, by `choose(states, rng)`, and not their chances.

    If it `is_stock`, `choose` is library code that is known to keep no hidden memory.
    """

    def __init__(self, instance: Any, choose: Callable[..., Any], is_stock: bool = False) -> None:
        super().__init__(instance)
        self._choose = choose
        self.is_stock = is_stock

    def sample(self, states: States, rng: np.random.Generator) -> Ints:
        return checked_actions(self._choose(states, rng), len(states), self.engine.actions)

    def decide(self, states: States) -> Ints:
        return self.sample(states, np.random.default_rng())

    def probabilities(self, states: States) -> Floats:
        """Give the chosen action a chance of 1. Raise if asking twice gives different actions."""
        chosen = super().probabilities(states)
        if not self.is_stock and not np.array_equal(chosen, super().probabilities(states)):
            raise NotEnumerableError
        return chosen


class ByChances(StochasticPolicy):
    """A policy that gives the chance of each action, by `chances(states)`."""

    def __init__(self, instance: Any, chances: Callable[[Any], Floats]) -> None:
        super().__init__(instance)
        self._chances = chances

    def probabilities(self, states: States) -> Floats:
        return self._chances(states)


def is_recipe(agent: object) -> bool:
    """Tell whether `agent` still needs an instance: a `PerInstance`, or a policy's class."""
    return isinstance(agent, PerInstance) or (isinstance(agent, type) and issubclass(agent, Policy))


def made_for(agent: Any, instance: Any) -> Any:
    """Return the agent, which is first made for `instance` if it is a recipe."""
    if not is_recipe(agent):
        return agent
    make = getattr(agent, "make", agent)  # a `PerInstance`'s function, or else the class itself
    return make(instance)


def adapted(agent: Any, instance: Any) -> Predictor | Policy:
    """Return any agent as a predictor of observations, or as a policy of `instance`'s states."""
    agent = made_for(agent, instance)
    owner = owner_of(agent)
    method = agent.function if type(agent) is Predictor else agent
    if is_sb3(owner) and method in (owner, owner.predict):
        # An SB3 model shows which wrappers it needs, and its bare `predict` method does not.
        return ModelPredictor(owner)
    if isinstance(agent, Policy):
        agent = _by_own_method(agent)
    if isinstance(agent, Predictor):
        return agent
    # A policy that was made for another problem may number its states and actions differently.
    if isinstance(owner, Policy) and owner.instance != instance:
        agent = on_states_of(owner.instance, getattr(agent, "act", agent), instance)
    if isinstance(agent, Policy):
        return agent
    if hasattr(agent, "predict"):
        return Predictor(agent.predict)
    if not callable(agent):
        raise InputError(
            f"Cannot use {type(agent)} as a policy. Give one of ours, a model with "
            "predict(observations), a Predictor, or a function from a State to an action."
        )
    ask = partial(asked, agent, cure=_TAKES_STATES)
    return ByActions(instance, lambda states, _: list(map(ask, states.states())))


def as_policy(agent: Any, instance: Any, layout: Any, deterministic: bool) -> Policy:
    """Return an agent that has no memory as a policy. A predictor is shown states in `layout`."""
    agent = adapted(agent, instance)
    if isinstance(agent, Policy):
        return agent
    space = Discrete(layout.actions)
    # A family's layout may have more actions than this instance has. The extra ones come last.
    own_actions = states_of(instance).actions
    # Whether illegal actions must be replaced here, as the instance's own engine would not do it
    # in the same way as the layout's environment.
    replaces = space.n > own_actions or layout.kind == "features"

    def masks_of(states: States) -> Flags:
        return np.pad(states.masks, [(0, 0), (0, space.n - own_actions)])

    def view_of(states: States) -> View:
        masks = masks_of(states) if agent.needs_masks else None
        return View(layout.encode(states), np.zeros(len(states), bool), masks)

    def stand_ins(states: States) -> Ints:
        """Return what an environment with this layout does in place of an illegal action."""
        if layout.kind == "features":  # which must not lend an agent the hidden chances
            return states.masks.argmax(axis=1)
        return states.carried_out(np.full(len(states), own_actions))

    def choose(states: States, rng: Any) -> Ints:
        actions = agent.act(view_of(states), None, None, space)[0]
        if not replaces:
            return actions
        is_legal = masks_of(states)[np.arange(len(states)), actions]
        return np.where(is_legal, actions, stand_ins(states))

    def chances(states: States) -> Floats:
        each = agent.chances(view_of(states), space)
        if replaces:
            illegal = np.where(masks_of(states), 0.0, each)
            each -= illegal
            each[np.arange(len(states)), stand_ins(states)] += illegal.sum(axis=1)
        return each[:, :own_actions]

    if agent.gives_chances and not deterministic:
        return ByChances(instance, chances)
    return ByActions(instance, choose, agent.is_stock)


def _by_own_method(policy: Policy) -> Any:
    """Return an agent that acts by the method which a user's subclass overrides, if any.

    The subclass's other methods are inherited, so they may still act as the parent class does.
    """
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
        return ByChances(policy.instance, policy.probabilities)
    if "decide" in overridden and "sample" not in overridden:
        return ByActions(policy.instance, lambda states, _: policy.decide(states))
    return ByActions(policy.instance, policy.sample) if overridden else policy
