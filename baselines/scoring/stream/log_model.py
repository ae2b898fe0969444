"""The `Model` of a stream that replays a log. See docs/from-a-log.md.

A log has no lower bound, so a policy gets a cost and its savings over the rules, and no score. Each
rule replays the same jobs as the policy. The errors come from how the log's days differ: see
`solvers/stream/replays.py`. A `Model` is the scoring's interface to one kind of problem.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.base.progress import Progress
from baselines.base.seeding import SEED
from baselines.scoring.interface import NEVER_TESTING, Comparison, Problem
from baselines.scoring.logged_episodes import counted_episodes
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, Unscored
from baselines.scoring.standing import Standing
from baselines.scoring.stream import evidence, judge, playing
from baselines.scoring.stream.model import StreamModel
from baselines.solvers.stream.replays import Replay, blocks_of, by_block, log_of, replay
from baselines.solvers.stream.runs import Compiled
from baselines.solvers.stream.solution import why_no_bound
from baselines.solvers.stream.tuned_rule import TunedRule
from schedtest_gym import InputError, Stream
from schedtest_gym.base.types import Floats
from schedtest_gym.core.simulator import Entries
from schedtest_gym.core.watching import EpisodeLog

# A learning curve cannot afford the whole of a long log at each point, so it plays some days.
_CURVE_EPISODES = 16
_CURVE_JOBS = 1000


class Episode(NamedTuple):
    """One episode of a log, with a policy that repeats what an agent did in it."""

    policy: Compiled
    seed: int
    jobs: int


class LogModel(StreamModel):
    """One stream with a log.

    Args:
        definition: The stream.
        asks_bracket: It makes no difference.
        earlier: The days before these, if a learner trained on them. The tuned rule that it is set
            beside is then tuned on those days too.
    """

    def __init__(
        self, definition: Stream, asks_bracket: bool = False, earlier: Stream | None = None
    ) -> None:
        super().__init__(definition, asks_bracket)
        self.earlier = earlier

    def _prepare(self, progress: Progress) -> None:
        TunedRule(self.earlier or self.definition, progress=progress)

    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        """Return each rule's cost on the log as it was, and its saving over never testing."""
        if epsilon is not None:
            raise InputError("A stream has no FPTAS. Leave out --epsilon.")
        self._prepare(progress)
        stream = self.definition
        costs = {}
        savings = {}
        for name in judge.compared_rules(stream):
            episode = Episode(judge.compiled_rule(stream, name), SEED, len(log_of(stream)))
            result = evaluation_of(stream, [episode], all_rules=False)
            costs[name] = Mean(result.cost, result.stderr)
            if name != NEVER_TESTING:
                savings[name] = result.savings[NEVER_TESTING]
        # This rule was tuned on the log, so its error must allow for that.
        error = evidence.saving_on_log(stream).stderr * costs[NEVER_TESTING].value
        saving, plain_error = savings["tuned_rule"]
        savings["tuned_rule"] = Mean(saving, max(error, plain_error))
        return Standing(costs=costs, savings=savings, is_stream=True).comparison(
            self.facts(),
            remark="Costs are for one job of the log as it was; ± is a standard error, from how "
            "its days differ.",
            cause=why_no_bound(stream),
        )

    def episodes_of(self, agent: Any, problem: Problem, options: Options) -> list[Episode]:
        """Let an agent play the whole log: once, or as many times as the options ask."""
        stream = self.definition
        playing.check_options(problem, options)
        if options.all_rules:
            self._prepare(options.progress)
        player = playing.Performer(agent, problem, options)
        jobs = max(len(log_of(stream)), 2)
        count = len(playing.seeds_of(options)) if options.episodes else 1
        if player.is_for_a_curve:
            count = _CURVE_EPISODES if jobs > _CURVE_JOBS else 1
            jobs = min(jobs, _CURVE_JOBS)
        policies = player.record(options.seed, [None] * count, jobs)
        return [Episode(each, options.seed + index, jobs) for index, each in enumerate(policies)]

    def evaluate(self, agent: Any, problem: Problem, options: Options) -> Evaluation:
        episodes = self.episodes_of(agent, problem, options)
        return evaluation_of(
            self.definition, episodes, all_rules=options.all_rules, tuned_on=self.earlier
        )

    def score_steps(self, env: Any, mark: int) -> str | None:
        """Make `env` log its episodes, and return why they have no regret and no score."""
        env.score_episodes(_no_scores, mark)
        return why_no_bound(self.definition)

    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        """Judge the episodes that a user's own loop played."""
        episodes = []
        for entry in counted_episodes(log, ["seed"], stacklevel=3):
            policy = Compiled.replaying(entry["actions"][: entry["steps"]])
            episodes.append(Episode(policy, int(entry["seed"]), int(entry["arrivals"])))
        return evaluation_of(self.definition, episodes)


def _no_scores(entries: Entries) -> tuple[Floats, Floats]:
    unknown = np.full(len(entries), math.nan)
    return unknown, unknown


def replays_of(
    stream: Stream, episodes: Sequence[Episode], policy: Compiled | None = None
) -> list[Replay]:
    """Play some episodes again: as they were played, or under another policy."""
    return [replay(stream, policy or each.policy, each.seed, each.jobs) for each in episodes]


def evaluation_of(
    stream: Stream,
    episodes: Sequence[Episode],
    *,
    all_rules: bool = True,
    tuned_on: Stream | None = None,
) -> Unscored:
    """Set what an agent did beside what the rules do with the same jobs.

    The tuned rule is the stream's own, unless it is to be `tuned_on` other days of the same log.
    """
    own = replays_of(stream, episodes)
    savings = {}
    for name in judge.compared_rules(stream) if all_rules else [NEVER_TESTING]:
        theirs = replays_of(stream, episodes, judge.compiled_rule(tuned_on or stream, name))
        blocks = blocks_of(stream, own + theirs)
        costs, jobs = by_block(blocks, own)
        savings[name] = ratio_of(by_block(blocks, theirs)[0] - costs, jobs)
    cost = ratio_of(*by_block(blocks_of(stream, own), own))
    return Standing(is_stream=True).evaluation(
        cost=cost,
        never_testing=Mean(cost.value + savings[NEVER_TESTING].value, 0.0),
        error_of=lambda factor: math.nan,
        cause=why_no_bound(stream),
        mistakes={},
        episodes=len(episodes),
        mean_cost=cost.value,
        savings=savings,
    )
