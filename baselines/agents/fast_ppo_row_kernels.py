"""The compiled loops of the network in `fast_ppo_rows.py`, which explains context and head.

They write their results into arrays that they are given. A *slope* is the derivative of the loss
with respect to some number, and `by_x` has the slopes of `x`.
"""

from typing import NamedTuple, Self

import numpy as np

from schedtest_gym.base.jit import wide_kernel

Array = np.ndarray
_ZERO = np.float32(0)


class RowStates(NamedTuple):
    """Some states, of whose observations only the legal rows are kept."""

    inputs: Array
    """The standardised rows of all the states in turn."""
    actions: Array
    """The action of each of those rows."""
    starts: Array
    """Where each state's rows start, and then where the last one's end."""
    masks: Array

    @classmethod
    def blank(cls, masks: Array, columns: int) -> Self:
        """Return states with these masks, whose other arrays are still to be filled."""
        rows = np.count_nonzero(masks)
        return cls(
            inputs=np.empty((rows, columns), np.float32),
            actions=np.empty(rows, np.uint32),
            starts=np.zeros(len(masks) + 1, np.uint32),
            masks=masks,
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Return the states of all the parts in turn."""
        counts = [np.diff(part.starts) for part in parts]
        return cls(
            inputs=np.concatenate([part.inputs for part in parts]),
            actions=np.concatenate([part.actions for part in parts]),
            starts=np.concatenate([[0], *counts]).cumsum(dtype=np.uint32),
            masks=np.concatenate([part.masks for part in parts]),
        )

    def take(self, which: Array) -> Self:
        """Return the states with these indices."""
        taken = self.blank(self.masks.take(which, 0), self.inputs.shape[1])
        _copy_states(self, which, taken)
        return taken


@wide_kernel
def _copy_states(source: RowStates, which: Array, out: RowStates) -> None:
    filled = np.uint64(0)
    for index, state in enumerate(which):
        for row in range(source.starts[state], source.starts[state + 1]):
            out.actions[filled] = source.actions[row]
            for column in range(out.inputs.shape[1]):
                out.inputs[filled, column] = source.inputs[row, column]
            filled += np.uint64(1)
        out.starts[index + 1] = filled


@wide_kernel
def gather_legal(observations: Array, mean: Array, deviation: Array, out: RowStates) -> None:
    """Fill blank states with the standardised rows of the actions that their masks allow."""
    filled = np.uint64(0)
    for state in range(out.masks.shape[0]):
        for action in range(out.masks.shape[1]):
            if out.masks[state, action]:
                out.actions[filled] = action
                for column in range(len(mean)):
                    centred = observations[state, action, column] - mean[column]
                    out.inputs[filled, column] = centred / deviation[column]
                filled += np.uint64(1)
        out.starts[state + 1] = filled


@wide_kernel
def add_means(starts: Array, outputs: Array, means: Array) -> None:
    """Add to `means` the mean of each state's rows of `outputs`."""
    for state in range(len(means)):
        share = np.float32(1 / (starts[state + 1] - starts[state]))
        for row in range(starts[state], starts[state + 1]):
            for unit in range(means.shape[1]):
                means[state, unit] += share * outputs[row, unit]


@wide_kernel
def pass_back_means(starts: Array, by_mean: Array, by_output: Array) -> None:
    """Add to the slopes of each row its share of the slopes of its state's mean."""
    for state in range(len(by_mean)):
        share = np.float32(1 / (starts[state + 1] - starts[state]))
        for row in range(starts[state], starts[state + 1]):
            for unit in range(by_mean.shape[1]):
                by_output[row, unit] += share * by_mean[state, unit]


@wide_kernel
def finish_rows(
    states: RowStates, last: Array, context: Array, head: Array, logits: Array, sums: Array
) -> None:
    """Finish the `last` hidden layer, with its `context` and its ReLU, and read its outputs.

    The actor's `head` gives the `logits` of the legal actions. Each row is also added to its
    state's `sums`.
    """
    for state in range(len(sums)):
        for row in range(states.starts[state], states.starts[state + 1]):
            logit = _ZERO
            for unit in range(last.shape[1]):
                output = last[row, unit] + context[state, unit]
                output = _ZERO if output < 0 else output
                last[row, unit] = output
                logit += output * head[unit]
                sums[state, unit] += output
            logits[state, states.actions[row]] = logit


@wide_kernel
def pass_back_rows(
    states: RowStates,
    by_logit: Array,
    by_sum: Array,
    head: Array,
    last: Array,
    by_context: Array,
    by_head: Array,
) -> None:
    """Take slopes back through `finish_rows`, and add to `by_context` and `by_head`.

    It replaces the outputs in `last` by the slopes from before their ReLU.
    """
    for state in range(len(by_sum)):
        for row in range(states.starts[state], states.starts[state + 1]):
            by_own_logit = by_logit[state, states.actions[row]]
            for unit in range(last.shape[1]):
                by_head[unit] += by_own_logit * last[row, unit]
            for unit in range(last.shape[1]):
                slope = by_own_logit * head[unit] + by_sum[state, unit]
                slope = slope if last[row, unit] > 0 else _ZERO
                last[row, unit] = slope
                by_context[state, unit] += slope
