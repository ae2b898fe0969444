"""Any agent's runs, and the compiled policies that repeat them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters.plain import acts_on_the_state_alone, own_policy, playing
from baselines.core.interface import Problem
from baselines.core.options import Options
from baselines.stream import stability
from baselines.stream.policy import compiled_form
from baselines.stream.runs import Compiled, Runs, reset_options
from baselines.stream.sampling import RUNS, Effort, Sample, runner_of, sampled, usual_effort
from schedtest_gym.base import checks
from schedtest_gym.base.types import Ints

_FOR_AN_AGENT = Effort(least=5000, ample=50_000, most=200_000)
_FOR_A_CURVE = Effort(least=1000, ample=1000, most=5000)
_MOST_RUNS = 4096
_ENDLESS = 10**9  # arrivals


class Played(NamedTuple):
    """A sample, and for each of its runs a policy that plays it."""

    sample: Sample
    policies: list[Compiled]


def seeds_of(options: Options) -> range:
    """Return one seed for each evaluation run."""
    count = checks.whole("episodes", options.episodes or RUNS, most=_MOST_RUNS)
    return range(options.seed, options.seed + count)


def play(agent: Any, problem: Problem, options: Options) -> Played:
    """Find out whether an agent is stable, and if so, play runs that are as long as it needs."""
    stream = problem.definition
    runner = runner_of(stream)
    seeds = seeds_of(options)
    policy = own_policy(agent, problem, options)
    compiled = compiled_form(policy) if policy else None
    is_for_a_curve = bool(options.usual_jobs) and not compiled
    if compiled:
        player = stability.always(compiled)
        effort = usual_effort(stream)
    else:
        player = _AgentPlayer(agent, problem, options)
        effort = _FOR_A_CURVE if is_for_a_curve else _FOR_AN_AGENT
    policies = list[Compiled]()

    def runs(jobs: int) -> Runs:
        policies[:] = player(seeds[0], [None] * len(seeds), jobs)
        pairs = zip(policies, seeds, strict=True)
        return np.concatenate([runner.run(each, seed, jobs) for each, seed in pairs])

    if is_for_a_curve:  # trying long queues at each point would take longer than the training
        return Played(sampled(stream, runs, effort), policies)
    return Played(sampled(stream, runs, effort, runner, player), policies)


class _AgentPlayer:
    """The `Player` for an agent that runs in Python. It records the agent's actions."""

    def __init__(self, agent: Any, problem: Problem, options: Options) -> None:
        self._agent = agent
        self._problem = problem
        self._options = options
        trials = [reset_options(start) for start in stability.empty_and_long(problem.definition)]
        self._is_batched = acts_on_the_state_alone(
            agent, problem, options, trials, arrivals=_ENDLESS
        )

    def __call__(self, seed: int, starts: Sequence[Ints | None], jobs: int) -> list[Compiled]:
        recorded = list[Compiled]()
        while len(recorded) < len(starts):
            done = len(recorded)
            batch = starts[done:] if self._is_batched else starts[done : done + 1]
            actions = self._actions(seed + done, batch, jobs, done, len(starts))
            recorded += map(Compiled.replaying, actions)
        return recorded

    def _actions(
        self, seed: int, starts: Sequence[Ints | None], jobs: int, done: int, total: int
    ) -> Ints:
        """Return a row of actions for each start. `done` of the `total` runs came before."""
        options = replace(self._options, seed=seed)
        resets = [reset_options(start) for start in starts]
        chosen = []
        has_ended = np.zeros(len(starts), bool)
        with playing(
            self._agent, self._problem, options, len(starts), resets, arrivals=jobs
        ) as steps:
            for view, actions in steps:
                has_ended |= view.ended
                if has_ended.all():
                    break
                chosen.append(actions.astype(np.int16))
                if len(chosen) % 256 == 0:
                    share = min(len(chosen) / (2 * jobs), 0.99)
                    options.progress(round((done + len(starts) * share) * jobs), total * jobs)
        return np.transpose(chosen)
