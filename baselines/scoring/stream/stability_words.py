"""What to tell a user of a policy that is unstable, or that its runs could not measure.

A policy is *unstable* if its tests take so long that a stream's queue grows for ever. A queue's
*memory* is about how many jobs it takes to forget that it started empty.

A *run* is one long simulation, and `sample.memories` is the length of the runs divided by that
memory. The *load* is the share of the servers' time that the work takes, tests included.
"""

import math

from baselines.base.numerals import digits
from baselines.solvers.stream.sampling import FAIR_MEMORIES, Sample
from baselines.solvers.stream.stability import Stability


def stability_in_words(sample: Sample) -> str:
    """Return the warning for a sample, which is empty if the policy is stable and was measured."""
    stability = sample.stability
    if stability.is_stable is False:
        return _unstable(stability)
    if not len(sample.runs):
        return (
            "There is no telling whether the policy is stable, so it has no cost and no score. In "
            f"long queues its tests bring the servers' load to about {stability.load:.3f}, which "
            "is too near to 1."
        )
    jobs = f"{sample.runs['arrivals'].min():,} jobs"
    if math.isinf(sample.memory) and not stability.is_stable:
        return (
            f"In these runs of {jobs}, the policy's tests overloaded the servers, with a load of "
            f"up to {sample.runs['load'].max():.3f}. So it has no cost and no score, and it is "
            "unstable unless it tests less in longer queues."
        )
    needed = "far more arrivals"
    if math.isfinite(sample.memory):
        needed = f"about {digits(FAIR_MEMORIES * sample.memory, 2)} arrivals"
    sentences = []
    if not sample.has_cost:
        sentences.append(
            f"The policy leaves the servers so little spare time that runs of {jobs} from an empty "
            f"system cannot tell its cost, so it has no score. They would need {needed}."
        )
    elif sample.memories < FAIR_MEMORIES:
        sentences.append(
            f"For this policy, runs of {jobs} from an empty system are short. The cost and its "
            f"error allow for that, and runs of {needed} would need next to no allowance."
        )
    if stability.is_stable is None:
        sentences.append(
            "These runs cannot show whether the policy is stable in longer queues than they met. "
            "evaluate() tries those."
        )
    return " ".join(sentences)


def _unstable(stability: Stability) -> str:
    """Say that a policy is unstable, and from what length of queue."""
    if stability.runs_away_from:
        when = f"Once about {stability.runs_away_from:,} jobs wait, its tests bring"
    else:
        when = "Its tests bring"
    return (
        f"The policy is unstable. {when} the servers' load to {stability.load:.3f}, so its queue "
        "grows for ever and has no finite cost."
    )
