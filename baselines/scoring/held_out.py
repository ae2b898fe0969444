"""What a learner trains on, and what is *held out* from it, to score it on.

A log is a record of the past, which a learner could memorise. So it trains on the earlier days, and
is scored on the later ones: see `Stream.split`. Any other problem draws new jobs for each episode,
and serves whole for both. So does a shuffled log, which is already a part for training.
"""

from dataclasses import replace

from baselines.scoring.interface import Problem
from baselines.scoring.models import model_for
from schedtest_gym import Stream


def _is_divided(problem: Problem) -> bool:
    stream = problem.definition
    return isinstance(stream, Stream) and bool(stream.log and not stream.log.is_shuffled)


def for_training(problem: Problem) -> Problem:
    """Return the part of a problem that a learner trains on."""
    if not _is_divided(problem):
        return problem
    return replace(problem, model=model_for(problem.definition.split()[0]))


def for_scoring(problem: Problem) -> Problem:
    """Return the part that it is scored on, beside a rule that is tuned on the other part."""
    if not _is_divided(problem):
        return problem
    shuffled, later = problem.definition.split()
    as_it_was = replace(shuffled.log, is_shuffled=False)
    earlier = shuffled.replace(log=as_it_was, leaving=shuffled.leaving)
    return replace(problem, model=model_for(later, earlier=earlier))


def held_out(problem: Problem) -> str | None:
    """Say which part of a log `for_scoring` gave, or return None for a whole problem."""
    earlier = getattr(problem.model, "earlier", None)
    if not earlier:
        return None
    jobs = len(problem.definition.log)
    return f"the log's last {jobs:,} jobs of {jobs + len(earlier.log):,}"
