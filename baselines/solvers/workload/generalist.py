"""The pretrained agent for workloads. See docs/generalist.md.

The `options` observation has a row of features for each action. One small network gives each row a
logit, so the same weights serve any workload.

docs/glossary.md explains workload and belief.
"""

from collections.abc import Mapping
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from baselines.solvers.workload.effort import network_play
from baselines.solvers.workload.policy import WorkloadPolicy
from schedtest_gym.base.types import Floats, Ints, Observations
from schedtest_gym.workload.options.rows import encode
from schedtest_gym.workload.signals import Notes, blank_notes
from schedtest_gym.workload.state_batch import StateBatch

Weights = Mapping[str, Any]

WEIGHTS_FILE = "generalist.npz"
FORMAT_VERSION = 1
_ROWS_AT_ONCE = 16_000  # bounds the memory of the hidden layers
_TIE = 1e-4  # more than the order of a sum can change a logit by


@cache
def shipped_weights() -> Weights:
    """Load the arrays that `benchmarks/generalist` trained."""
    with (files(__package__) / WEIGHTS_FILE).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def logits_of(weights: Weights, observations: Observations) -> Floats:
    """Return a logit for each row, or −inf for an illegal one, as `RowNetwork` does with torch."""

    def layer(name: str, inputs: Any, extra: Any = 0) -> Any:
        out = inputs @ weights[f"{name}.weight"].T
        out += weights[f"{name}.bias"] + extra
        return np.maximum(out, 0, out=out)

    is_legal = observations[..., 0] > 0  # a row's first feature says whether its action is legal
    logits = np.full(is_legal.shape, -np.inf)
    counts = is_legal.sum(axis=1)
    counts = counts[counts > 0]
    if len(counts):
        hidden = layer("second", layer("first", observations[is_legal]))
        # Each row also sees the maximum over the legal rows of its own observation.
        pooled = np.maximum.reduceat(hidden, counts.cumsum() - counts)
        context = (pooled @ weights["context.weight"].T).repeat(counts, axis=0)
        logits[is_legal] = layer("third", hidden, context) @ weights["score.weight"][0]
    return logits


class Generalist(WorkloadPolicy):
    """A pretrained network that plays any workload.

    It was trained to imitate the solvers on random workloads. It reads the `options` observation,
    which it works out from the state, and it needs no torch.

    Args:
        instance: A workload, or its name or file.

    Examples:
        >>> policy = Generalist("rush-hour")
        >>> action = policy.act(WorkloadState(waiting=[3, 0, 0], to_arrive=20))
        >>> policy.instance.action_names[action].startswith("process")
        False
    """

    slow_play = staticmethod(network_play)

    @property
    def _weights(self) -> Weights:
        return shipped_weights()

    @cached_property
    def _notes(self) -> Notes:
        return blank_notes(self.tables)

    def decide(self, states: StateBatch) -> Ints:
        actions = self.engine.actions
        out = np.empty(len(states), np.int64)
        most = max(1, _ROWS_AT_ONCE // actions)
        for first in range(0, len(out), most):
            part = slice(first, first + most)
            rows = states.rows[part]  # one for each state, unlike the rows of an observation
            beliefs = states.beliefs[part]
            shown = encode(self.instance, rows, beliefs, actions, self._notes)
            logits = logits_of(self._weights, shown)
            # The first of the actions that tie for the highest logit.
            out[part] = (logits >= logits.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
        return out
