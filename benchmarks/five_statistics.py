"""The paper's LD-DP as it is written: a memoised recursion on five statistics, in plain Python.

It shares no code with the product, for which it is both a check and a peer in speed.
"""

from collections.abc import Callable, Sequence
from functools import cache


def five_statistic_recursion(
    test_time: float, times: Sequence[float], weights: Sequence[float], probs: Sequence[float]
) -> Callable[..., float]:
    """J(n, ωM, ωH, τM, ωτ), for an instance with ρa < ρ."""
    outcomes = list(zip(times, weights, probs, strict=True))
    mean_time = sum(p * t for t, _, p in outcomes)
    mean_weight = sum(p * w for _, w, p in outcomes)
    own_cost = sum(p * t * w for t, w, p in outcomes)
    kinds = []
    for time, weight, prob in outcomes:
        is_low = sum(p * max(time / weight * w - t, 0) for t, w, p in outcomes) <= test_time
        band = "low" if is_low else "medium" if time / weight <= mean_time / mean_weight else "high"
        pair_cost = sum(p * min(t * weight, time * w) for t, w, p in outcomes)
        kinds.append((band, time, weight, prob, pair_cost))

    @cache
    def cost(n: int, medium: float, high: float, medium_time: float, pairs: float) -> float:
        if n == 0:
            return 0.0
        stop = n * own_cost + n * (n - 1) / 2 * mean_time * mean_weight
        stop += n * (mean_weight * medium_time + mean_time * high)
        test = own_cost + test_time * (medium + high + n * mean_weight) + pairs
        for band, t, w, p, g in kinds:
            if band == "low":
                test += p * (
                    t * (n - 1) * mean_weight + cost(n - 1, medium, high, medium_time, pairs)
                )
            elif band == "medium":
                test += p * cost(n - 1, medium + w, high, medium_time + t, pairs + g)
            else:
                test += p * cost(n - 1, medium, high + w, medium_time, pairs + g)
        return min(stop, test)

    return cost
