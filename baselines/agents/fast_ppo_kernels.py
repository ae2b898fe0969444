"""The loops of `fast-ppo`. Each does in one pass what would take NumPy several."""

import math

import numpy as np

from schedtest_gym.base.jit import inlined, wide_kernel

Array = np.ndarray
_ZERO = np.float32(0)
_BETA, _SQUARE_BETA, _EPSILON = 0.9, 0.999, 1e-5  # Adam's
_TINY = np.float32(1e-30)  # smaller numbers become subnormal, and those slow a processor down


@wide_kernel
def activate(sums: Array, biases: Array, is_hidden: bool) -> None:
    """Add the biases, and in a hidden layer apply the ReLU."""
    floor = _ZERO if is_hidden else np.float32(-np.inf)
    for row in range(sums.shape[0]):
        for unit in range(sums.shape[1]):
            total = sums[row, unit] + biases[unit]
            sums[row, unit] = floor if total < floor else total


@wide_kernel
def pass_back(slopes: Array, outputs: Array, by_bias: Array, is_hidden: bool) -> None:
    """Take slopes back through the ReLU of a hidden layer, and sum them for its biases."""
    floor = _ZERO if is_hidden else np.float32(-np.inf)
    for unit in range(len(by_bias)):
        by_bias[unit] = 0
    for row in range(slopes.shape[0]):
        for unit in range(slopes.shape[1]):
            slope = slopes[row, unit] if outputs[row, unit] > floor else _ZERO
            slopes[row, unit] = slope
            by_bias[unit] += slope


@inlined
def _softmax(logits: Array, mask: Array, probs: Array) -> float:
    """Write each action's chance. Return what a logit exceeds its log chance by."""
    most, total = np.float32(-np.inf), _ZERO
    for action in range(len(mask)):
        if mask[action] and logits[action] > most:
            most = logits[action]
    for action in range(len(mask)):
        probs[action] = math.exp(logits[action] - most) if mask[action] else _ZERO
        total += probs[action]
    for action in range(len(mask)):
        probs[action] /= total
    return float(most + math.log(total))


@wide_kernel
def draw(logits: Array, masks: Array, luck: Array, actions: Array, log_probs: Array) -> None:
    """Draw a legal action for each row from its uniform number. The logits become chances."""
    for row in range(len(actions)):
        _softmax(logits[row], masks[row], logits[row])
        left, chosen = luck[row], 0
        for action in range(masks.shape[1]):
            if logits[row, action] > 0 and left >= 0:
                chosen, left = action, left - logits[row, action]
        actions[row], log_probs[row] = chosen, math.log(logits[row, chosen])


@wide_kernel
def advantages(
    rewards: Array, values: Array, ended: Array, gamma: float, gae_lambda: float, out: Array
) -> None:
    """Generalised advantage estimates, by step and environment. `values` has one more step."""
    for env in range(out.shape[1]):
        advantage = 0.0
        for step in range(len(out) - 1, -1, -1):
            discount = 0.0 if ended[step, env] else gamma
            surprise = rewards[step, env] + discount * values[step + 1, env] - values[step, env]
            out[step, env] = advantage = surprise + discount * gae_lambda * advantage


@inlined
def _mean_and_deviation(values: Array) -> tuple[float, float]:
    total = squares = 0.0
    for value in values:
        total += value
    for value in values:
        squares += (value - total / len(values)) ** 2
    return total / len(values), math.sqrt(squares / max(len(values) - 1, 1))


@wide_kernel
def actor_loss(
    logits: Array,
    masks: Array,
    actions: Array,
    old_log_probs: Array,
    advantages: Array,
    clip_range: float,
    ent_coef: float,
    slopes: Array,
) -> float:
    """PPO's clipped loss, less a bonus for entropy. Its slope at each logit goes in `slopes`."""
    rows, loss = len(actions), 0.0
    mean, deviation = _mean_and_deviation(advantages)
    for row in range(rows):
        probs, entropy = slopes[row], 0.0
        offset = _softmax(logits[row], masks[row], probs)
        for action in range(len(probs)):
            entropy -= probs[action] * (logits[row, action] - offset)
        advantage = (advantages[row] - mean) / (deviation + 1e-8)
        ratio = math.exp(logits[row, actions[row]] - offset - old_log_probs[row])
        gain = advantage * ratio
        clipped_gain = advantage * min(max(ratio, 1 - clip_range), 1 + clip_range)
        loss -= (min(gain, clipped_gain) + ent_coef * entropy) / rows
        push = gain / rows if gain <= clipped_gain else 0.0  # a clipped gain has no slope
        for action in range(len(probs)):
            surprise = logits[row, action] - offset + entropy
            slope = np.float32(probs[action] * (push + ent_coef / rows * surprise))
            slopes[row, action] = slope if abs(slope) > _TINY else _ZERO
        slopes[row, actions[row]] -= push
    return loss


@wide_kernel
def adam(
    weights: Array,
    moment: Array,
    square: Array,
    gradients: Array,
    shrink: float,
    rate: float,
    updates: int,
) -> None:
    """One step of Adam, on the gradients × `shrink`."""
    step = np.float32(rate / (1 - _BETA**updates))
    unbias = np.float32(1 / math.sqrt(1 - _SQUARE_BETA**updates))
    for index in range(len(weights)):
        gradient = gradients[index] * np.float32(shrink)
        first = moment[index] + np.float32(1 - _BETA) * (gradient - moment[index])
        second = square[index] + np.float32(1 - _SQUARE_BETA) * (
            gradient * gradient - square[index]
        )
        moment[index] = first if abs(first) > _TINY else _ZERO
        square[index] = second if second > _TINY else _ZERO
        weights[index] -= step * first / (np.sqrt(second) * unbias + np.float32(_EPSILON))
