"""The neural network of `fast-ppo`: dense ReLU layers in NumPy, with gradients written by hand.

`sizes` lists the widths of a network from its inputs to its outputs. A *slope* is the derivative of
the loss with respect to a layer's output. Matrices are multiplied by `dot`, since `@` is slower
to start, and six times as slow for a column times a row.
"""

from itertools import pairwise

import numpy as np

from baselines.agents import fast_ppo_kernels as kernels

Array = np.ndarray
_HIDDEN_GAIN = 2**0.5  # the scale of a hidden layer's initial weights, as in Stable-Baselines3


def count_weights(sizes: list[int]) -> int:
    """Return the number of a network's weights and biases."""
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def _layers_in(vector: Array, sizes: list[int]) -> list[tuple[Array, Array]]:
    """Return each layer's weights and biases, as views of one vector."""
    layers = []
    for inputs, outputs in pairwise(sizes):
        layer, vector = np.split(vector, [(inputs + 1) * outputs])
        weights, biases = layer[:-outputs], layer[-outputs:]
        layers.append((weights.reshape(inputs, outputs), biases))
    return layers


class Network:
    """A network whose weights and gradients are views of two vectors, which Adam takes whole."""

    def __init__(self, sizes: list[int], weights: Array, gradients: Array) -> None:
        self._layers = _layers_in(weights, sizes)
        self._gradients = _layers_in(gradients, sizes)
        self._last = len(self._layers) - 1

    def randomise(self, last_gain: float, rng: np.random.Generator) -> None:
        """Give each layer random orthogonal weights, those of the last scaled by `last_gain`."""
        for index, (weights, _) in enumerate(self._layers):
            gain = last_gain if index == self._last else _HIDDEN_GAIN
            q, r = np.linalg.qr(rng.normal(size=sorted(weights.shape, reverse=True)))
            q *= np.sign(np.diag(r)) * gain
            weights[:] = q if q.shape == weights.shape else q.T

    def forward(self, inputs: Array) -> list[Array]:
        """Return the inputs, and then each layer's outputs."""
        outputs = [inputs]
        for index, (weights, biases) in enumerate(self._layers):
            sums = outputs[-1].dot(weights)
            kernels.activate(sums, biases, index < self._last)
            outputs.append(sums)
        return outputs

    def backward(self, outputs: list[Array], slopes: Array) -> None:
        """Write the gradients, from what `forward` returned and the slopes at the last layer."""
        for index in reversed(range(len(self._layers))):
            by_weight, by_bias = self._gradients[index]
            kernels.pass_back(slopes, outputs[index + 1], by_bias, index < self._last)
            outputs[index].T.dot(slopes, out=by_weight)
            if index > 0:
                weights, _ = self._layers[index]
                slopes = slopes.dot(weights.T)
