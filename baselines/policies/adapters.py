"""Other people's policies, made to act on batches of states."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.policies.base import Policy, StochasticPolicy
from schedtest_gym import Action, InputError, Instance, State
from schedtest_gym.checks import Floats, Ints
from schedtest_gym.observations import Layout
from schedtest_gym.situation import Situation
from schedtest_gym.state import as_actions


class NotEnumerableError(InputError):
    """The policy acts by chance and does not tell its probabilities."""


@dataclass(frozen=True)
class PerInstance:
    """A policy for a family that is made anew for each instance, by `make(instance)`."""

    make: Callable[[Instance], Any]


class _BlackBox(Policy):
    """A policy that only gives actions. It counts as deterministic if it repeats them."""

    def probabilities(self, situation: Situation) -> Floats:
        chosen = super().probabilities(situation)
        if not np.array_equal(chosen, super().probabilities(situation)):
            raise NotEnumerableError(
                "The policy gave two actions for one state, so it has no exact cost. "
                'Use method="sampled".'
            )
        return chosen


class _Function(_BlackBox):
    def __init__(self, instance: Instance, function: Callable[[State], Any]) -> None:
        super().__init__(instance)
        self._function = function

    def decide(self, situation: Situation) -> Ints:
        return as_actions(list(map(self._function, situation.states())), len(situation))


class _Predictor(_BlackBox):
    def __init__(self, instance: Instance, model: Any, layout: Layout, deterministic: bool) -> None:
        super().__init__(instance)
        self._model, self._layout, self._deterministic = model, layout, deterministic
        self._accepts = inspect.signature(model.predict).parameters

    def decide(self, situation: Situation) -> Ints:
        offered = {"deterministic": self._deterministic, "action_masks": situation.masks}
        options = {name: value for name, value in offered.items() if name in self._accepts}
        answer = self._model.predict(self._layout.encode(situation), **options)
        return as_actions(answer[0] if isinstance(answer, tuple) else answer, len(situation))

    def probabilities(self, situation: Situation) -> Floats:
        if not self._deterministic:
            raise NotEnumerableError('This model hides its probabilities. Use method="sampled".')
        if _is_sb3(self._model):  # known to be deterministic, so once is enough
            return Policy.probabilities(self, situation)
        return super().probabilities(situation)


class _StochasticModel(StochasticPolicy):
    def __init__(self, instance: Instance, model: Any, layout: Layout) -> None:
        super().__init__(instance)
        self._model, self._layout = model, layout

    def probabilities(self, situation: Situation) -> Floats:
        import torch  # already loaded, since there is a model

        model, observations = self._model, self._layout.encode(situation)
        if hasattr(model, "exploration_rate"):  # DQN explores uniformly at that rate
            greedy = np.eye(len(Action))[model.predict(observations, deterministic=True)[0]]
            return greedy + model.exploration_rate * (1 / len(Action) - greedy)
        distribution = model.policy.get_distribution
        masked = "action_masks" in inspect.signature(distribution).parameters
        model.policy.set_training_mode(False)
        with torch.no_grad():
            tensor = model.policy.obs_to_tensor(observations)[0]
            chosen = distribution(tensor, situation.masks) if masked else distribution(tensor)
        probs = chosen.distribution.probs.cpu().numpy().astype(np.float64)
        return probs / probs.sum(axis=1, keepdims=True)


def _is_sb3(model: Any) -> bool:
    return any(kind.__name__ == "BaseAlgorithm" for kind in type(model).__mro__)


def as_policy(
    policy: Any, instance: Instance, *, deterministic: bool = True, layout: Layout | None = None
) -> Policy:
    """Adapt anything that `evaluate` takes. `layout` is for a model with no observation space."""
    if isinstance(policy, PerInstance):
        policy = policy.make(instance)
    elif isinstance(policy, type) and issubclass(policy, Policy):
        policy = policy(instance)
    if isinstance(policy, Policy):
        return policy if policy.instance == instance else _Function(instance, policy.act)
    if hasattr(policy, "predict"):
        if hasattr(policy, "observation_space"):
            layout = Layout.infer(policy.observation_space.shape[-1], instance)
        layout = layout or Layout("summary", len(instance.results))
        if _is_sb3(policy) and not deterministic:
            return _StochasticModel(instance, policy, layout)
        return _Predictor(instance, policy, layout, deterministic)
    if not callable(policy):
        raise InputError(
            f"Cannot use {type(policy)} as a policy. Give one of ours, a model with "
            "predict(observations), or a function from a State to an action."
        )
    return _Function(instance, policy)
