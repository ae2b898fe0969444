"""The network of `fast-ppo` for an observation with a row for each action.

Every row passes through the same weights, so one network fits any number of actions. A row's first
number tells whether its action is legal, and only the legal rows are worked on.

1. Each hidden layer but the last sees a row alone.
2. The mean of their outputs over a state's rows is that state's *context*.
3. The last hidden layer sees a row's own output, together with the context.
4. From that layer, one *head* gives the row's logit, and another its share of the state's value.

So the critic is a sum over the rows, as a backlog's cost is a sum over its jobs. `fast_ppo.py` has
the algorithm, documents the methods, and explains `sizes` and slopes.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from baselines.agents import fast_ppo_row_kernels as kernels
from baselines.agents.fast_ppo import FastPPO, Outputs
from baselines.agents.fast_ppo_network import (
    ACTOR_GAIN,
    CRITIC_GAIN,
    HIDDEN_GAIN,
    Network,
    count_weights,
    make_orthogonal,
)
from baselines.agents.fast_ppo_row_kernels import RowStates
from baselines.agents.own_model import Arrays, Layout
from baselines.agents.random_play import Scales
from schedtest_gym import InputError

Array = np.ndarray
_HEADS = 2
X = {"floor": 0.25, "share": 1.0, "ctx": 1.0, "cg": 1.0}


class _Parts(NamedTuple):
    """The parts of the vector of weights, or of gradients, as views of it."""

    alone: Array
    """The layers that see a row alone."""
    context: Array
    """The last hidden layer's weights for the context, and its biases."""
    own: Array
    """Its weights for the row's own output."""
    heads: Array
    """A row for the logit's head, and one for the value's."""

    @classmethod
    def of(cls, vector: Array, sizes: list[int]) -> "_Parts":
        """Cut up a vector for a network of these `sizes`."""
        alone, context, own, heads = np.split(vector, np.cumsum(cls.lengths(sizes))[:-1])
        return cls(alone, context, own.reshape(-1, sizes[-2]), heads.reshape(_HEADS, -1))

    @staticmethod
    def lengths(sizes: list[int]) -> list[int]:
        """Return how many numbers each part has."""
        before, last = sizes[-3:-1]
        return [count_weights(sizes[:-2]), (before + 1) * last, before * last, _HEADS * last]


class RowPPO(FastPPO):
    """`fast-ppo` for rows. It plays any number of actions, whatever its `action_space` says."""

    format_version = 2
    takes_any_rows = True
    observation_space: spaces.Space[Any]
    """That of the problem which it was trained on."""

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        sizes = arrays["sizes"].tolist()
        weights = self._weights = _Parts.of(arrays["weights"], sizes)
        gradients = self._gradients = _Parts.of(self.gradients, sizes)
        self._alone = Network(sizes[:-2], weights.alone, gradients.alone, is_all_hidden=True)
        self._context = Network(sizes[-3:-1], weights.context, gradients.context)

    @classmethod
    def _layout(cls, sizes: list[int]) -> Layout:
        if len(sizes) < 3:
            raise ValueError("its sizes have no hidden layer")
        # What the sum over the rows is multiplied by, to give the value.
        return super()._layout(sizes) | {"value_scale": ((), np.float32)}

    @staticmethod
    def count_weights(sizes: list[int]) -> int:
        return sum(_Parts.lengths(sizes))

    def initialise(self, random_play: Scales, rng: np.random.Generator) -> None:
        self._alone.randomise(HIDDEN_GAIN, rng)
        self._context.randomise(X["ctx"], rng)
        make_orthogonal(self._weights.own, HIDDEN_GAIN, rng)
        make_orthogonal(self._weights.heads[:1], ACTOR_GAIN, rng)
        make_orthogonal(self._weights.heads[1:], CRITIC_GAIN * X["cg"], rng)
        self.arrays["value_scale"][...] = X["share"] / random_play.rows
        self.arrays["deviation"].clip(min=X["floor"], out=self.arrays["deviation"])

    def states_of(self, observations: Array, masks: Array) -> RowStates:
        states = RowStates.blank(masks.astype(np.int8), self.width)
        kernels.gather_legal(observations, self.arrays["mean"], self.arrays["deviation"], states)
        return states

    def joined(self, played: list[RowStates]) -> tuple[RowStates, Array]:
        states = RowStates.joined(played)
        return states, np.arange(len(states.masks))

    def actor_logits(self, states: RowStates) -> Array:
        return self.forward(states).logits

    def values(self, states: RowStates) -> Array:
        return self.forward(states).values

    def forward(self, states: RowStates) -> Outputs:
        weights = self._weights
        gradients = self._gradients
        value_scale = self.arrays["value_scale"]
        count = len(states.masks)

        alone = self._alone.forward(states.inputs)
        means = np.zeros((count, len(weights.own)), np.float32)
        kernels.add_means(states.starts, alone[-1], means)
        context = self._context.forward(means)
        last = alone[-1].dot(weights.own)
        logits = np.zeros(states.masks.shape, np.float32)
        sums = np.empty(count, np.float32)
        kernels.apply_heads(states, last, context[-1], weights.heads, logits, sums)

        def backward(by_logit: Array, by_value: Array) -> None:
            by_context = np.zeros_like(context[-1])
            gradients.heads[:] = 0
            by_sum = by_value * value_scale
            kernels.pass_back_heads(
                states, by_logit, by_sum, weights.heads, last, by_context, gradients.heads
            )
            by_last = last  # which that kernel has overwritten
            alone[-1].T.dot(by_last, out=gradients.own)
            self._context.backward(context, by_context)
            by_alone = by_last.dot(weights.own.T)
            context_weights, _ = self._context.layers[0]
            kernels.pass_back_means(states.starts, by_context.dot(context_weights.T), by_alone)
            self._alone.backward(alone, by_alone)

        return Outputs(logits, sums * value_scale, backward)

    def logits(self, observations: Array) -> Array:
        """Return the logit of each action in each observation, and −inf for an illegal one."""
        batch = np.ascontiguousarray(observations, np.float32)
        if batch.ndim != 3 or batch.shape[2] != self.width:
            raise InputError(
                f"The model was trained on rows of {self.width} numbers, and these observations "
                f"have the shape {batch.shape[1:]}. Give it a problem like its own."
            )
        is_legal = batch[..., 0] > 0
        return np.where(is_legal, self.actor_logits(self.states_of(batch, is_legal)), -np.inf)

    def _as_batch(self, observation: Any) -> tuple[Array, int]:
        batch = np.array(observation, ndmin=3, copy=None)
        return batch, batch.shape[1]
