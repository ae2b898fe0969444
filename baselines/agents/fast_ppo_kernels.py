"""The compiled loops of `fast-ppo`. Each does in one pass what would take NumPy several.

They write their results into arrays that they are given. A *slope* is the derivative of the loss
with respect to an output of a network. `fast_ppo.py` has the algorithm that calls them.
"""

import math
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.jit import inlined, wide_kernel
from schedtest_gym.core.randomness import scramble

Array = np.ndarray
_ZERO = np.float32(0)
_ILLEGAL = np.float32(-1e8)  # the logit of an illegal action
# Adam's decay rates and its epsilon, as in Stable-Baselines3 (SB3).
_BETA = 0.9
_SQUARE_BETA = 0.999
_EPSILON = 1e-5
_TINY = np.float32(1e-30)  # smaller numbers become subnormal, and those slow a processor down
_LOG2_E = np.float32(math.log2(math.e))
_LEAST_EXPONENT = np.float32(-127)  # in a float32, this exponent stands for 0
_FRACTION_BITS = 23  # those of a float32 that come below its exponent
# The coefficients of the Taylor series of 2 to the power x, from the highest power down.
_SERIES_OF_2 = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))


class Steps(NamedTuple):
    """Steps to learn from. Each field has an entry for each step."""

    states: Array
    """The index of the step's state, among those that the networks are given."""
    actions: Array
    log_probs: Array
    advantages: Array
    returns: Array


class Choice(NamedTuple):
    """How the actor chooses. Each part has a row for each state."""

    logits: Array
    """Shifted so that the greatest in each row is near 0, and no power of e overflows."""
    odds: Array
    """e to the power of each logit. Divided by its row's total, that is the action's chance."""
    totals: Array
    """The sum of each row's odds."""
    entropies: Array


@inlined
def _are_equal(table: Array, row: int, other: int) -> bool:
    differences = 0
    for column in range(table.shape[1]):
        differences += table[row, column] != table[other, column]
    return differences == 0


@wide_kernel
def number_states(bits: Array, masks: Array, slots: Array, states: Array, examples: Array) -> int:
    """Number the distinct rows, and return how many there are.

    It writes each row's number in `states`, and the first row with each number in `examples`.

    `bits` has the rows' inputs, read as whole numbers. `slots` is a hash table of the states'
    numbers, with −1 where it is empty.
    """
    count = 0
    for row in range(len(bits)):
        total = 0
        for column in range(bits.shape[1]):
            total += bits[row, column] * np.uint32(2 * column + 1)
        slot = np.int64(scramble(np.uint64(total)) % np.uint64(len(slots)))
        while slots[slot] >= 0:
            other = examples[slots[slot]]
            if _are_equal(bits, row, other) and _are_equal(masks, row, other):
                break
            slot = (slot + 1) % len(slots)
        if slots[slot] < 0:
            slots[slot] = count
            examples[count] = row
            count += 1
        states[row] = slots[slot]
    return count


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
def _exp(power: np.float32) -> np.float32:
    """Return e to a power of at most 88, to about six digits, or 0 for a power below −88.

    It is 2 to a whole power, written straight into a float's exponent, times a series for the rest.
    NumPy's own takes four times as long.
    """
    in_twos = max(_LEAST_EXPONENT, power * _LOG2_E)
    whole = np.rint(in_twos)
    rest = in_twos - whole
    series = _ZERO
    for coefficient in _SERIES_OF_2:
        series = series * rest + coefficient
    bits = np.int32(np.int32(whole - _LEAST_EXPONENT) << _FRACTION_BITS)
    return series * bits.view(np.float32)


@wide_kernel
def softmax(choice: Choice, masks: Array) -> None:
    """Hide the logits of illegal actions, shift the others, and work out the rest of `choice`.

    Where it can, it takes a table as one long row, which is up to five times as fast.
    """
    logits, odds, totals, entropies = choice
    all_logits = logits.reshape(-1)
    all_odds = odds.reshape(-1)
    is_legal = masks.reshape(-1)
    for index in range(len(all_logits)):
        logit = min(max(_ILLEGAL, all_logits[index]), -_ILLEGAL)  # so that it fits an int32
        all_logits[index] = logit if is_legal[index] else _ILLEGAL
    for row in range(logits.shape[0]):
        most = np.int32(_ILLEGAL)  # its whole part will do, and makes this loop twice as fast
        for action in range(logits.shape[1]):
            most = max(most, np.int32(logits[row, action]))
        for action in range(logits.shape[1]):
            logits[row, action] -= np.float32(most)
    for index in range(len(all_logits)):
        all_odds[index] = _exp(all_logits[index])
    for row in range(logits.shape[0]):
        total = _ZERO
        weighted = _ZERO
        for action in range(logits.shape[1]):
            total += odds[row, action]
            weighted += odds[row, action] * logits[row, action]
        totals[row] = total
        entropies[row] = math.log(total) - weighted / total


@wide_kernel
def draw(choice: Choice, uniform_draws: Array, actions: Array, log_probs: Array) -> None:
    """Draw each row's action from its number in [0, 1), and write the log of its chance."""
    logits, odds, totals, _ = choice
    for row in range(len(actions)):
        left = uniform_draws[row] * totals[row]
        chosen = 0
        for action in range(odds.shape[1]):
            if odds[row, action] > 0:
                chosen = action
                left = left - odds[row, action]
                if left < 0:
                    break
        actions[row] = chosen
        log_probs[row] = logits[row, chosen] - math.log(totals[row])


@wide_kernel
def advantages(
    rewards: Array, values: Array, ended: Array, gamma: float, gae_lambda: float, out: Array
) -> None:
    """Write generalised advantage estimates in `out`, by step and environment.

    `values` has one more step than `rewards`: the values of the states after the last step.
    """
    for env in range(out.shape[1]):
        advantage = 0.0
        for step in range(len(out) - 1, -1, -1):
            discount = 0.0 if ended[step, env] else gamma
            td_error = rewards[step, env] + discount * values[step + 1, env] - values[step, env]
            advantage = td_error + discount * gae_lambda * advantage
            out[step, env] = advantage


@inlined
def _mean_and_deviation(values: Array) -> tuple[float, float]:
    total = 0.0
    squares = 0.0
    for value in values:
        total += value
    for value in values:
        squares += (value - total / len(values)) ** 2
    return total / len(values), math.sqrt(squares / max(len(values) - 1, 1))


@wide_kernel
def actor_loss(
    batch: Steps, choice: Choice, clip_range: float, ent_coef: float, slopes: Array
) -> float:
    """Return PPO's clipped loss less a bonus for entropy, and add its slopes to `slopes`."""
    logits, odds, totals, entropies = choice
    steps = len(batch.actions)
    loss = 0.0
    mean, deviation = _mean_and_deviation(batch.advantages)
    for step in range(steps):
        state = batch.states[step]
        taken = batch.actions[step]
        total = totals[state]
        log_total = math.log(totals[state])
        advantage = (batch.advantages[step] - mean) / (deviation + 1e-8)  # as in SB3
        ratio = math.exp(logits[state, taken] - log_total - batch.log_probs[step])
        gain = advantage * ratio
        clipped_gain = advantage * min(max(ratio, 1 - clip_range), 1 + clip_range)
        loss -= (min(gain, clipped_gain) + ent_coef * entropies[state]) / steps
        push = gain / steps if gain <= clipped_gain else 0.0  # a clipped gain has no slope
        # A logit's slope is chance × (push + ent_coef / steps × (logit − mean logit)), less `push`
        # for the action taken. The chance is the action's odds over `total`.
        by_gain = np.float32(push / total)
        by_entropy = np.float32(ent_coef / steps / total)
        mean_logit = np.float32(log_total - entropies[state])
        for action in range(logits.shape[1]):
            factor = by_gain + by_entropy * (logits[state, action] - mean_logit)
            slope = odds[state, action] * factor
            slopes[state, action] += slope if abs(slope) > _TINY else _ZERO
        slopes[state, taken] -= push
    return loss


@wide_kernel
def critic_loss(batch: Steps, values: Array, vf_coef: float, slopes: Array) -> float:
    """Return the values' mean squared error × `vf_coef`, and add its slopes to `slopes`."""
    share = vf_coef / len(batch.states)
    loss = 0.0
    for step, state in enumerate(batch.states):
        error = values[state] - batch.returns[step]
        loss += share * error * error
        slopes[state] += 2 * share * error
    return loss


@wide_kernel
def adam(
    weights: Array,
    moment: Array,
    square: Array,
    gradients: Array,
    max_length: float,
    rate: float,
    updates: int,
) -> None:
    """Take step number `updates` of Adam, on gradients that are shrunk to at most `max_length`.

    `moment` and `square` are its running means of the gradients and of their squares.
    """
    squares = _ZERO
    for index in range(len(gradients)):
        squares += gradients[index] * gradients[index]
    shrink = np.float32(min(max_length / (math.sqrt(squares) + 1e-6), 1.0))
    step = np.float32(rate / (1 - _BETA**updates))
    unbias = np.float32(1 / math.sqrt(1 - _SQUARE_BETA**updates))
    for index in range(len(weights)):
        gradient = gradients[index] * shrink
        first = moment[index] + np.float32(1 - _BETA) * (gradient - moment[index])
        second = square[index] + np.float32(1 - _SQUARE_BETA) * (
            gradient * gradient - square[index]
        )
        moment[index] = first if abs(first) > _TINY else _ZERO
        square[index] = second if second > _TINY else _ZERO
        weights[index] -= step * first / (np.sqrt(second) * unbias + np.float32(_EPSILON))
