"""How much work the rules' episodes take, in units of about a nanosecond, and where that ends."""

from collections.abc import Iterable
from typing import NamedTuple

from baselines.base.sample_sizes import LEAST_IN_SCENARIO, MAX_STATES, default_episodes
from baselines.solvers.workload.heuristic_kernels import INDEX, MYOPIC, PRICES
from baselines.solvers.workload.sweep.ranks import count_ranks
from schedtest_gym import Workload
from schedtest_gym.workload.tables import tables_of

MAX_WORK = 2e11
_LONGEST_CLOCK = 1e11  # times the longest job
_LOOKING = (MYOPIC, INDEX)  # the rules that look ahead at each test's results
# of the generalist's network
_STEP_WORK = 150_000
_ROW_WORK = 800
# of one scenario's values
_SOLVE_WORK = 10
_CALL_WORK = 20_000
_LOOK_UP_WORK = 40
_SLOW_PLAY = 3e9
_MOST_NETWORK_WORK = 1.5e10
_MOST_SCENARIO_WORK = 4e9
_NETWORK_STATES = 10_000
_USUAL_PLAY = 5e9
_LEAST_EPISODES = 16


def _episode_work(workload: Workload, rule: int) -> float:
    """That of one episode of a compiled rule, if most dossiers have jobs waiting."""
    tables = tables_of(workload)
    scenarios = len(workload.prior)
    waiting = min(tables.dossiers, workload.jobs)
    tests = tables.actions[tables.dossiers :]
    work = 200 + 5 * tables.dossiers  # for each job
    if rule == PRICES:
        work += 20 * waiting
    if rule == MYOPIC:
        work += waiting * len(tests)
    if scenarios > 1:  # each step then changes the belief, and all that was worked out from it
        work += scenarios * 5 * len(tables.nodes)
        if rule in _LOOKING:
            work += scenarios * 4 * waiting * int((tests["end"] - tests["first"]).sum())
    return workload.jobs * work


def _least_episodes(workload: Workload) -> int:
    """Enough for a standard error."""
    return max(_LEAST_EPISODES, LEAST_IN_SCENARIO * len(workload.prior))


def _episodes_within(workload: Workload, work: float, each: float) -> int:
    return max(min(default_episodes(workload.jobs), int(work // each)), _least_episodes(workload))


def is_too_slow(workload: Workload, rule: int) -> bool:
    """Whether even the fewest episodes of a compiled rule would take minutes."""
    return _least_episodes(workload) * _episode_work(workload, rule) > MAX_WORK


def episodes_for(workload: Workload, rules: Iterable[int]) -> int:
    """How many episodes these compiled rules can all play in a few seconds."""
    return _episodes_within(workload, _USUAL_PLAY, sum(_episode_work(workload, x) for x in rules))


class SlowPlay(NamedTuple):
    """The work of a rule that is called from Python at each step."""

    workload: Workload
    fixed: float
    """Whatever the number of episodes."""
    each: float
    most: float
    """What a user will wait for."""
    states: int
    """The most that its exact cost should go through."""

    def episodes(self, work: float | None = None) -> int:
        """How many it can play with this much work, or with the usual."""
        return _episodes_within(self.workload, work or _SLOW_PLAY, self.each)

    @property
    def is_too_slow(self) -> bool:
        """Whether even the fewest episodes would keep a user waiting."""
        return self.fixed + _least_episodes(self.workload) * self.each > self.most


def network_play(workload: Workload) -> SlowPlay:
    """That of the `Generalist`."""
    rows = min(len(workload.dossiers.moves), 2 * workload.jobs) / 2
    steps = 2 * workload.jobs
    each = steps * (rows + 6) * _ROW_WORK + 2 * _episode_work(workload, MYOPIC)
    return SlowPlay(workload, steps * _STEP_WORK, each, _MOST_NETWORK_WORK, _NETWORK_STATES)


def play_by_scenario(workload: Workload) -> SlowPlay:
    """That of a rule which solves each scenario, and asks them all at each step."""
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
    """If episodes cannot give the bracket its upper end: the cause, and the cure."""
    stream = workload.arrivals
    longest = max(workload.times) or max((test.time for test in workload.tests), default=0.0)
    if stream and longest and stream.jobs > _LONGEST_CLOCK * stream.rate * longest:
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
