"""Stable-Baselines3 (SB3) policies for `options` and `features`, which have a row for each action.

They are built on `RowNetwork`, so a trained one takes any number of rows, and can play other
workloads (docs/glossary.md). Saved models name this module, so it cannot move.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import DQN
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from baselines.agents.migrations import OWN_LAYERS, drop_untrained_layers
from baselines.agents.row_network import ILLEGAL, RowNetwork
from schedtest_gym import InputError

_INITIAL_GAIN = 0.01  # of the logits' layer, so that a new policy is near to uniform
_JUST_UNDER = 1e-3  # the relative margin by which an illegal action's value is lowered


class _Rows(BaseFeaturesExtractor):
    """Leaves the observation as it is."""

    def __init__(self, space: Any) -> None:
        if len(space.shape) != 2:
            raise InputError(
                f'This policy needs observation="options" or "features", and was given {space}.'
            )
        super().__init__(space, 1)

    def forward(self, observations: Tensor) -> Tensor:
        return observations


class _AnyRows:
    """A mixin that frees an SB3 policy from the number of actions that it was made with."""

    takes_any_rows = True
    device: Any
    net_arch: Any
    activation_fn: Any
    observation_space: Any
    action_space: Any

    def __init__(
        self, observation_space: Any, action_space: Any, lr_schedule: Any, **options: Any
    ) -> None:
        layers = options.get("net_arch") or [64, 64]
        if not isinstance(layers, list) or len(layers) != 2:
            raise InputError(f"A network of rows has two layers, such as [64, 64], not {layers}.")
        options["net_arch"] = layers
        options.setdefault("activation_fn", nn.ReLU)
        # A user's extractor is applied to each row, and not to the whole observation.
        extractor = options.pop("features_extractor_class", None)
        self.row_extractor = None if extractor in (_Rows, FlattenExtractor) else extractor
        self._row_extractor_options = options.pop("features_extractor_kwargs", None) or {}
        policy: Any = super()
        policy.__init__(
            observation_space, action_space, lr_schedule, features_extractor_class=_Rows, **options
        )
        if self.row_extractor or self.activation_fn is not nn.ReLU:
            policy.register_buffer(OWN_LAYERS, torch.ones(()))

    def _row_network(self) -> RowNetwork:
        space = self.observation_space
        row = spaces.Box(space.low[0], space.high[0])
        extractor = None
        if self.row_extractor:
            extractor = self.row_extractor(row, **self._row_extractor_options)
        first, second = self.net_arch
        return RowNetwork(first, second, self.activation_fn, extractor, row.shape[0])

    def _get_constructor_parameters(self) -> dict[str, Any]:
        policy: Any = super()
        return policy._get_constructor_parameters() | {
            "features_extractor_class": self.row_extractor,
            "features_extractor_kwargs": self._row_extractor_options,
        }

    def load_state_dict(self, state_dict: Mapping[str, Any], *arguments: Any, **named: Any) -> Any:
        """Take saved weights, even those of an earlier release."""
        if hasattr(self, OWN_LAYERS) and OWN_LAYERS not in state_dict:
            drop_untrained_layers(self)
        policy: Any = super()
        return policy.load_state_dict(state_dict, *arguments, **named)

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """Return the observation as a batch, and whether it was one already."""
        rows = np.asarray(observation, dtype=np.float32)
        columns = self.observation_space.shape[1]
        if rows.ndim not in (2, 3) or rows.shape[-1] != columns:
            raise InputError(
                f"This model needs a row of {columns} numbers for each action, not the shape "
                f"{rows.shape}. Give it the observation that it was trained on."
            )
        return torch.tensor(rows.reshape(-1, *rows.shape[-2:]), device=self.device), rows.ndim == 3


class _ActorAndCritic(nn.Module):
    """The logits, and what the critic's last layer reads. The two share the rows' layers."""

    def __init__(self, rows: RowNetwork, activation: nn.Module) -> None:
        super().__init__()
        self.rows = rows
        width = rows.second.out_features
        self.critic = nn.Sequential(nn.Linear(width, width), activation)
        self.latent_dim_pi = 1
        self.latent_dim_vf = width

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        logits, pooled = self.rows(observations)
        return logits, self.critic(pooled)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class _RowActorCritic(_AnyRows):
    """A mixin for SB3's actor-critic policies, whose logits come straight from the rows."""

    action_dist: Any

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor: Any = _ActorAndCritic(self._row_network(), self.activation_fn())

    def _build(self, lr_schedule: Any) -> None:
        policy: Any = super()
        policy._build(lr_schedule)
        self.action_net: Any = nn.Identity()
        nn.init.orthogonal_(self.mlp_extractor.rows.score.weight, _INITIAL_GAIN)

    def _get_action_dist_from_latent(self, logits: Tensor) -> Any:
        return type(self.action_dist)(logits.shape[1]).proba_distribution(logits)


class RowPolicy(_RowActorCritic, ActorCriticPolicy):
    """The row policy for PPO and A2C. It never chooses an illegal action."""


class MaskableRowPolicy(_RowActorCritic, MaskableActorCriticPolicy):
    """The row policy for MaskablePPO."""


class _RowValues(nn.Module):
    """Each action's value: its state's, plus its row's score."""

    def __init__(self, rows: RowNetwork) -> None:
        super().__init__()
        self.rows = rows
        self.state = nn.Linear(rows.second.out_features, 1)

    def forward(self, observations: Tensor) -> Tensor:
        scores, pooled = self.rows(observations)
        values = scores + self.state(pooled)
        # Exploring tries illegal actions too. Each gets just under the best value, with no
        # gradient: it is never the greedy choice, it teaches nothing, and its loss is not huge.
        best = values.detach().amax(dim=1, keepdim=True)
        return values.where(scores > ILLEGAL, best - _JUST_UNDER * (1 + best.abs()))


class DQNRowPolicy(_AnyRows, DQNPolicy):
    """The row policy for DQN. To explore with fewer actions than in training, use a `RowDQN`."""

    def make_q_net(self) -> QNetwork:
        """Return a network with a value for each row."""
        network: Any = super().make_q_net()
        network.q_net = _RowValues(self._row_network())
        return network.to(self.device)

    def is_vectorized_observation(self, observation: Any) -> bool:
        """Tell whether an observation is a batch. Refuse one with too few actions to explore among.

        DQN asks this just before it draws a random one of the actions that it trained with.
        """
        actions = np.shape(observation)[-2]
        if actions < self.action_space.n:
            raise InputError(
                f"SB3's DQN explores among the {self.action_space.n} actions that it trained with, "
                f"and this workload has {actions}. Give deterministic=True, or load the model with "
                "baselines.agents.RowDQN.load."
            )
        return np.ndim(observation) == 3


class RowDQN(DQN):
    """A DQN that reads rows, and explores among the actions of any workload.

    It takes the arguments of SB3's `DQN`, with `ROW_POLICIES["dqn"]` as its policy.
    """

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Return the greedy actions, or with the chance `exploration_rate` random ones."""
        trained_space: Any = self.action_space
        try:
            if np.ndim(observation) > 1 and np.shape(observation)[-2] != trained_space.n:
                self._set_action_space(
                    spaces.Discrete(np.shape(observation)[-2], seed=trained_space.np_random)
                )
            return super().predict(observation, state, episode_start, deterministic)
        finally:
            self._set_action_space(trained_space)

    def _set_action_space(self, space: spaces.Space[Any]) -> None:
        self.action_space = space
        self.policy.action_space = space


ROW_POLICIES: dict[str, Any] = {
    "ppo": RowPolicy,
    "a2c": RowPolicy,
    "maskable-ppo": MaskableRowPolicy,
    "dqn": DQNRowPolicy,
}
"""For each learner, the policy that scores each action's row with shared weights."""
