"""The row network of `fast-ppo` once more, in torch, as a policy for MaskablePPO.

It is the peer in the speed benchmark, and the tests compare gradients with it.
`baselines/agents/fast_ppo_rows.py` describes the network.
"""

from itertools import pairwise
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor, nn

from baselines import agents
from baselines.agents.fast_ppo_rows import PAIR_SCALE
from baselines.agents.row_network import ILLEGAL
from baselines.agents.row_policies import ROW_POLICIES, MaskableRowPolicy


class TorchRows(nn.Module):
    """A copy of a model of `fast-ppo`. It too works only on the legal rows."""

    latent_dim_pi = 1
    latent_dim_vf = 1

    def __init__(self, ours: Any) -> None:
        super().__init__()
        *widths, last, _ = ours.arrays["sizes"].tolist()
        self.mean = torch.tensor(ours.arrays["mean"])
        self.deviation = torch.tensor(ours.arrays["deviation"])
        self.sum_scale = float(ours.arrays["sum_scale"])
        self.alone = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.context = nn.Linear(widths[-1], last)
        self.own = nn.Linear(widths[-1], last, bias=False)
        self.logit = nn.Linear(last, 1, bias=False)
        self.linear = nn.Linear(last, 1, bias=False)
        self.pairs = nn.Linear(last, last, bias=False)
        sizes = [each.numel() for each in self.parameters()]
        parts = torch.tensor(ours.arrays["weights"]).split(sizes)
        with torch.no_grad():
            for each, part in zip(self.parameters(), parts, strict=True):
                each.copy_(part.reshape(each.t().shape).t())  # ours are inputs by outputs

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits and the values."""
        is_legal = observations[..., 0] > 0
        counts = is_legal.sum(dim=1)
        hidden = (observations[is_legal] - self.mean) / self.deviation
        for layer in self.alone:
            hidden = layer(hidden).relu()
        states = torch.repeat_interleave(counts)
        totals = hidden.new_zeros(len(counts), hidden.shape[1]).index_add(0, states, hidden)
        context = self.context(totals / counts[:, None])
        last = (self.own(hidden) + context.index_select(0, states)).relu()
        logits = last.new_full(is_legal.shape, ILLEGAL).masked_scatter(is_legal, self.logit(last))
        sums = (
            last.new_zeros(len(counts), last.shape[1]).index_add(0, states, last) * self.sum_scale
        )
        quadratic = (self.pairs(sums) * sums).sum(dim=1, keepdim=True)
        return logits, self.linear(sums) + PAIR_SCALE * quadratic

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


def train_twin(ours: agents.Training, steps: int) -> agents.Training:
    """Train MaskablePPO with the problem, the settings and the network of a `fast-ppo` training."""

    class Twin(MaskableRowPolicy):
        def _build(self, lr_schedule: Any) -> None:
            self.mlp_extractor = TorchRows(ours.model)
            self.action_net = nn.Identity()
            self.value_net = nn.Identity()
            self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    shared = dict(ours.recipe or {})
    del shared["layers"]  # the copy has them already
    assert not shared.pop("early_ent_coef"), "MaskablePPO has no such setting"
    with patch.dict(ROW_POLICIES, {"maskable-ppo": Twin}):
        return agents.train(
            ours.task,
            algo="maskable-ppo",
            steps=steps,
            reward=ours.settings.reward,
            hyperparameters=shared,
        )
