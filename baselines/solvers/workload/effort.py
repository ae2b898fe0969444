"""How long the rules take to play a workload, and so how many episodes they get.

*Work* is counted from the workload's sizes, in units of about a nanosecond. It is never timed, so
that a result does not depend on the machine. See "Limits" in docs/bracket.md.

The *rules* are the built-in policies. A compiled one is known by its number in `heuristic_kernels`.
docs/glossary.md explains workload, dossier, scenario, belief and bracket.
"""

from collections.abc import Iterable
from typing import NamedTuple

from baselines.base.sample_sizes import LEAST_IN_SCENARIO, MAX_STATES, default_episodes
from baselines.solvers.workload.heuristic_kernels import INDEX, MYOPIC, PRICES
from baselines.solvers.workload.sweep.ranks import count_ranks
from schedtest_gym import Workload
from schedtest_gym.workload.tables import tables_of

MAX_WORK = 2e11
"""Anything that needs more is refused, since it would take minutes."""
_USUAL_PLAY = 5e9  # for the episodes of all the compiled rules together
_SLOW_PLAY = 3e9  # for the episodes of each rule that is called from Python
_LEAST_EPISODES = 16
_JOBS_WITH_FEATURES = 6000
"""In all the episodes of a backlog with features. It is scored as one of a set, so few will do."""
# An episode may last this many times its longest job. Past that, the clock's floating-point number
# has too few digits left for a job's time.
_LONGEST_CLOCK = 1e11
_LOOK_AHEAD_RULES = (MYOPIC, INDEX)  # they weigh every result of each test
_INDEX_WORK = 50  # for each test that a waiting job's index allows for

# The generalist's network
_STEP_WORK = 150_000  # for each call
_ROW_WORK = 800  # for each legal action
_MOST_NETWORK_WORK = 1.5e10
_NETWORK_STATES = 10_000  # the most that its exact cost may visit

# The rules that solve each scenario alone
_SOLVE_WORK = 10  # for each state, and each result of an action
_CALL_WORK = 20_000  # for each call to one scenario's solution
_LOOK_UP_WORK = 40  # for each value that is read
_MOST_SCENARIO_WORK = 4e9


def _episode_work(workload: Workload, rule: int) -> float:
    """Return the work of one episode of a compiled rule, if most dossiers have jobs waiting."""
    tables = tables_of(workload)
    scenarios = len(workload.prior)
    waiting = min(tables.dossiers, workload.jobs)
    test_actions = tables.actions[tables.dossiers :]  # the actions that process come first
    work = 200.0 + 5 * tables.dossiers  # for each job
    if rule == PRICES:
        work += 20 * waiting
    if rule == MYOPIC:
        work += waiting * len(test_actions)
    if rule == INDEX and tables.actions["price"].any():  # each step then changes the indices
        work += _INDEX_WORK * waiting * _tests_ahead(workload)
    if scenarios > 1:  # each step then changes the belief, and all that was worked out from it
        work += scenarios * 5 * len(tables.nodes)
        if rule in _LOOK_AHEAD_RULES:
            work += (
                scenarios * 4 * waiting * int((test_actions["end"] - test_actions["first"]).sum())
            )
    return workload.jobs * work


def _tests_ahead(workload: Workload) -> float:
    """Return about how many actions that test lie ahead of one job."""
    dossiers = workload.dossiers
    return (len(dossiers.moves) - len(dossiers)) / len(set(dossiers.first.values()))


def _least_episodes(workload: Workload) -> int:
    """Return the fewest episodes that give a standard error."""
    return max(_LEAST_EPISODES, LEAST_IN_SCENARIO * len(workload.prior))


def _episodes_within(workload: Workload, work: float, each: float) -> int:
    """Return how many episodes fit in `work`, if one takes `each`."""
    return max(min(default_episodes(workload.jobs), int(work // each)), _least_episodes(workload))


def is_too_slow(workload: Workload, rule: int) -> bool:
    """Tell whether even the fewest episodes of a compiled rule would take minutes."""
    return _least_episodes(workload) * _episode_work(workload, rule) > MAX_WORK


def episodes_for(workload: Workload, rules: Iterable[int]) -> int:
    """Return how many episodes these compiled rules can all play in a few seconds."""
    each = sum(_episode_work(workload, rule) for rule in rules)
    episodes = _episodes_within(workload, _USUAL_PLAY, each)
    if workload.feature_count:
        return max(min(episodes, _JOBS_WITH_FEATURES // workload.jobs), _least_episodes(workload))
    return episodes


class SlowPlay(NamedTuple):
    """The work of a rule that is called from Python at each step."""

    workload: Workload
    fixed: float
    """The work that it takes whatever the number of episodes."""
    each: float
    """The work of each episode."""
    most: float
    """The most work that a user will wait for."""
    states: int
    """The most states that its exact cost should visit."""

    def episodes(self, work: float | None = None) -> int:
        """Return how many episodes the rule can play with this much work, or with the usual."""
        return _episodes_within(self.workload, work or _SLOW_PLAY, self.each)

    @property
    def is_too_slow(self) -> bool:
        """Whether even the fewest episodes would keep a user waiting."""
        return self.fixed + _least_episodes(self.workload) * self.each > self.most


def network_play(workload: Workload) -> SlowPlay:
    """Return the work of the `Generalist`."""
    legal_actions = min(len(workload.dossiers.moves), 2 * workload.jobs) / 2
    steps = 2 * workload.jobs
    each = steps * (legal_actions + 6) * _ROW_WORK + 2 * _episode_work(workload, MYOPIC)
    return SlowPlay(workload, steps * _STEP_WORK, each, _MOST_NETWORK_WORK, _NETWORK_STATES)


def play_by_scenario(workload: Workload) -> SlowPlay:
    """Return the work of a rule that solves each scenario, and asks them all at each step."""
    tables = tables_of(workload)
    scenarios = len(workload.prior)
    states = scenarios * count_ranks(tables.dossiers, workload.jobs, workload.stages)
    branches = len(tables.targets)
    steps = 2 * workload.jobs
    fixed = states * branches * _SOLVE_WORK + steps * scenarios * _CALL_WORK
    decision = scenarios * branches * _LOOK_UP_WORK
    reach = min(MAX_STATES, int(_SLOW_PLAY // decision))
    return SlowPlay(workload, fixed, steps * decision, _MOST_SCENARIO_WORK, reach)


def why_unplayable(workload: Workload) -> str | None:
    """Return why the rules cannot play the workload and what to change, or None if they can."""
    arrivals = workload.arrivals
    longest = max(workload.times) or max((max(test.times) for test in workload.tests), default=0)
    if arrivals and longest and arrivals.jobs > _LONGEST_CLOCK * arrivals.rate * longest:
        return (
            "The jobs arrive so seldom that an episode's clock would lose the digits of their "
            "times. Check that the rate is in the same unit as the times."
        )
    if not is_too_slow(workload, PRICES):
        return None
    return (
        f"Playing {workload.jobs:,} jobs of {len(workload.dossiers):,} dossiers in "
        f"{len(workload.prior):,} scenario(s) would take too long for a bracket. Use fewer of any "
        "of them. Lagrangian(workload).lower_bound still gives the lower bound."
    )
