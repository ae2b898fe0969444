"""A layer that standardises the observations of a Stable-Baselines3 model.

Saved models name this module, so it cannot move.
"""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor


class Standardise(BaseFeaturesExtractor):
    """Shifts and scales the features inside the model, so a saved model needs no wrapper."""

    mean: torch.Tensor
    deviation: torch.Tensor

    def __init__(self, space: spaces.Box, mean: list[float], deviation: list[float]) -> None:
        super().__init__(space, len(mean))
        self.register_buffer("mean", torch.tensor(mean))
        self.register_buffer("deviation", torch.tensor(deviation))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Return the standardised features."""
        return (observations - self.mean) / self.deviation
