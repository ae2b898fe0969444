"""What a policy does on a stream: what it saves, where it tests, and who waits longer for it.

A policy plays several long *runs* of a random stream, or replays a stream's log. Either is an
`Episode` here. The *tuned rule* is a simple policy that tests a job only if enough others like it
wait. It is recommended only if its saving is *clear*: if its 95% interval lies wholly above 0.
Otherwise the answer is never testing, and the tuned rule is a mere `Candidate`.

In names, `own` is the policy that is explained, `never` is never testing, and `everyone` is giving
every job every test. Each saving is a share of the cost of never testing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.base.plain_data import plain
from baselines.explanation.fewest_late import FewestLate, fewest_late
from baselines.explanation.hours import Hour, hours_of
from baselines.explanation.kinds import Kind
from baselines.explanation.log_check import (
    LogCheck,
    Unattended,
    check_of,
    real_hours,
    unattended_of,
)
from baselines.explanation.rule_words import Rule, rule_of
from baselines.explanation.stream_tally import StreamTally
from baselines.explanation.stream_tasks import TestingMap, Window, maps_of, window_of
from baselines.explanation.waits import Wait, waits_of
from baselines.scoring.adapters.players import name_of
from baselines.scoring.interface import NEVER_TESTING, Problem
from baselines.scoring.options import Options
from baselines.scoring.result import Unscored
from baselines.scoring.stream import evidence, judge, log_model
from baselines.scoring.stream.log_model import Episode, LogModel, replays_of
from baselines.scoring.stream.model import StreamModel
from baselines.solvers.stream import tuning
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.replays import blocks_of, by_block
from baselines.solvers.stream.runs import Compiled, Runner, Tasks
from baselines.solvers.stream.sampling import (
    FAIR_MEMORIES,
    Sample,
    runner_of,
    sampled,
    usual_effort,
)
from baselines.solvers.stream.solution import why_no_bound
from baselines.solvers.stream.stability import always
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from baselines.solvers.workload.heuristics import WorkloadProcessAll
from schedtest_gym import Stream
from schedtest_gym.stream.tables import tables_of

TUNED_RULE = "the tuned rule"
NO_RULE = "never testing"
_MAPPED_RUNS = 4
_RUNS_OF_EVERYONE = 8  # it is only a comparison, and its runs may have to be long
_NEVER = Compiled(PROCESS_ALL)
_UNKNOWN = Mean(math.nan, math.nan)


class KindFigures(NamedTuple):
    """What the stream says of one kind of job: its share, and its mean time and weight."""

    name: str
    share: float
    time: float
    weight: float


class Candidate(NamedTuple):
    """The best rule that was tried, if its saving is not clear of its error."""

    rule: Rule
    """Its `words`, its lines and its thresholds."""
    saving: Mean
    """As a share of the cost of never testing."""


class TestingEveryone(NamedTuple):
    """What comes of giving every job every test before any job is processed."""

    keeps_up: bool
    """False if the queue then grows for ever, or for too long to be measured."""
    saving: Mean
    """As a share of the cost of never testing; NaN unless it keeps up."""


@dataclass(frozen=True, kw_only=True)
class StreamExplanation:
    """What a policy did on a stream, beside never testing on the same jobs.

    If the policy has no known cost, then the waits, `tested`, `server` and `maps` are empty.
    """

    policy: str
    """The policy's name. By default it is "the tuned rule", or else "never testing"."""
    stream: Stream
    """The stream that it played."""
    evaluation: Unscored
    """Its cost and its savings over the built-in rules, as `evaluate` gives them."""
    saving: Mean
    """As a share of the cost of never testing. It is NaN if the policy has no known cost. The
    tuned rule's error includes the size of any table of past jobs."""
    most_saving: float
    """The share that a policy would save if it reached the lower bound; NaN if there is none."""
    tuned: Rule
    """The rule to follow, whichever policy is explained: the tuned rule if its saving is clear of
    its error, and otherwise never testing."""
    candidate: Candidate | None
    """The tuned rule, if it is not recommended and is not the same as never testing."""
    kinds: list[KindFigures]
    """The share, the mean time and the mean weight of each kind of job."""
    check: LogCheck | None
    """The real waits beside those of a replay, if a log tells them."""
    unattended: Unattended | None
    """The jobs of a log that wait through hours with no server on duty, if any do."""
    waits: list[Wait] = field(default_factory=list)
    """How long each kind of job waits, and how many leave."""
    overall: Wait | None = None
    """The same for all jobs together."""
    by_hour: list[Hour] = field(default_factory=list)
    """The waits by the hour of a log's day, or by the period of a cycle."""
    testing_everyone: TestingEveryone | None = None
    """What that would save, if the stream has a test. Its waits are in `waits` and `overall`."""
    fewest_late: FewestLate | None = None
    """The rule that makes the fewest late, if there are targets or due times and no other policy
    is explained."""
    tested: dict[str, Mean] = field(default_factory=dict)
    """For each test, how many times a job has it on average."""
    server: dict[str, Mean] = field(default_factory=dict)
    """The shares of their time that the servers spend `testing`, `processing` and `idling`."""
    jobs: int
    """The number of jobs in all the runs."""
    mapped: str
    """The name of the policy that the `maps` show. For the tuned rule, that is the solver's policy
    if there is one. Otherwise it is the policy that is explained."""
    maps: list[TestingMap] = field(default_factory=list)
    """The queues at which that policy tests, for the lines that it tests most."""
    example: Window | None = None
    """A busy span of time, for a picture."""

    @property
    def rule(self) -> str:
        """The rule to follow, in words."""
        return self.tuned.words

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data, ready for JSON.

        Returns:
            What `schedtest explain --json` prints, with None for a figure that is not known.
        """
        figures = {name: getattr(self, name) for name in ("policy", "saving", "most_saving")}
        figures |= self.tuned.to_dict()
        figures["candidate"] = None
        if self.candidate:
            figures["candidate"] = self.candidate.rule.to_dict() | {"saving": self.candidate.saving}
        figures["fewest_late"] = self.fewest_late and self.fewest_late.to_dict()
        if self.check:
            figures |= self.check._asdict()
        for name in ("kinds", "waits", "overall", "by_hour", "testing_everyone", "unattended"):
            figures[name] = getattr(self, name)
        figures |= {"tested": self.tested, "server": self.server, "jobs": self.jobs}
        stream = self.stream
        for name in ("rate", "load", "servers", "durations", "period", "unit", "rows"):
            figures[name] = getattr(stream, name)
        figures["replay"] = None
        if stream.log:
            figures["replay"] = {
                "jobs": len(stream.log),
                "days": days_of(stream),
                "has_dates_only": stream.log.has_dates_only,
            }
        figures["evaluation"] = self.evaluation.to_dict()
        return plain(figures)


def days_of(stream: Stream) -> int | None:
    """Return the number of days on which a log's jobs came, or None if that is not known."""
    log = stream.log
    if not log or not log.day:
        return None
    if log.is_by_day:
        return int(log.stretches[-1]) + 1
    return len(np.unique(log.local_times // log.day))


class _Measured(NamedTuple):
    """A policy's result and its saving, with the episodes that gave them."""

    evaluation: Unscored
    saving: Mean
    episodes: list[Episode]


def explain_stream(
    problem: Problem, agent: Any, name: str | None, kinds: Sequence[Kind], options: Options
) -> StreamExplanation:
    """Explain an agent on a stream. With no agent, explain the rule that is recommended."""
    stream = problem.definition
    is_tuned = agent is None or TunedRule in (agent, type(agent))
    own = _measured(problem, TunedRule if agent is None else agent, options)
    tuned = own if is_tuned else _measured(problem, TunedRule, options)
    saving = _with_the_tables_error(stream, tuned.saving)
    own = own._replace(saving=saving if is_tuned else _no_surer_than_the_table(stream, own.saving))
    rule, candidate = _recommended(stream, saving)
    default_name = TUNED_RULE if agent is None else name_of(agent)
    if agent is None and rule == _never_testing(stream):
        own = _measured(problem, WorkloadProcessAll, options)._replace(saving=Mean(0.0, 0.0))
        default_name = NO_RULE
    result = own.evaluation
    basics = StreamExplanation(
        policy=name or default_name,
        stream=stream,
        evaluation=result,
        saving=own.saving,
        most_saving=1 - result.bounds[0] / result.process_all if result.process_all else math.nan,
        tuned=rule,
        candidate=candidate,
        kinds=[_figures_of(stream, kind) for kind in kinds if kind.chances(stream).any()],
        check=check_of(stream, options.seed),
        unattended=unattended_of(stream, options.seed),
        jobs=len(stream.log) if stream.log else sum(each.jobs for each in own.episodes),
        mapped=name or default_name,
    )
    if not math.isfinite(result.cost):
        return basics
    return _with_details(basics, own.episodes, kinds, is_default=agent is None)


def _with_the_tables_error(stream: Stream, saving: Mean) -> Mean:
    """Widen the error of the tuned rule's saving by the size of any table of past jobs."""
    if stream.log:  # the evidence already has the spread of the log's days
        saving = Mean(saving.value, 0.0)
    return evidence.evidence_for(stream).widened(saving)


def _no_surer_than_the_table(stream: Stream, saving: Mean) -> Mean:
    """Give another policy's saving at least the error that a table's size gives the tuned rule."""
    if not saving.value:  # never testing saves nothing, whatever the table
        return saving
    return Mean(saving.value, float(np.maximum(saving.stderr, evidence.evidence_for(stream).error)))


def _never_testing(stream: Stream) -> Rule:
    return rule_of(stream, tuning.never_testing(tables_of(stream).ranking))


def _recommended(stream: Stream, saving: Mean) -> tuple[Rule, Candidate | None]:
    """Return the rule to follow, given the tuned rule's saving, and that rule if it falls short."""
    tuned = rule_of(stream, TunedRule(stream).choices)
    never = _never_testing(stream)
    if not (tuned.all_thresholds or tuned.jumps) and list(tuned.lines) == list(never.lines):
        return never, None
    return (tuned, None) if evidence.is_clear(saving) else (never, Candidate(tuned, saving))


def _measured(problem: Problem, agent: Any, options: Options) -> _Measured:
    """Let an agent play a stream as `evaluate` does."""
    stream = problem.definition
    if isinstance(problem.model, LogModel):
        episodes = problem.model.episodes_of(agent, problem, options)
        result = log_model.evaluation_of(stream, episodes)
        return _Measured(result, _saving_on_log(stream, episodes), episodes)
    assert isinstance(problem.model, StreamModel)
    sample, policies = problem.model.play(agent, problem, options)
    result = judge.evaluation_of(stream, sample)
    saving = _saving_in_runs(stream, sample) if math.isfinite(result.cost) else _UNKNOWN
    return _Measured(result, saving, _episodes_of(sample, policies))


def _episodes_of(sample: Sample, policies: Sequence[Compiled]) -> list[Episode]:
    runs = sample.runs[["seed", "arrivals"]].tolist()
    return [Episode(policy, *run) for policy, run in zip(policies, runs, strict=False)]


def _under(policy: Compiled, episodes: Sequence[Episode]) -> list[Episode]:
    """Return episodes with the same jobs, under another policy."""
    return [each._replace(policy=policy) for each in episodes]


def _saving_on_log(stream: Stream, episodes: Sequence[Episode]) -> Mean:
    own = replays_of(stream, episodes)
    never = replays_of(stream, episodes, _NEVER)
    blocks = blocks_of(stream, own + never)
    never_costs = by_block(blocks, never)[0]
    return ratio_of(never_costs - by_block(blocks, own)[0], never_costs)


def _saving_in_runs(stream: Stream, sample: Sample) -> Mean:
    never = judge.rules_cost(stream, NEVER_TESTING)
    saving = judge.saving_over(stream, NEVER_TESTING, sample)
    share = saving.value / never.value
    return Mean(share, math.hypot(saving.stderr, share * never.stderr) / never.value)


def _testing_everyone(
    stream: Stream, episodes: Sequence[Episode]
) -> tuple[TestingEveryone | None, list[Episode]]:
    """Measure testing everyone on the jobs of some episodes. It has none if it cannot keep up."""
    if not stream.tests:
        return None, []
    policy = tuning.testing_everyone(stream).compiled
    if stream.log:
        episodes = _under(policy, episodes)
        saving = _no_surer_than_the_table(stream, _saving_on_log(stream, episodes))
        return TestingEveryone(True, saving), episodes
    seeds = [each.seed for each in episodes[:_RUNS_OF_EVERYONE]]
    play = partial(runner_of(stream).runs, policy, seeds)
    sample = sampled(stream, play, usual_effort(stream), always(policy))
    if sample.memories < FAIR_MEMORIES:
        return TestingEveryone(False, _UNKNOWN), []
    saving = _no_surer_than_the_table(stream, _saving_in_runs(stream, sample))
    return TestingEveryone(True, saving), _episodes_of(sample, [policy] * len(seeds))


def _with_details(
    basics: StreamExplanation, episodes: list[Episode], kinds: Sequence[Kind], *, is_default: bool
) -> StreamExplanation:
    """Add all that comes from the records and the tasks of a policy's episodes."""
    stream = basics.stream
    # The solver's policy needs the values that only `runner_of` has. They would slow a rule down.
    quick = Runner(stream)
    runner = quick if is_default else runner_of(stream)
    has_no_rule = is_default and basics.tuned == _never_testing(stream)
    own = StreamTally(runner, kinds, episodes)
    never = own if has_no_rule else StreamTally(quick, kinds, _under(_NEVER, episodes))
    everyone, eager_episodes = _testing_everyone(stream, episodes)
    eager = StreamTally(quick, kinds, eager_episodes).waits if eager_episodes else None
    *waits, overall = waits_of(own.waits, never.waits, eager)
    tasks = _first_tasks(runner, episodes)
    mapped = basics.mapped
    mapped_tasks = tasks
    if is_default and not why_no_bound(stream):
        mapped = "the best known policy"
        solvers = _under(StreamOracle(stream).compiled, episodes)
        mapped_tasks = _first_tasks(runner_of(stream), solvers)
    example = None
    if not has_no_rule:
        never_tasks = _first_tasks(quick, _under(_NEVER, episodes[:1]))
        example = window_of(stream, never_tasks[0], tasks[0]) if len(tasks[0]) else None
    return replace(
        basics,
        waits=waits,
        overall=overall,
        by_hour=hours_of(stream, own.hours, never.hours, real_hours(stream)),
        testing_everyone=everyone,
        fewest_late=fewest_late(stream, kinds, episodes) if is_default else None,
        tested=own.tested(np.concatenate(tasks)),
        server=own.server,
        mapped=mapped,
        maps=maps_of(stream, basics.tuned, np.concatenate(mapped_tasks)),
        example=example,
    )


def _first_tasks(runner: Runner, episodes: Sequence[Episode]) -> list[Tasks]:
    """Return the tasks of each of the first few episodes."""
    return [runner.logged(*each)[1] for each in episodes[:_MAPPED_RUNS]]


def _figures_of(stream: Stream, kind: Kind) -> KindFigures:
    probs = kind.chances(stream).sum(axis=0)
    time, weight = np.average([stream.times, stream.weights], axis=1, weights=probs).tolist()
    return KindFigures(kind.name, float(probs.sum()), time, weight)
