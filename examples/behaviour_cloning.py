"""Clone the oracle on `triage` from a Minari dataset, and score the clone.

schedtest export triage schedtest/triage-v0
python examples/behaviour_cloning.py schedtest/triage-v0
"""

import sys
from typing import Any

import minari
import numpy as np
import torch
from torch import nn

from baselines import evaluate


class Clone:
    """A small network that is fitted to the oracle's action in each state of a dataset."""

    def __init__(self, dataset: minari.MinariDataset) -> None:
        episodes = list(dataset.iterate_episodes())
        inputs = torch.tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
        labels = torch.tensor(
            np.concatenate([episode.infos["oracle_action"][:-1] for episode in episodes])
        )
        self.mean = inputs.mean(0)
        self.deviation = inputs.std(0) + 1e-3
        self.network = nn.Sequential(nn.Linear(inputs.shape[1], 64), nn.ReLU(), nn.Linear(64, 3))
        optimiser = torch.optim.Adam(self.network.parameters(), lr=1e-2)
        for _ in range(1500):
            batch = torch.randint(len(inputs), (256,))
            optimiser.zero_grad()
            nn.functional.cross_entropy(self.logits(inputs[batch]), labels[batch]).backward()
            optimiser.step()

    def logits(self, observations: torch.Tensor) -> torch.Tensor:
        return self.network((observations - self.mean) / self.deviation)

    def predict(self, observations: np.ndarray) -> np.ndarray:
        return self.logits(torch.tensor(observations)).argmax(dim=1).numpy()


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    dataset = minari.load_dataset(sys.argv[1])
    env: Any = dataset.recover_environment().unwrapped
    result = evaluate(Clone(dataset), env.instance)
    print(f"score {result.score:.4f} ({result.method})")
