"""All that exists only to open the run folders, models and results that earlier releases stored.

This module loads no torch, since the benchmark's report uses it too.

A *row policy* is one of `row_policies.py`: it scores each action from that action's row of the
observation.
"""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from baselines.agents.random_play import measure_scales
from baselines.agents.watcher import Training
from baselines.scoring.held_out import for_training

PICKLED_REPLAY = "replay.pkl"
"""Version 1 of the run folder has a DQN's replay buffer in this file."""
OWN_LAYERS = "has_own_layers"
"""A row policy saves a marker of this name with its weights if it uses a features extractor, or an
activation other than ReLU. A saved model that asks for either but lacks the marker was in fact
trained with ReLU and no extractor."""


def zero_never_testing(record: dict[str, Any]) -> None:
    """Give a benchmark's record of process-all its score of 0, if it has a sample of that."""
    evaluation = record.get("evaluation", {})
    if evaluation.get("score") is not None:  # or the task is on another scale
        record.update(score=0.0, score_stderr=0.0)
    for figures in evaluation, *record.get("beside", {}).values():
        if figures.get("score") is not None:
            figures.update(score=0.0, score_stderr=0.0)


def add_schedule_costs(plot_data: dict[str, Any]) -> None:
    """Give the two schedules in a benchmark's record their costs, if they were saved without."""
    for key in ("schedule", "optimal_schedule"):
        if key in plot_data and f"{key}_cost" not in plot_data:
            cost = 0
            # Each entry is a test or a job's processing. Its fourth field is its end, its fifth is
            # the job's weight, and any sixth is the job's arrival.
            for _, _, _, end, weight, *rest in plot_data[key]:
                arrival = rest[0] if rest else 0
                cost += (weight or 0) * (end - arrival)  # a test has no weight
            plot_data[f"{key}_cost"] = cost


def missing_reward_scale(training: Training, recipe: dict[str, Any]) -> float:
    """Work out anew the reward scale of a run whose folder does not have it."""
    scales = measure_scales(for_training(training.task), training.settings.reward)
    return recipe["return_size"] / scales.episode_return


class _Inert:
    """Stands for every class and function that a pickle names, and only keeps what it is given."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _InertReader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _Inert


def read_pickled_replay(path: Path, blanks: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Return the attributes of a pickled replay buffer, without running any code from the file.

    Each attribute named in `blanks` is rebuilt from its raw bytes, in the blank's type and shape.
    """
    with path.open("rb") as file:
        saved = dict(_InertReader(file).load().state)
    for name, blank in blanks.items():
        saved[name] = np.frombuffer(saved[name].arguments[0], blank.dtype).reshape(blank.shape)
    return saved


def drop_untrained_layers(policy: Any) -> None:
    """Rebuild a row policy with ReLU and no extractor, to take weights that lack `OWN_LAYERS`."""
    from torch import nn

    held = dict(policy.named_children())
    delattr(policy, OWN_LAYERS)
    policy.activation_fn = nn.ReLU
    policy.row_extractor = None
    policy._build(lambda _: 0.0)  # each update sets the learning rate anew
    # A DQN model holds its policy's two networks too, so those must stay the same objects.
    for name in held.keys() & {"q_net", "q_net_target"}:
        held[name].q_net = getattr(policy, name).q_net
        setattr(policy, name, held[name])
    policy.to(policy.device)
