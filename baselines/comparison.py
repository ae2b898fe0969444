"""The costs of the named policies on one instance."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from baselines import theory
from baselines.evaluation import evaluate
from baselines.policies.heuristics import ProcessAll, TestAllFirst, TestAllProcessLow
from baselines.policies.myopic import Myopic
from baselines.policies.oracle import Oracle
from schedtest_gym import TooLargeError

_QUICK_BUDGET = 5_000_000


class Cost(NamedTuple):
    """An expected cost, and how it is known: `exact`, `upper bound` or `sampled`."""

    value: float
    method: str = "exact"
    stderr: float = 0.0


def compare(oracle: Oracle) -> dict[str, Cost]:
    """The optimum, each heuristic's cost and the clairvoyant bound, on the oracle's instance."""
    instance, (lower, upper) = oracle.instance, oracle.bounds
    optimal = Cost(upper, "exact" if lower == upper else "upper bound")
    return {
        "optimal": optimal,
        "myopic": _myopic_cost(oracle, optimal),
        "process_all": Cost(ProcessAll(instance).expected_cost()),
        "test_all_first": Cost(TestAllFirst(instance).expected_cost()),
        "test_all_process_low": Cost(TestAllProcessLow(instance).expected_cost()),
        "clairvoyant": Cost(theory.clairvoyant_cost(instance)),
    }


def mean_cost(costs: Sequence[Cost]) -> Cost:
    """The mean over instances, which is known only as well as the least known of them."""
    method = max((cost.method for cost in costs), key=["exact", "upper bound", "sampled"].index)
    stderr = math.hypot(*(cost.stderr for cost in costs)) / len(costs)
    return Cost(fmean(cost.value for cost in costs), method, stderr)


def _myopic_cost(oracle: Oracle, optimal: Cost) -> Cost:
    myopic = Myopic(oracle.instance)
    try:
        return Cost(myopic.exact_cost(_QUICK_BUDGET))
    except TooLargeError:
        if myopic.is_provably_optimal:
            return optimal
        result = evaluate(myopic, oracle.instance, oracle=oracle, method="sampled")
        return Cost(result.cost, "sampled", result.stderr)
