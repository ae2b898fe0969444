"""The pretrained agent: one small network that scores each row of `options`."""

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
_ROWS_AT_ONCE = 16_000
_TIE = 1e-4  # more than the order of a sum can change a logit by


@cache
def shipped_weights() -> Weights:
    """The arrays that `benchmarks/generalist` trained."""
    with (files(__package__) / WEIGHTS_FILE).open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def logits_of(weights: Weights, observations: Observations) -> Floats:
    """A logit for each row, or −inf for an illegal action. It is `RowNetwork`, without torch."""

    def layer(name: str, inputs: Any, extra: Any = 0) -> Any:
        out = inputs @ weights[f"{name}.weight"].T
        out += weights[f"{name}.bias"] + extra
        return np.maximum(out, 0, out=out)

    is_legal = observations[..., 0] > 0
    logits = np.full(is_legal.shape, -np.inf)
    counts = is_legal.sum(axis=1)
    counts = counts[counts > 0]
    if len(counts):
        hidden = layer("second", layer("first", observations[is_legal]))
        pooled = np.maximum.reduceat(hidden, counts.cumsum() - counts)
        context = (pooled @ weights["context.weight"].T).repeat(counts, axis=0)
        logits[is_legal] = layer("third", hidden, context) @ weights["score.weight"][0]
    return logits


class Generalist(WorkloadPolicy):
    """A network that plays any workload, and was trained on the oracle's labels for random ones.

    It reads the `options` observation, which it works out from the state. It needs no torch.
    """

    slow_play = staticmethod(network_play)

    @property
    def _weights(self) -> Weights:
        return shipped_weights()

    @cached_property
    def _notes(self) -> Notes:
        return blank_notes(self.tables)

    def decide(self, situation: StateBatch) -> Ints:
        actions = self.engine.actions
        out = np.empty(len(situation), np.int64)
        most = max(1, _ROWS_AT_ONCE // actions)
        for first in range(0, len(out), most):
            part = slice(first, first + most)
            rows = situation.rows[part]
            beliefs = situation.beliefs[part]
            shown = encode(self.instance, rows, beliefs, actions, self._notes)
            logits = logits_of(self._weights, shown)
            out[part] = (logits >= logits.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)
        return out
