"""The models of Stable-Baselines3 and sb3-contrib, as predictors."""

from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.adapters.predictor import MethodPredictor, Predictor
from baselines.base.packages import is_a
from baselines.core.policy import draw
from schedtest_gym.base.types import Flags, Floats, Observations

_STOCK = ("stable_baselines3.", "sb3_contrib.", "baselines.")


def is_sb3(agent: object) -> bool:
    """Whether `agent` is a model of Stable-Baselines3 or of a library that is built on it."""
    return is_a(agent, "BaseAlgorithm")


def takes_any_rows(agent: Any) -> bool:
    """Whether it is a model whose network scores each row alike, however many there are."""
    return is_sb3(agent) and getattr(agent.policy, "takes_any_rows", False)


class ModelPredictor(MethodPredictor):
    """A model, which is shown observations through `normaliser` if there is one."""

    def __init__(self, model: Any, normaliser: Any = None) -> None:
        super().__init__(model)
        self._model, self._normaliser = model, normaliser
        homes = (str(getattr(each.predict, "__module__", "")) for each in (model, model.policy))
        self.is_stock = all(home.startswith(_STOCK) for home in homes)
        self.gives_state = is_a(model.policy, "RecurrentActorCriticPolicy")
        tells = hasattr(model, "exploration_rate") or hasattr(model.policy, "get_distribution")
        is_discrete = is_a(model.action_space, "Discrete")
        self.gives_chances = self.is_stock and tells and is_discrete and not self.gives_state

    def _shown(self, observations: Any) -> Any:
        return self._normaliser.normalize_obs(observations) if self._normaliser else observations

    def act(
        self,
        observations: Any,
        masks: Flags | None,
        state: Any,
        starts: Flags,
        rng: np.random.Generator | None,
        space: spaces.Space | None,
    ) -> tuple[Any, Any]:
        if rng is not None and self.gives_chances:  # DQN's own coin is one for the whole batch
            return draw(self.chances(observations, masks), rng), None
        return super().act(self._shown(observations), masks, state, starts, rng, space)

    def chances(self, observations: Observations, masks: Flags | None) -> Floats:
        """The chance of each action for each row. DQN explores uniformly at its last rate."""
        import torch  # already loaded, since there is a model

        model, observations = self._model, self._shown(observations)
        if hasattr(model, "exploration_rate"):
            count = observations.shape[1] if takes_any_rows(model) else int(model.action_space.n)
            greedy = np.eye(count)[model.predict(observations, deterministic=True)[0]]
            return greedy + model.exploration_rate * (1 / count - greedy)
        model.policy.set_training_mode(False)
        with torch.no_grad():
            tensor = model.policy.obs_to_tensor(observations)[0]
            inputs = (tensor, masks) if self.needs_masks else (tensor,)
            chosen = model.policy.get_distribution(*inputs)
        probs = chosen.distribution.probs.cpu().numpy().astype(np.float64)
        return probs / probs.sum(axis=1, keepdims=True)


def as_predictor(agent: Any, normaliser: Any = None) -> Predictor:
    """Anything with a `predict`, as a predictor."""
    if isinstance(agent, Predictor):
        return agent
    return ModelPredictor(agent, normaliser) if is_sb3(agent) else MethodPredictor(agent)
