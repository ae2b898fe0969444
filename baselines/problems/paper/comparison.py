"""The costs of the named policies on one instance."""

from baselines.policies.heuristics import ProcessAll, TestAllFirst, TestAllProcessLow
from baselines.policies.myopic import Myopic
from baselines.policies.oracle import Oracle
from baselines.problems.interface import Cost
from baselines.solver import theory
from baselines.walks.regret import measure
from schedtest_gym import TooLargeError

_QUICK_BUDGET = 5_000_000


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


def _myopic_cost(oracle: Oracle, optimal: Cost) -> Cost:
    myopic = Myopic(oracle.instance)
    try:
        return Cost(myopic.exact_cost(_QUICK_BUDGET))
    except TooLargeError:
        if myopic.is_provably_optimal:
            return optimal
        regret = measure(myopic, oracle, "sampled")
        return Cost(oracle.optimal + regret.total, "sampled", regret.stderr)
