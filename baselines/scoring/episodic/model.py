"""The `Model` that instances and workloads share, for one problem or for a family.

What differs between the two is in their subclasses of `Case`.

A `Model` is the scoring's interface to one kind of problem, and `scoring/interface.py` describes
its methods. A `Case` is one problem with its solver. A *split* names one set of a family, such as
`train`. docs/glossary.md explains instance, workload, family, oracle, bracket and rule.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, ClassVar

import numpy as np

from baselines.base.means import Mean, shared_names
from baselines.base.progress import Progress, silent
from baselines.base.seeding import SEED
from baselines.scoring.adapters.players import player_for
from baselines.scoring.episodic import methods
from baselines.scoring.episodic.case import Case, bracketed_cases, why_any_unscored
from baselines.scoring.episodic.episode_scores import shared_scorer
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.rollouts import record, record_player, schedule_of
from baselines.scoring.interface import MOST_ACTIVITIES, Comparison, Cost, Facts, Model, Problem
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from baselines.scoring.standing import Standing
from baselines.solvers.policy import RandomPolicy
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base import checks
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Episodes, seeds_from
from schedtest_gym.core.watching import EpisodeLog

_LEAST_EPISODES = 8  # for one point of a learning curve
_PICTURED_EPISODES = 64
_PICTURED_SHARE = 0.1  # of the episodes that the user asked for, so that pictures add little time
_METHODS_SUREST_FIRST = ["exact", "upper bound", "sampled"]


class EpisodicModel(Model):
    """A model whose problems are `Case`s. For a family it keeps none, as there may be a million."""

    case_class: ClassVar[type[Case]]

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        self._is_family = isinstance(definition, AnyFamily)
        if not self._is_family:
            self._only = self.case_class(definition).with_bracket(asks_bracket)
            self.rules = self._only.usable_rules()
        elif asks_bracket:
            self.case(self.instances("train")[0])  # raises if this kind of problem has no bracket

    def instances(self, split: str) -> Sequence[AnyInstance]:
        """Return the instances of one set."""
        return self.definition.instances(split) if self._is_family else [self.definition]

    def case(self, instance: AnyInstance) -> Case:
        """Return the case of any instance of this model."""
        if instance is self.definition:
            return self._only
        return self.case_class(instance).with_bracket(self.asks_bracket)

    def typical(self, split: str) -> Case:
        """Return the case that stands for a set in pictures."""
        return self.case(self.case_class.typical(self.instances(split)))

    def layout(self, observation: str) -> AnyLayout:
        """Return the layout of an observation in this problem's environment."""
        source = self.definition if self._is_family else self._only.engine
        return source.layout(observation)

    def facts(self) -> Facts:
        return self._only.facts()._replace(why_unscored=self._only.why_unscored())

    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        return self._only.best_known(progress) if or_best_known else self._only.oracle(progress)

    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        """Return the rules' costs beside the optimum or its bracket, averaged over a set."""
        instances = self.instances(split)
        if not self._is_family and self._only.why_unscored():
            raise TooLargeError(self._only.why_unscored())
        unsolved = bracketed_cases(instances, self.case)
        if unsolved and epsilon is None:
            return _beside_bound(unsolved, self._facts_of(split), progress)
        own_progress = silent if self._is_family else progress
        names = set()
        bounds = []
        costs = []
        for case in map(self.case, instances):
            if epsilon is None:
                oracle = case.oracle(own_progress)
            else:
                oracle = case.solve(epsilon, own_progress)
            names.add(oracle.name)
            bounds.append(oracle.bounds)
            costs.append(_all_costs(case) if full else case.costs(oracle))
            progress(len(costs), len(instances))
        lower, upper = map(fmean, zip(*bounds, strict=True))
        means = {name: _mean_cost(costs, name) for name in shared_names(costs)}
        return Comparison(self._facts_of(split), sorted(names), (lower, upper), means)

    def _facts_of(self, split: str) -> Facts:
        if not self._is_family:
            return self._only.facts()
        count = len(self.instances(split))
        heading = f"means over the {count:,} instances of the {split} set"
        return Facts({"split": split, "instances": count}, heading)

    def evaluate(self, agent: Any, problem: Problem, options: Options) -> Evaluation:
        if options.env_problems:
            options.check_oracle(options.env_problems)
            player = player_for(agent, options.env_problems, None, options.deterministic)
            return methods.by_playing(player, self.case, options)
        instances = self.instances(problem.splits[0])
        if options.limit is not None:
            instances = instances[: checks.whole("limit", options.limit)]
        options.check_oracle(instances)
        layout = self.layout(problem.observation)
        player = player_for(
            agent, instances, layout, options.deterministic, own_env=options.own_env
        )
        if options.observation not in (None, player.layout.kind):
            raise InputError(
                f"The agent's observation is {player.layout.kind}, not {options.observation}. If "
                "it was trained behind a wrapper, use evaluate(agent, env)."
            )
        if self._is_family:
            return methods.on_set(player, self.case, options)
        if options.usual_jobs:
            episodes = max(options.usual_jobs // self.definition.jobs, _LEAST_EPISODES)
            options = replace(options, usual_episodes=episodes)
        return methods.on_case(player, self._only, options)

    def score_steps(self, env: Any, mark: int) -> str | None:
        """Make `env` score its episodes for one `RecordRegret`, and return why it cannot, if so."""
        scorer = shared_scorer(self.case_class, env.problems, self.asks_bracket)
        env.score_episodes(scorer, mark)
        return scorer.why_unscored

    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        return shared_scorer(self.case_class, log.instances, self.asks_bracket).evaluate(log)

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Draw a random action for each sub-environment, which is a test with the given chance."""
        return self.case(self.instances("train")[0]).engine.explore(test_chances, rng)

    def plot_data(self, agent: Any, problem: Problem, options: Options) -> dict[str, Any]:
        """Return the agent's choices, and its schedule beside the best one for the same jobs."""
        case = self.typical(problem.splits[0])
        layout = self.layout(problem.observation)
        player = player_for(agent, [case.instance], layout, options.deterministic, own_env=True)
        count = 1 if case.why_unsolved() else _PICTURED_EPISODES
        if options.episodes:  # the agent may be slow
            count = min(count, math.ceil(_PICTURED_SHARE * options.episodes))
        batches = list(record_player(player, seeds_from(SEED, count), SEED, options.progress))
        best = next(record(case.best_known(), 1, SEED))
        return case.picture(batches) | {
            "schedule": _first_schedule(batches[0]),
            "optimal_schedule": _first_schedule(best),
            "schedule_cost": float(batches[0].costs[0]),
            "optimal_schedule_cost": float(best.costs[0]),
        }


def only_case(problem: Problem, command: str) -> Case:
    """Return the case of a single problem, for a `command` that needs whole episodes."""
    model = problem.model
    if not isinstance(model, EpisodicModel):
        raise InputError(f"{command} takes an instance or a workload, and not a {problem.noun}.")
    return model.case(problem.definition)


def _first_schedule(episodes: Episodes) -> list[list[Any]]:
    """Return the schedule of the first episode, as plain data."""
    return [list(activity) for activity in schedule_of(episodes)[:MOST_ACTIVITIES]]


def _mean_cost(tables: Sequence[dict[str, Cost]], name: str) -> Cost:
    """Average one policy's cost over instances. The mean is only as sure as its least sure part."""
    costs = [table[name] for table in tables]
    method = max((cost.method for cost in costs), key=_METHODS_SUREST_FIRST.index)
    value, stderr = Mean.pool([Mean(cost.value, cost.stderr) for cost in costs])
    return Cost(value, method, stderr)


def _all_costs(case: Case) -> dict[str, Cost]:
    """Return the usual costs, with those of any other oracles and of random play."""
    oracle = case.oracle()

    def cost(policy: Any) -> Cost:
        result = measure(policy, oracle)
        result.missed.warn(stacklevel=1)
        return Cost.of(result)

    usual = case.costs(oracle)
    others = {other.name: cost(other) for other in case.approximations()}
    random = cost(RandomPolicy(case.instance))
    return {"optimal": usual["optimal"], **others, **usual, "random": random}


def _beside_bound(cases: Sequence[Case], facts: Facts, progress: Progress) -> Comparison:
    """Set the rules beside the lower bound, on one workload or on average over several."""
    cause = why_any_unscored(cases)
    if cause:
        raise TooLargeError(cause)
    brackets = [case.bracket() for case in cases]
    for done, bracket in enumerate(brackets, 1):
        bracket.play(progress if len(cases) == 1 else silent)
        progress(done, len(cases))
    standing = Standing.pool([bracket.standing for bracket in brackets])
    standing.missed.warn(stacklevel=1)
    episodes = {}
    for name in standing.costs:
        episodes[name] = sum(len(bracket.design_of(name)) for bracket in brackets)
    most = max(episodes.values())
    fewer = "".join(f", {name} only {count:,}" for name, count in episodes.items() if count < most)
    cause = "The optimum is not known."
    if len(cases) == 1:
        cause += f" {cases[0].why_unsolved()}"
    return standing.comparison(
        facts,
        remark=f"They played the same {most:,} episodes{fewer}; ± is a standard error.",
        cause=cause,
        episodes=episodes,
        is_wide=standing.is_wide,
        missed=standing.missed._asdict(),
    )
