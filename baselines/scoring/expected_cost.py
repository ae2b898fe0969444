"""What `Policy.expected_cost` returns where a policy has no formula for its own cost.

This lives with the scoring, which the policies cannot import. `baselines/__init__.py` hands it to
`Policy`.

`FPTAS` is the approximate solver for instances. `Lagrangian` and `Generalist` are the price policy
and the pretrained network for workloads. docs/glossary.md explains these kinds of problem.
"""

from baselines.base.seeding import SEED
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.judge import evaluate_with
from baselines.scoring.options import Options
from baselines.scoring.price_estimator import PriceEstimator
from baselines.solvers.paper.fptas import FPTAS
from baselines.solvers.policy import Policy
from baselines.solvers.workload.effort import episodes_for, network_play
from baselines.solvers.workload.generalist import Generalist
from baselines.solvers.workload.prices.policy import Lagrangian
from schedtest_gym import TooLargeError

_QUICK_ENUMERATION = Options(method="exact", max_states=20_000)
_QUICK_SWEEP = 5_000_000  # the most states of a workload that is solved just to find one cost


def expected_cost(policy: Policy) -> float:
    """Return a policy's cost: exactly where that is quick, and otherwise an estimate or a bound."""
    if not policy.overridden():  # these shortcuts may not hold for a user's subclass
        if isinstance(policy, FPTAS):
            return _cost_or_upper_bound(policy)
        if isinstance(policy, Lagrangian | Generalist) and policy.instance.states() > _QUICK_SWEEP:
            return _sampled_cost(policy)
    result = evaluate_with(Options(all_rules=False), policy, policy.instance)
    result.missed.warn(stacklevel=2)
    return result.cost


def _cost_or_upper_bound(policy: FPTAS) -> float:
    """Return the exact cost if the policy reaches few states, and else its proven upper bound."""
    try:
        # The FPTAS knows its own values, so it also serves as the oracle.
        return measure(policy, policy, _QUICK_ENUMERATION).cost
    except TooLargeError:
        _, upper = policy.bounds
        return upper


def _sampled_cost(policy: Lagrangian | Generalist) -> float:
    """Estimate the cost from episodes, without solving the workload or playing any other rule."""
    workload = policy.instance
    if isinstance(policy, Lagrangian):
        episodes = episodes_for(workload, [policy.rule])
    else:
        episodes = network_play(workload).episodes()
    estimator = PriceEstimator(workload)
    seeds = choose_seeds(policy.engine, SEED, episodes)
    design = Design(policy.engine, seeds, estimator.lower_bound)
    design.missed.warn(stacklevel=3)
    return design.mean(estimator.of_policy(policy, seeds, SEED).costs).value
