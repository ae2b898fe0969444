"""Any agent's runs, and the compiled policies that repeat them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters.plain import own_policy, playing
from baselines.core.interface import Problem
from baselines.core.options import Options
from baselines.stream.policy import compiled_form
from baselines.stream.runs import Compiled, Runs
from baselines.stream.sampling import MAX_JOBS, RUNS, Sample, runner_of, sample_of, settled
from schedtest_gym.base import checks

_AGENTS_JOBS, _AGENTS_MOST_JOBS, _CURVES_JOBS = 5000, 200_000, 1000  # in one run
_MOST_RUNS = 4096


class Played(NamedTuple):
    """A sample, and for each of its runs a policy that plays it."""

    sample: Sample
    policies: list[Compiled]


def seeds_of(options: Options) -> range:
    """Those of the runs."""
    count = checks.whole("episodes", options.episodes or RUNS, most=_MOST_RUNS)
    return range(options.seed, options.seed + count)


def play(agent: Any, problem: Problem, options: Options) -> Played:
    """Runs that are as long as the agent needs."""
    stream, seeds, policies = problem.definition, seeds_of(options), list[Compiled]()
    policy = own_policy(agent, problem, options)
    compiled = compiled_form(policy) if policy else None

    def runs(jobs: int) -> Runs:
        if compiled:
            policies[:] = [compiled] * len(seeds)
        else:
            policies[:] = _recorded(agent, problem, options, seeds, jobs)
        pairs = zip(policies, seeds, strict=True)
        return np.concatenate([runner_of(stream).run(each, seed, jobs) for each, seed in pairs])

    if compiled:
        return Played(settled(stream, runs, None, MAX_JOBS), policies)
    if options.usual_jobs:  # a point of a learning curve
        return Played(sample_of(stream, runs(_CURVES_JOBS)), policies)
    return Played(settled(stream, runs, _AGENTS_JOBS, _AGENTS_MOST_JOBS), policies)


def _recorded(
    agent: Any, problem: Problem, options: Options, seeds: range, jobs: int
) -> list[Compiled]:
    """Let an agent play an episode for each seed."""
    recorded = list[Compiled]()
    while waiting := seeds[len(recorded) :]:
        chosen, has_ended = [], np.zeros((), bool)
        first = replace(options, seed=waiting[0])
        with playing(agent, problem, first, len(waiting), arrivals=jobs) as steps:
            for view, actions in steps:
                if (has_ended := has_ended | view.ended).all():
                    break
                chosen.append(actions.astype(np.int16))
                if len(chosen) % 256 == 0:
                    done = len(recorded) + len(actions) * min(len(chosen) / (2 * jobs), 0.99)
                    options.progress(round(done * jobs), len(seeds) * jobs)
        recorded += map(Compiled.replaying, np.transpose(chosen))
    return recorded
