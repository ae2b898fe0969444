"""SB3 policies for the `options` observation. A trained one takes any number of rows."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from baselines.agents.row_network import ILLEGAL, RowNetwork
from schedtest_gym import OPTION_COLUMNS, InputError


class _Rows(BaseFeaturesExtractor):
    """Leaves the observation as it is."""

    def __init__(self, space: Any) -> None:
        if len(space.shape) != 2 or space.shape[1] != len(OPTION_COLUMNS):
            raise InputError(f'This policy needs observation="options", and was given {space}.')
        super().__init__(space, 1)

    def forward(self, observations: Tensor) -> Tensor:
        return observations


class _AnyRows:
    """What frees a policy from the number of actions that it was made with."""

    takes_any_rows = True
    device: Any

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.pop("features_extractor_class", None)
        options["net_arch"] = layers = options.get("net_arch") or [64, 64]
        if not isinstance(layers, list) or len(layers) != 2:
            raise InputError(f"A network of rows has two layers, such as [64, 64], not {layers}.")
        policy: Any = super()
        policy.__init__(*arguments, features_extractor_class=_Rows, **options)

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """A batch, and whether one was given."""
        rows = np.asarray(observation, dtype=np.float32)
        if rows.ndim not in (2, 3) or rows.shape[-1] != len(OPTION_COLUMNS):
            raise InputError(f'This model needs observation="options", not the shape {rows.shape}.')
        return torch.tensor(rows.reshape(-1, *rows.shape[-2:]), device=self.device), rows.ndim == 3


class _ActorAndCritic(nn.Module):
    """The logits, and what the critic's last layer reads. The two share the rows' layers."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__()
        self.rows = RowNetwork(first, second)
        self.critic = nn.Sequential(nn.Linear(second, second), nn.ReLU())
        self.latent_dim_pi, self.latent_dim_vf = 1, second

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        logits, pooled = self.rows(observations)
        return logits, self.critic(pooled)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class _RowActorCritic(_AnyRows):
    net_arch: Any
    action_dist: Any

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor: Any = _ActorAndCritic(*self.net_arch)

    def _build(self, lr_schedule: Any) -> None:
        policy: Any = super()
        policy._build(lr_schedule)
        self.action_net: Any = nn.Identity()
        nn.init.orthogonal_(self.mlp_extractor.rows.score.weight, 0.01)  # start near to uniform

    def _get_action_dist_from_latent(self, logits: Tensor) -> Any:
        return type(self.action_dist)(logits.shape[1]).proba_distribution(logits)


class RowPolicy(_RowActorCritic, ActorCriticPolicy):
    """For PPO and A2C. It never chooses an illegal action."""


class MaskableRowPolicy(_RowActorCritic, MaskableActorCriticPolicy):
    """For MaskablePPO."""


class _RowValues(nn.Module):
    """Each action's value: its state's, plus its row's score."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__()
        self.rows, self.state = RowNetwork(first, second), nn.Linear(second, 1)

    def forward(self, observations: Tensor) -> Tensor:
        scores, pooled = self.rows(observations)
        values = scores + self.state(pooled)
        # Exploring tries illegal actions too, whose errors must teach the network nothing.
        return values.where(scores > ILLEGAL, ILLEGAL)


class DQNRowPolicy(_AnyRows, DQNPolicy):
    """For DQN."""

    def make_q_net(self) -> QNetwork:
        """A network with a value for each row."""
        network: Any = super().make_q_net()
        network.q_net = _RowValues(*self.net_arch)
        return network.to(self.device)


ROW_POLICIES: dict[str, Any] = {
    "ppo": RowPolicy,
    "a2c": RowPolicy,
    "maskable-ppo": MaskableRowPolicy,
    "dqn": DQNRowPolicy,
}
"""For each learner, the policy that scores each row of `options` with shared weights."""
