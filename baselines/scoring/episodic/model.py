"""The `Model` that the paper's instances and workloads share, for one of them or a family."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, ClassVar

import numpy as np

from baselines.base.means import shared_names
from baselines.base.progress import Progress, silent
from baselines.base.seeding import SEED
from baselines.scoring.adapters.players import player_for
from baselines.scoring.episodic import methods
from baselines.scoring.episodic.bracket import Standing
from baselines.scoring.episodic.case import Case, bracketed_cases, mean_cost
from baselines.scoring.episodic.episode_scores import EpisodeScorer, shared_scorer
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.rollouts import record, record_player, schedule_of
from baselines.scoring.interface import MOST_ACTIVITIES, Comparison, Cost, Facts, Model, Problem
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base import checks
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.core.batches import AnyInstance, AnyLayout, seeds_from
from schedtest_gym.core.watching import EpisodeLog

_LEAST_EPISODES = 8
_PICTURED_EPISODES = 64


class EpisodicModel(Model):
    """A model whose instances are `Case`s. A family keeps no oracle: it may have a million."""

    case_class: ClassVar[type[Case]]

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        self._is_family = isinstance(definition, AnyFamily)
        if not self._is_family:
            self._only = self.case_class(definition).with_bracket(asks_bracket)
            self.rules = self._only.usable_rules()
        elif asks_bracket:
            self.case(self.instances("train")[0])  # which refuses, if the model has no bracket

    def instances(self, split: str) -> Sequence[AnyInstance]:
        """The instances of one set."""
        return self.definition.instances(split) if self._is_family else [self.definition]

    def case(self, instance: AnyInstance) -> Case:
        """The case of any instance of this model."""
        if instance is self.definition:
            return self._only
        return self.case_class(instance).with_bracket(self.asks_bracket)

    def typical(self, split: str) -> Case:
        """The case that stands for a set in pictures."""
        return self.case(self.case_class.typical(self.instances(split)))

    def layout(self, observation: str) -> AnyLayout:
        """What its environment shows."""
        return (self.definition if self._is_family else self._only.engine).layout(observation)

    def scorer(self, instances: Sequence[AnyInstance]) -> EpisodeScorer:
        """What scores a user's own episodes on these instances."""
        return shared_scorer(self.case_class, instances, self.asks_bracket)

    def facts(self) -> Facts:
        return self._only.facts()._replace(why_unscored=self._only.why_unscored())

    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        return self._only.best_known(progress) if or_best_known else self._only.oracle(progress)

    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        instances = self.instances(split)
        if not self._is_family and (cause := self._only.why_unscored()):
            raise TooLargeError(cause)
        if epsilon is None and (unsolved := bracketed_cases(instances, self.case)):
            return _beside_bound(unsolved, self._facts_of(split), progress)
        names = set()
        brackets = []
        compared = []
        for case in map(self.case, instances):
            own = silent if self._is_family else progress
            oracle = case.oracle(own) if epsilon is None else case.solve(epsilon, own)
            names.add(oracle.name)
            brackets.append(oracle.bounds)
            compared.append(_all_costs(case) if full else case.costs(oracle))
            progress(len(compared), len(instances))
        lower, upper = map(fmean, zip(*brackets, strict=True))
        costs = {x: mean_cost([each[x] for each in compared]) for x in shared_names(compared)}
        return Comparison(self._facts_of(split), sorted(names), (lower, upper), costs)

    def _facts_of(self, split: str) -> Facts:
        if not self._is_family:
            return self._only.facts()
        count = len(self.instances(split))
        heading = f"means over the {count:,} instances of the {split} set"
        return Facts({"split": split, "instances": count}, heading)

    def evaluate(self, agent: Any, problem: Problem, options: Options) -> Evaluation:
        if options.env_problems:
            player = player_for(agent, options.env_problems, None, options.deterministic)
            return methods.by_playing(player, self.case, options)
        instances = self.instances(problem.splits[0])
        if options.limit is not None:
            instances = instances[: checks.whole("limit", options.limit)]
        layout = self.layout(problem.seen_as(options.observation).observation)
        player = player_for(
            agent, instances, layout, options.deterministic, own_env=options.own_env
        )
        if options.observation not in (None, player.layout.kind):
            raise InputError(
                f"The agent's observation is {player.layout.kind}, not {options.observation}. If "
                "it was trained behind a wrapper, use evaluate(agent, env)."
            )
        if self._is_family:
            return methods.on_set(player, instances, self.case, options)
        if options.usual_jobs:
            episodes = max(options.usual_jobs // self.definition.jobs, _LEAST_EPISODES)
            options = replace(options, usual_episodes=episodes)
        return methods.on_case(player, self._only, options)

    def score_steps(self, env: Any, mark: int) -> str | None:
        scorer = self.scorer(env.problems)
        env.score_episodes(scorer, mark)
        return scorer.why_unscored

    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        return self.scorer(log.instances).evaluate(log)

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        return self.case(self.instances("train")[0]).engine.explore(test_chances, rng)

    def portrait(self, agent: Any, problem: Problem, deterministic: bool) -> dict[str, Any]:
        case = self.typical(problem.splits[0])
        return plot_data(agent, case, self.layout(problem.observation), deterministic)


def only_case(problem: Problem, command: str) -> Case:
    """The case of one instance, for a command that needs whole episodes."""
    model = problem.model
    if not isinstance(model, EpisodicModel):
        raise InputError(f"{command} takes an instance or a workload, and not a {problem.noun}.")
    return model.case(problem.definition)


def plot_data(agent: Any, case: Case, layout: AnyLayout, deterministic: bool) -> dict[str, Any]:
    """The agent's choices, and its schedule beside the best known policy's for the same jobs."""
    player = player_for(agent, [case.instance], layout, deterministic, own_env=True)
    seeds = seeds_from(SEED, 1 if case.why_unsolved() else _PICTURED_EPISODES)
    batches = list(record_player(player, seeds, SEED))
    best = next(record(case.best_known(), 1, SEED))
    return case.picture(batches) | {
        "schedule": [list(activity) for activity in schedule_of(batches[0])[:MOST_ACTIVITIES]],
        "optimal_schedule": [list(activity) for activity in schedule_of(best)[:MOST_ACTIVITIES]],
        "schedule_cost": float(batches[0].costs[0]),
        "optimal_schedule_cost": float(best.costs[0]),
    }


def _all_costs(case: Case) -> dict[str, Cost]:
    """The usual costs, with those of any other oracles and of random play."""
    oracle = case.oracle()

    def cost(policy: Any) -> Cost:
        regret = measure(policy, oracle)
        regret.missed.warn(stacklevel=1)
        return Cost(oracle.optimal + regret.total, regret.method, regret.stderr)

    usual = case.costs(oracle)
    random = case.rules["random"](case.instance)
    others = {each.name: cost(each) for each in case.approximations()}
    return {"optimal": usual["optimal"]} | others | usual | {"random": cost(random)}


def _beside_bound(cases: Sequence[Case], facts: Facts, progress: Progress) -> Comparison:
    for done, case in enumerate(cases, 1):
        cause = case.why_unscored()
        if cause:
            raise TooLargeError(cause)
        case.bracket().play(progress if len(cases) == 1 else silent)
        progress(done, len(cases))
    brackets = [case.bracket() for case in cases]
    standing = Standing.pool([bracket.standing for bracket in brackets])
    standing.missed.warn(stacklevel=1)
    episodes = {x: sum(len(each.design_of(x)) for each in brackets) for x in standing.costs}
    most = max(episodes.values())
    fewer = "".join(f", {name} only {count:,}" for name, count in episodes.items() if count < most)
    cause = "The optimum is not known."
    if len(cases) == 1:
        cause += f" {cases[0].why_unsolved()}"
    figures = facts.figures | {
        "savings": {name: each._asdict() for name, each in standing.savings.items()},
        "episodes": episodes,
        "is_wide": standing.is_wide,
        "missed": standing.missed._asdict(),
        "note": " ".join([*standing.caveats(), cause]),
    }
    remark = f"They played the same {most:,} episodes{fewer}; ± is a standard error.\n{cause}"
    return Comparison(
        Facts(figures, facts.heading, remark),
        [brackets[0].estimator.name],
        standing.bounds,
        {name: Cost(each.value, "sampled", each.stderr) for name, each in standing.costs.items()},
        standing.savings,
        tuple(standing.caveats()),
    )
