"""The peer of the sweep: a memoised recursion on tuples of counts, in plain Python."""

from collections.abc import Sequence
from functools import cache


def count_recursion(
    times: Sequence[float],
    weights: Sequence[float],
    groups: Sequence[tuple[int, Sequence[float]]],
    test_time: float,
) -> float:
    """The optimal cost, for groups of (jobs, probs) and one test that shows the outcome."""
    known = [
        [float(each == outcome) for each in range(len(times))] for outcome in range(len(times))
    ]
    mixes = [*(probs for _, probs in groups), *known]
    means = [
        [sum(p * x for p, x in zip(probs, values, strict=True)) for probs in mixes]
        for values in (times, weights, [t * w for t, w in zip(times, weights, strict=True)])
    ]
    kinds = list(enumerate(zip(*means, strict=True)))

    @cache
    def cost(counts: tuple[int, ...]) -> float:
        load = sum(count * weight for count, weight in zip(counts, means[1], strict=True))
        best = None
        after = list(counts)
        for kind, (time, weight, own) in kinds:
            if not counts[kind]:
                continue
            after[kind] -= 1
            value = time * (load - weight) + own + cost(tuple(after))
            if kind < len(groups):
                tested = test_time * load
                for result, prob in enumerate(mixes[kind], len(groups)):
                    after[result] += 1
                    tested += prob * cost(tuple(after))
                    after[result] -= 1
                value = min(value, tested)
            after[kind] += 1
            best = value if best is None else min(best, value)
        return best or 0.0

    return cost((*(jobs for jobs, _ in groups), *[0] * len(times)))
