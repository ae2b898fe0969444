"""SB3 policies for the `options` observation. A trained one takes any number of rows."""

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

from baselines.agents.row_network import ILLEGAL, RowNetwork
from schedtest_gym import OPTION_COLUMNS, InputError

_IS_TEST, _IS_FIRST = map(list(OPTION_COLUMNS).index, ("is_test", "is_first"))
_OWN_LAYERS = "has_own_layers"
"""In a saved model, it tells that the activation and the extractor that it names were used."""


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
    net_arch: Any
    activation_fn: Any
    action_space: Any
    _build: Any

    def __init__(
        self, observation_space: Any, action_space: Any, lr_schedule: Any, **options: Any
    ) -> None:
        options["net_arch"] = layers = options.get("net_arch") or [64, 64]
        if not isinstance(layers, list) or len(layers) != 2:
            raise InputError(f"A network of rows has two layers, such as [64, 64], not {layers}.")
        options.setdefault("activation_fn", nn.ReLU)
        extractor = options.pop("features_extractor_class", None)
        self._extractor = None if extractor in (_Rows, FlattenExtractor) else extractor
        self._extractor_options = options.pop("features_extractor_kwargs", None) or {}
        policy: Any = super()
        policy.__init__(
            observation_space, action_space, lr_schedule, features_extractor_class=_Rows, **options
        )
        if self._extractor or self.activation_fn is not nn.ReLU:
            policy.register_buffer(_OWN_LAYERS, torch.ones(()))

    def _row_network(self) -> RowNetwork:
        row = spaces.Box(-1, 1, (len(OPTION_COLUMNS),))
        extractor = self._extractor(row, **self._extractor_options) if self._extractor else None
        first, second = self.net_arch
        return RowNetwork(first, second, self.activation_fn, extractor)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        policy: Any = super()
        return policy._get_constructor_parameters() | {
            "features_extractor_class": self._extractor,
            "features_extractor_kwargs": self._extractor_options,
        }

    def load_state_dict(self, state_dict: Mapping[str, Any], *arguments: Any, **named: Any) -> Any:
        """Earlier releases trained with ReLU and no extractor, whatever the model names."""
        policy: Any = super()
        if hasattr(self, _OWN_LAYERS) and _OWN_LAYERS not in state_dict:
            delattr(self, _OWN_LAYERS)
            self.activation_fn = nn.ReLU
            self._extractor = None
            self._build(lambda _: 0.0)  # each update sets the learning rate anew
            policy.to(self.device)
        return policy.load_state_dict(state_dict, *arguments, **named)

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """A batch, and whether one was given."""
        rows = np.asarray(observation, dtype=np.float32)
        if rows.ndim not in (2, 3) or rows.shape[-1] != len(OPTION_COLUMNS):
            raise InputError(f'This model needs observation="options", not the shape {rows.shape}.')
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
    action_dist: Any

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor: Any = _ActorAndCritic(self._row_network(), self.activation_fn())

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

    def __init__(self, rows: RowNetwork) -> None:
        super().__init__()
        self.rows = rows
        self.state = nn.Linear(rows.second.out_features, 1)

    def forward(self, observations: Tensor) -> Tensor:
        scores, pooled = self.rows(observations)
        values = scores + self.state(pooled)
        # Exploring tries illegal actions too, and the environment then processes the lowest ratio.
        # Such an action gets just under that value, so it is never chosen and teaches nothing.
        is_carried_out = (observations[..., _IS_FIRST] > 0) & (observations[..., _IS_TEST] == 0)
        instead = values.detach().where(is_carried_out, ILLEGAL).amax(dim=1, keepdim=True)
        return values.where(scores > ILLEGAL, instead - 1e-3 * (1 + instead.abs()))


class DQNRowPolicy(_AnyRows, DQNPolicy):
    """For DQN. To explore on a workload with fewer actions than it trained on, use `RowDQN`."""

    def _build(self, lr_schedule: Any) -> None:
        """If it is built again, the two networks stay the objects that its model holds."""
        earlier = dict(self.named_children())
        DQNPolicy._build(self, lr_schedule)
        for name in earlier.keys() & {"q_net", "q_net_target"}:
            earlier[name].q_net = getattr(self, name).q_net
            setattr(self, name, earlier[name])

    def make_q_net(self) -> QNetwork:
        """A network with a value for each row."""
        network: Any = super().make_q_net()
        network.q_net = _RowValues(self._row_network())
        return network.to(self.device)

    def is_vectorized_observation(self, observation: Any) -> bool:
        """DQN asks this just before it draws a random one of the actions that it trained with."""
        actions = np.shape(observation)[-2]
        if actions < self.action_space.n:
            raise InputError(
                f"SB3's DQN explores among the {self.action_space.n} actions that it trained with, "
                f"and this workload has {actions}. Give deterministic=True, or load the model with "
                "baselines.agents.RowDQN.load."
            )
        return np.ndim(observation) == 3


class RowDQN(DQN):
    """DQN with a `DQNRowPolicy`, which explores among the actions of whichever workload it sees."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """The greedy actions, or with the chance `exploration_rate` random ones."""
        own: Any = self.action_space
        try:
            if np.ndim(observation) > 1 and (count := np.shape(observation)[-2]) != own.n:
                space = spaces.Discrete(count, seed=own.np_random)
                self.action_space = self.policy.action_space = space
            return super().predict(observation, state, episode_start, deterministic)
        finally:
            self.action_space = self.policy.action_space = own


ROW_POLICIES: dict[str, Any] = {
    "ppo": RowPolicy,
    "a2c": RowPolicy,
    "maskable-ppo": MaskableRowPolicy,
    "dqn": DQNRowPolicy,
}
"""For each learner, the policy that scores each row of `options` with shared weights."""
