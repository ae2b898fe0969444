"""The models of Stable-Baselines3 and sb3-contrib: how they are asked, and what they must see.

A model that was trained behind a wrapper would get a false score without it. So this module looks
for traces of wrappers in a model. *SB3* is Stable-Baselines3, and a *layout* is the encoding of one
of our observations.
"""

import warnings
from typing import Any

import numpy as np

from baselines.base.packages import is_a
from baselines.scoring.adapters.calling import OWN_LOOP
from baselines.scoring.adapters.layers import has_no_statistics, layers_of, unknown_wrappers
from baselines.scoring.adapters.predictor import Predictor, View
from schedtest_gym import InputError

# A `predict` from these packages is known to keep no hidden memory.
_TRUSTED_PACKAGES = ("stable_baselines3.", "sb3_contrib.", "baselines.")
_IN_OWN_ENV = f"Judge it with all its wrappers: evaluate(agent, env). {OWN_LOOP}"


class WrapperError(InputError):
    """The agent needs a wrapper that it is not given."""


def wrapper_error(cause: str) -> WrapperError:
    """Return the error for this cause, with advice on how to score the agent."""
    return WrapperError(f"{cause} {_IN_OWN_ENV}")


def is_sb3(agent: object) -> bool:
    """Tell whether `agent` is a model of Stable-Baselines3, or of a library built on it."""
    return is_a(agent, "BaseAlgorithm")


class ModelPredictor(Predictor):
    """An SB3 model. It sees observations through its `normaliser`, once that is set."""

    normaliser: Any = None
    _may_give_probabilities = False

    def __init__(self, model: Any) -> None:
        super().__init__(model.predict)
        self.model = model
        modules = [str(each.predict.__module__) for each in (model, model.policy)]
        self.is_stock = all(module.startswith(_TRUSTED_PACKAGES) for module in modules)
        self.gives_state = is_a(model.policy, "RecurrentActorCriticPolicy")
        has_probs = hasattr(model, "exploration_rate") or hasattr(model.policy, "get_distribution")
        is_discrete = is_a(model.action_space, "Discrete")
        self.gives_chances = self.is_stock and has_probs and is_discrete and not self.gives_state

    def _outputs(self, view: View, state: Any, deterministic: bool) -> tuple[Any, Any]:
        """Return the model's actions and state, or log-probabilities if we are to draw for it."""
        if self.normaliser:
            view = view._replace(observations=self.normaliser.normalize_obs(view.observations))
        if deterministic or not self.gives_chances:
            return super()._outputs(view, state, deterministic)
        with np.errstate(divide="ignore"):
            return np.log(self._probabilities(view)), None

    def _probabilities(self, view: View) -> Any:
        """Return the chance of each action for each observation, as the model would draw them."""
        import torch  # already loaded, since there is a model

        policy = self.model.policy
        policy.set_training_mode(False)
        with torch.no_grad():
            tensor = policy.obs_to_tensor(view.observations)[0]
            if hasattr(self.model, "exploration_rate"):  # a DQN explores at its last rate
                count = tensor.shape[1] if takes_any_rows(self.model) else policy.action_space.n
                greedy = np.eye(count)[policy.predict(view.observations, deterministic=True)[0]]
                return greedy + self.model.exploration_rate * (1 / count - greedy)
            masks = [view.masks] if self.needs_masks else []
            return policy.get_distribution(tensor, *masks).distribution.probs.double().cpu().numpy()


def takes_any_rows(model: Any) -> bool:
    """Tell whether a model's network takes observations with any number of rows.

    `options` and `features` have a row for each action, and such a network scores each row alike.
    """
    return getattr(model.policy if is_sb3(model) else model, "takes_any_rows", False)


def refuse_missing_wrappers(model: Any, env: Any, layout: Any) -> None:
    """Refuse if a model shows that it was trained behind a wrapper which `env` lacks.

    Args:
        env: None, or an environment whose wrappers we know, and whose observations have `layout`.
    """
    if takes_any_rows(model):
        layout = layout.of_shape(model.observation_space.shape, [])
    normalisers = [each for each in layers_of(env) if is_a(each, "VecNormalize") and each.norm_obs]
    if normalisers:
        if model.num_timesteps and has_no_statistics(normalisers[0]):
            raise wrapper_error("The VecNormalize is new: restore it with VecNormalize.load.")
    # SB3 saves the last observations of training with a model. Behind `VecNormalize`, and in any
    # off-policy model, it also saves them unnormalised, as `_last_original_obs`.
    elif model._last_obs is not None:
        if not layout.could_show(model._last_obs):
            raise wrapper_error(
                "The last observations that the model saw are not the environment's own, so it was "
                "trained behind a wrapper, such as VecNormalize or a stack of frames."
            )
    elif model._last_original_obs is not None:  # it was loaded with env=, which erases _last_obs
        if not hasattr(model, "replay_buffer") and not model.get_vec_normalize_env():
            raise wrapper_error("The model was trained behind VecNormalize, which it now lacks.")
        if hasattr(model, "replay_buffer"):
            warnings.warn(
                "This off-policy model was loaded with env=, which erases the trace of any "
                "VecNormalize that it trained behind. To have that checked, load it without env=."
            )


def own_normaliser(model: Any, layout: Any) -> Any:
    """Return a model's `VecNormalize` or None. Refuse a model that needs any other wrapper."""
    env = model.get_env()
    unknown = unknown_wrappers(env)
    if unknown:
        raise wrapper_error(f"The model holds {unknown[0]}, which may change what it sees or does.")
    refuse_missing_wrappers(model, env, layout)
    normaliser = model.get_vec_normalize_env()
    if takes_any_rows(model) and getattr(normaliser, "norm_obs", False):
        raise wrapper_error("The model's VecNormalize has statistics for one number of rows.")
    return normaliser
