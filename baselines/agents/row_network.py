"""A torch network for the observations `options` and `features`, with a row for each action.

Every row is scored with the same weights, so one network fits any number of actions. A row's first
number tells whether its action is legal.
"""

from collections.abc import Callable

import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from schedtest_gym import OPTION_COLUMNS

ILLEGAL = -1e8
"""The score of an illegal action."""


class RowNetwork(nn.Module):
    """A network that scores each legal row, in the context of the others.

    Two layers see each row alone. The maximum of their outputs over the rows is the state's
    *summary*. A third layer sees a row's output together with the summary.

    Args:
        first: The width of the first layer.
        second: The width of the second and third layers.
        activation: Makes the module that follows each layer.
        extractor: If given, each legal row passes through it first.
        columns: The length of a row.
    """

    def __init__(
        self,
        first: int = 64,
        second: int = 64,
        activation: Callable[[], nn.Module] = nn.ReLU,
        extractor: BaseFeaturesExtractor | None = None,
        columns: int = len(OPTION_COLUMNS),
    ) -> None:
        super().__init__()
        self.extractor = extractor or nn.Identity()
        self.activation = activation()
        width = extractor.features_dim if extractor else columns
        self.first = nn.Linear(width, first)
        self.second = nn.Linear(first, second)
        self.third = nn.Linear(second, second)
        self.context = nn.Linear(second, second, bias=False)
        self.score = nn.Linear(second, 1, bias=False)

    def of_rows(self, rows: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return a score for each legal row, and a summary of each state.

        `rows` has the legal rows of all the states in turn, and `counts` has how many each state
        has.
        """
        hidden = self.activation(self.first(self.extractor(rows)))
        hidden = self.activation(self.second(hidden))
        pooled = torch.segment_reduce(hidden, "max", lengths=counts, unsafe=True, initial=0.0)
        context = self.context(pooled).repeat_interleave(counts, dim=0)
        return self.score(self.activation(self.third(hidden) + context))[:, 0], pooled

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return a score for each action of each observation, and a summary of each observation."""
        is_legal = observations[..., 0] > 0
        scores, pooled = self.of_rows(observations[is_legal], is_legal.sum(dim=1))
        return scores.new_full(is_legal.shape, ILLEGAL).masked_scatter(is_legal, scores), pooled
