"""The kinds of problem that call for different learners, and the learner that does best on each.

docs/training.md has the measurements behind these choices. `features` and `events` are
observations: see docs/environment.md. docs/glossary.md explains instance, workload, stream, family
and scenario. SB3 is Stable-Baselines3.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

from schedtest_gym import Family, Stream, Workload, WorkloadFamily

_SHORT_JOBS = 100
"""From about this many jobs, the luck in a return hides from PPO what one action did."""
_LONG_JOBS = 300
"""From about this many, `policy-search` does better than PPO on the `advantage` reward."""
_MOST_ACTIONS = 200
"""With more, neither `policy-search` nor PPO on the `marginal` reward finds their order."""


class Kind(Enum):
    """What decides which learner does best on a problem."""

    INSTANCE = auto()
    INSTANCES = auto()
    SHORT_BACKLOG = auto()
    """A short workload with no arrivals and no scenarios."""
    SHORT_UNCERTAIN = auto()
    """A short workload with arrivals or scenarios, both of which the `advantage` reward ignores."""
    EVENTS = auto()
    """One with scenarios, whose observation leaves the agent to remember the evidence."""
    LONG_WORKLOAD = auto()
    """A long workload with few actions and no scenarios."""
    OTHER_WORKLOAD = auto()
    WORKLOADS = auto()
    FEATURES = auto()
    """A workload or a family whose jobs are seen only through their features."""
    STREAM = auto()


class Learner(NamedTuple):
    """An algorithm, and the reward that it trains on. None stands for the problem's usual one."""

    algo: str
    reward: str | None = None


BEST_LEARNERS = {
    Kind.INSTANCE: Learner("ppo"),
    Kind.INSTANCES: Learner("ppo"),
    Kind.SHORT_BACKLOG: Learner("fast-ppo", "advantage"),
    Kind.SHORT_UNCERTAIN: Learner("fast-ppo", "marginal"),
    Kind.EVENTS: Learner("recurrent-ppo", "marginal"),
    Kind.LONG_WORKLOAD: Learner("policy-search", "marginal"),
    Kind.OTHER_WORKLOAD: Learner("fast-ppo", "advantage"),
    Kind.WORKLOADS: Learner("fast-ppo", "advantage"),
    Kind.FEATURES: Learner("fast-ppo", "marginal"),
    Kind.STREAM: Learner("fast-ppo"),
}


def kind_of(definition: Any, observation: str) -> Kind:
    """Return the kind of a problem or a family. Anything unknown is treated as an instance."""
    if isinstance(definition, Stream):
        return Kind.STREAM
    if observation == "features":
        return Kind.FEATURES
    if isinstance(definition, WorkloadFamily):
        return Kind.WORKLOADS
    if isinstance(definition, Family):
        return Kind.INSTANCES
    if not isinstance(definition, Workload):
        return Kind.INSTANCE
    if len(definition.action_names) > _MOST_ACTIONS:
        return Kind.OTHER_WORKLOAD
    has_scenarios = len(definition.prior) > 1
    if definition.jobs >= _SHORT_JOBS:
        is_long = definition.jobs >= _LONG_JOBS
        return Kind.LONG_WORKLOAD if is_long and not has_scenarios else Kind.OTHER_WORKLOAD
    if has_scenarios and observation == "events":
        return Kind.EVENTS
    return Kind.SHORT_UNCERTAIN if has_scenarios or definition.arriving else Kind.SHORT_BACKLOG
