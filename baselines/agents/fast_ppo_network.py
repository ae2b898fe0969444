"""The parts of `fast-ppo`'s networks: dense ReLU layers in NumPy, with gradients written by hand.

`sizes` lists the widths of a network from its inputs to its outputs. A *slope* is the derivative of
the loss with respect to a layer's output. Matrices are multiplied by `dot`, since `@` is slower
to start, and six times as slow for a column times a row.
"""

from itertools import pairwise

import numpy as np

from baselines.agents import fast_ppo_kernels as kernels

Array = np.ndarray
# The scale of a layer's initial weights, as in Stable-Baselines3.
HIDDEN_GAIN = 2**0.5
ACTOR_GAIN = 0.01  # of the last layer, so that a new actor is near to uniform
CRITIC_GAIN = 1.0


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


def make_orthogonal(weights: Array, gain: float, rng: np.random.Generator) -> None:
    """Fill a matrix with random orthogonal weights, scaled by `gain`."""
    q, r = np.linalg.qr(rng.normal(size=sorted(weights.shape, reverse=True)))
    q *= np.sign(np.diag(r)) * gain
    weights[:] = q if q.shape == weights.shape else q.T


class Network:
    """A network whose weights and gradients are views of two vectors, which Adam takes whole.

    Its last layer has no ReLU, unless it `is_all_hidden`, as a part of a larger network may be.
    """

    def __init__(
        self, sizes: list[int], weights: Array, gradients: Array, is_all_hidden: bool = False
    ) -> None:
        self.layers = _layers_in(weights, sizes)
        self._gradients = _layers_in(gradients, sizes)
        self._hidden = len(self.layers) if is_all_hidden else len(self.layers) - 1

    def randomise(self, last_gain: float, rng: np.random.Generator) -> None:
        """Give each layer random orthogonal weights, those of the last scaled by `last_gain`."""
        for index, (weights, _) in enumerate(self.layers):
            make_orthogonal(weights, HIDDEN_GAIN if index < self._hidden else last_gain, rng)

    def forward(self, inputs: Array, room: list[Array] | None = None) -> list[Array]:
        """Return the inputs, and then each layer's outputs, which go in any `room` given."""
        outputs = [inputs]
        for index, (weights, biases) in enumerate(self.layers):
            sums = outputs[-1].dot(weights, room[index] if room else None)
            kernels.activate(sums, biases, index < self._hidden)
            outputs.append(sums)
        return outputs

    def backward(self, outputs: list[Array], slopes: Array) -> None:
        """Write the gradients, from what `forward` returned and the slopes at the last layer."""
        for index in reversed(range(len(self.layers))):
            by_weight, by_bias = self._gradients[index]
            kernels.pass_back(slopes, outputs[index + 1], by_bias, index < self._hidden)
            outputs[index].T.dot(slopes, out=by_weight)
            if index > 0:
                weights, _ = self.layers[index]
                slopes = slopes.dot(weights.T)
