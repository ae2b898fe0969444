"""What a policy does on one problem: whom it tests, when, and who gains by it.

docs/glossary.md explains instance, workload, stream and family.
"""

from collections.abc import Mapping
from typing import Any

from baselines.base.progress import Progress, silent
from baselines.base.seeding import SEED, first_episode_seed
from baselines.explanation.episodes import (
    Explanation,
    GroupFigures,
    Habit,
    TestingRate,
    explain_episodes,
    typical_timelines,
)
from baselines.explanation.fewest_late import FewestLate
from baselines.explanation.hours import Experience, Hour
from baselines.explanation.kinds import Targets, kinds_of
from baselines.explanation.log_check import LogCheck, Unattended
from baselines.explanation.streams import (
    Candidate,
    StreamExplanation,
    TestingEveryone,
    explain_stream,
)
from baselines.explanation.waits import Wait, WaitFigures
from baselines.scoring.models import ProblemSource, problem_of
from baselines.scoring.options import Options
from schedtest_gym import InputError, Instance, Stream, Workload
from schedtest_gym.base import checks

__all__ = [
    "Candidate",
    "Experience",
    "Explanation",
    "FewestLate",
    "GroupFigures",
    "Habit",
    "Hour",
    "LogCheck",
    "StreamExplanation",
    "TestingEveryone",
    "TestingRate",
    "Unattended",
    "Wait",
    "WaitFigures",
    "explain",
    "typical_timelines",
]


def explain(
    source: ProblemSource,
    policy: Any = None,
    *,
    name: str | None = None,
    episodes: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
    targets: Targets | None = None,
    weight_names: Mapping[float, str] | None = None,
) -> Any:
    """Play a policy beside never testing, on the same jobs, and count what it does.

    Args:
        source: An instance, a workload or a stream; or the name or the file of one.
        policy: Anything that `evaluate` takes. By default it is the optimal policy; for a
            workload that is too large to solve, the best known one; and for a stream, the
            `TunedRule`, a simple rule whose thresholds are tuned to that stream. If its
            saving is not clear of its error, never testing is explained instead.
        name: What to call the policy.
        episodes: How many to play. By default there are enough for 500,000 jobs in all, but at
            least 32 and at most 10,000. A stream has 32 long runs, or one replay of its log.
        seed: Fixes the jobs, as for `evaluate`.
        progress: Called with the work that is done and the whole work, now and then.
        targets: The longest wait that some kinds of job should have, by their names. On a
            stream, the result then also has the rule that makes the fewest late.
        weight_names: A name for the jobs of each weight, such as those of `Records`. By default
            a stream has its own.

    Returns:
        A `StreamExplanation` for a stream, and an `Explanation` otherwise.

    Examples:
        >>> explanation = explain("two-point", ProcessAll, episodes=50)
        >>> explanation.server["testing"].value
        0.0
    """
    problem = problem_of(source)
    if problem.is_family:
        raise InputError(
            "This is a family, and each of its problems has its own groups and tests. Explain one "
            "instance or workload; for a run on a family, give that as SOURCE and add --policy RUN."
        )
    if not isinstance(problem.definition, Instance | Workload | Stream):
        raise InputError(
            f"explain takes an instance, a workload or a stream, not a {problem.noun}."
        )
    kinds = kinds_of(problem.definition, targets, weight_names)
    seed = first_episode_seed(checks.whole("seed", seed, 0, 2**62))
    options = Options(episodes=episodes, seed=seed, progress=progress, own_env=True)
    explainer = explain_stream if isinstance(problem.definition, Stream) else explain_episodes
    return explainer(problem, policy, name, kinds, options)
