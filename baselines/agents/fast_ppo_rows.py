"""The network of `fast-ppo` for an observation with a row for each action.

Every row passes through the same weights, so one network fits any number of actions. A row's first
number tells whether its action is legal, and only the legal rows are worked on.

1. Each hidden layer but the last sees a row alone.
2. The mean of their outputs over a state's rows is that state's *context*.
3. The last hidden layer sees a row's own output, together with the context.
4. The actor's *head* turns that layer's output into the row's logit.
5. The critic sums the same outputs over the rows, and its value is a quadratic in those sums. That
   suits a backlog, whose cost has a term for each job and one for each pair of jobs.

`fast_ppo.py` has the algorithm, documents the methods, and explains `sizes` and slopes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from baselines.agents import fast_ppo_row_kernels as kernels
from baselines.agents.fast_ppo import FastPPO, Outputs, Turn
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
PAIR_SCALE = 0.1
"""A factor on the critic's quadratic term, since each step of Adam moves all its many weights."""
_LEAST_DEVIATION = 0.25
"""Rows hold numbers near 1. One that hardly varies in training may do so in another problem."""


class _Parts(NamedTuple):
    """The parts of the vector of weights, or of gradients, as views of it."""

    alone: Array
    """The layers that see a row alone."""
    context: Array
    """The last hidden layer's weights for the context, and its biases."""
    own: Array
    """Its weights for the row's own output."""
    head: Array
    linear: Array
    """The critic's weight for each sum."""
    pairs: Array
    """Its weight for each product of two sums."""

    @staticmethod
    def shapes(sizes: list[int]) -> list[tuple[int, ...]]:
        """Return the shape of each part, for a network of these `sizes`."""
        before, last = sizes[-3:-1]
        alone = count_weights(sizes[:-2])
        context = count_weights([before, last])
        return [(alone,), (context,), (before, last), (last,), (last,), (last, last)]

    @classmethod
    def of(cls, vector: Array, sizes: list[int]) -> "_Parts":
        """Cut up a vector."""
        parts = []
        for shape in cls.shapes(sizes):
            part, vector = np.split(vector, [math.prod(shape)])
            parts.append(part.reshape(shape))
        return cls(*parts)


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
        self._widths = sizes[1:-1]
        self._alone = Network(sizes[:-2], weights.alone, gradients.alone, is_all_hidden=True)
        self._context = Network(sizes[-3:-1], weights.context, gradients.context)

    @classmethod
    def _layout(cls, sizes: list[int]) -> Layout:
        if len(sizes) < 3:
            raise ValueError("its sizes have no hidden layer")
        # What the sums over the rows are multiplied by, so that they are of the size of one row.
        return super()._layout(sizes) | {"sum_scale": ((), np.float32)}

    @staticmethod
    def count_weights(sizes: list[int]) -> int:
        return sum(map(math.prod, _Parts.shapes(sizes)))

    def initialise(self, random_play: Scales, rng: np.random.Generator) -> None:
        self._alone.randomise(HIDDEN_GAIN, rng)
        self._context.randomise(1.0, rng)
        make_orthogonal(self._weights.own, HIDDEN_GAIN, rng)
        make_orthogonal(self._weights.head[None], ACTOR_GAIN, rng)
        make_orthogonal(self._weights.linear[None], CRITIC_GAIN, rng)
        self.arrays["sum_scale"][...] = 1 / random_play.rows
        self.arrays["deviation"][:] = np.maximum(random_play.deviation, _LEAST_DEVIATION)

    def states_of(self, observations: Array, masks: Array) -> RowStates:
        states = RowStates.blank(masks.astype(np.int8), self.width)
        kernels.gather_legal(observations, self.arrays["mean"], self.arrays["deviation"], states)
        return states

    def turn(self, states: RowStates) -> Turn:
        logits, values, _ = self.forward(states)
        return Turn(states, logits, values)

    def joined(self, turns: list[Turn]) -> tuple[RowStates, Array, Array]:
        states = RowStates.joined([turn.states for turn in turns])
        values = np.ravel([turn.values for turn in turns])
        return states, np.arange(len(values)), values

    def values(self, states: RowStates) -> Array:
        return self.forward(states).values

    def forward(self, states: RowStates) -> Outputs:
        weights = self._weights
        gradients = self._gradients
        sum_scale = self.arrays["sum_scale"]

        *room, last = _room_for(len(states.inputs), self._widths)
        alone = self._alone.forward(states.inputs, room)
        means = np.zeros((len(states.masks), len(weights.own)), np.float32)
        kernels.add_means(states.starts, alone[-1], means)
        context = self._context.forward(means)

        alone[-1].dot(weights.own, out=last)
        logits = np.zeros(states.masks.shape, np.float32)
        sums = np.zeros_like(context[-1])
        kernels.finish_rows(states, last, context[-1], weights.head, logits, sums)

        sums *= sum_scale
        paired = sums.dot(PAIR_SCALE * (weights.pairs + weights.pairs.T))
        values = np.einsum("su,su->s", sums, weights.linear + paired / 2)

        def backward(by_logit: Array, by_value: Array) -> None:
            gradients.linear[:] = by_value.dot(sums)
            gradients.pairs[:] = PAIR_SCALE * (sums.T * by_value).dot(sums)
            by_sum = (weights.linear + paired) * (sum_scale * by_value)[:, None]

            by_context = np.zeros_like(by_sum)
            gradients.head[:] = 0
            kernels.pass_back_rows(
                states, by_logit, by_sum, weights.head, last, by_context, gradients.head
            )
            by_last = last  # which that kernel has overwritten
            alone[-1].T.dot(by_last, out=gradients.own)
            by_alone = by_last.dot(weights.own.T)

            self._context.backward(context, by_context)
            context_weights, _ = self._context.layers[0]
            kernels.pass_back_means(states.starts, by_context.dot(context_weights.T), by_alone)
            self._alone.backward(alone, by_alone)

        return Outputs(logits, values, backward)

    def logits(self, observations: Array) -> Array:
        """Return the logit of each action in each observation, and −inf for an illegal one."""
        batch = np.ascontiguousarray(observations, np.float32)
        if batch.ndim != 3 or batch.shape[2] != self.width:
            raise InputError(
                f"The model was trained on rows of {self.width} numbers, and these observations "
                f"have the shape {batch.shape[1:]}. Give it a problem like its own."
            )
        is_legal = batch[..., 0] > 0
        return np.where(is_legal, self.forward(self.states_of(batch, is_legal)).logits, -np.inf)

    def _as_batch(self, observation: Any) -> tuple[Array, int]:
        batch = np.array(observation, ndmin=3, copy=None)
        return batch, batch.shape[1]


def _room_for(rows: int, widths: list[int]) -> list[Array]:
    """Return an empty table for each hidden layer's outputs, all cut from one block of memory.

    The allocator keeps such a block for the next time. Separate tables would go back to the system,
    and getting them anew would take a sixth of a training's time.
    """
    block = np.empty((len(widths), rows * max(widths)), np.float32)
    return [
        part[: rows * width].reshape(rows, width) for part, width in zip(block, widths, strict=True)
    ]
