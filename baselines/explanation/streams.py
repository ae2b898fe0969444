"""What a policy does on a stream: what it saves, where it tests, and who waits longer for it.

A stream never ends, so a policy plays several long *runs* of it. A *task* is one test, or the
processing of one job. A *dossier* is what is known of a waiting job, and a *line* is the waiting
jobs with one dossier. The *tuned rule* is a simple policy that tests a job only if enough others
wait in its line. In names, `own` is the policy that is explained, and `never` is never testing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.base.plain_data import plain
from baselines.explanation.kinds import Kind
from baselines.explanation.rule_words import Rule, rule_of
from baselines.explanation.waits import Wait, WaitTally, waits_of
from baselines.scoring.adapters.players import name_of
from baselines.scoring.interface import NEVER_TESTING, Problem
from baselines.scoring.options import Options
from baselines.scoring.result import Bracketed, Unscored
from baselines.scoring.stream import judge
from baselines.scoring.stream.model import StreamModel
from baselines.solvers.stream.kernels import GREEDY
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.runs import Compiled, Runner, Runs, Tasks
from baselines.solvers.stream.sampling import runner_of
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.stream.tables import tables_of

TUNED_RULE = "the tuned rule"
_MAP_SIDE = 200  # longer queues are left off a map
_MOST_MAPS = 4
_MAPPED_RUNS = 4
# The example window is long enough for the servers to process about this many jobs. But its length,
# as a multiple of a job's mean time, is kept within these bounds.
_WINDOW_JOBS = 24
_WINDOW_BOUNDS = (5, 16)
_WINDOW_RANK = 0.85  # the window has more tests than about this share of the spans that have any


class TestingMap(NamedTuple):
    """How often a job of one line was taken, and how often it was then tested.

    Each array has a row for each number of jobs in all other lines, and a column for each number
    in this line.
    """

    dossier: int
    line: str
    decisions: Ints
    tests: Ints


class KindFigures(NamedTuple):
    """What the stream says of one kind of job: its share, and its mean time and weight."""

    name: str
    share: float
    time: float
    weight: float


class Window(NamedTuple):
    """A short span of time, with its tasks under never testing and under the policy."""

    span: tuple[float, float]
    never_testing: Tasks
    own: Tasks


@dataclass(frozen=True, kw_only=True)
class StreamExplanation:
    """What a policy did in long runs of a stream, beside never testing on the same jobs.

    If the policy has no known cost, then `waits`, `tested`, `server` and `maps` are empty.
    """

    policy: str
    """The policy's name."""
    stream: Stream
    """The stream that it played."""
    evaluation: Unscored
    """Its cost and its savings over the built-in rules, as `evaluate` gives them."""
    saving: Mean
    """As a share of the cost of never testing. It is NaN if the policy has no known cost."""
    most_saving: float
    """The share that a policy would save if it reached the lower bound; NaN if there is none."""
    tuned: Rule
    """The lines and thresholds of the tuned rule, whichever policy is explained."""
    kinds: list[KindFigures]
    """The share, the mean time and the mean weight of each kind of job."""
    waits: list[Wait] = field(default_factory=list)
    """How long each kind of job waits."""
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
        """The tuned rule, in words."""
        return " ".join(self.tuned.steps())

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data, ready for JSON.

        Returns:
            What `schedtest explain --json` prints, with None for a figure that is not known.
        """
        names = (
            "policy",
            "saving",
            "most_saving",
            "rule",
            "kinds",
            "waits",
            "tested",
            "server",
            "jobs",
        )
        figures = {name: getattr(self, name) for name in names}
        for name in ("rate", "load", "servers", "durations"):
            figures[name] = getattr(self.stream, name)
        figures["order"] = list(self.tuned.lines.values())
        figures["thresholds"] = list(self.tuned.thresholds.values())
        figures["evaluation"] = self.evaluation.to_dict()
        return plain(figures)


def explain_stream(
    problem: Problem, agent: Any, name: str | None, kinds: Sequence[Kind], options: Options
) -> StreamExplanation:
    """Explain an agent on a stream; with no agent, the tuned rule."""
    stream = problem.definition
    assert isinstance(problem.model, StreamModel)
    sample, policies = problem.model.play(TunedRule if agent is None else agent, problem, options)
    result = judge.evaluation_of(stream, sample)
    name = name or (TUNED_RULE if agent is None else name_of(agent))
    never_cost = judge.rules_cost(stream, NEVER_TESTING)
    basics = StreamExplanation(
        policy=name,
        stream=stream,
        evaluation=result,
        saving=Mean(math.nan, math.nan),
        most_saving=1 - result.bounds[0] / never_cost.value,
        tuned=rule_of(TunedRule(stream)),
        kinds=[_figures_of(stream, kind) for kind in kinds if stream.probs[kind.outcomes].any()],
        jobs=int(sample.runs["arrivals"].sum()),
        mapped=name,
    )
    if not math.isfinite(result.cost):
        return basics
    saving = result.savings[NEVER_TESTING]
    share = saving.value / never_cost.value
    error = math.hypot(saving.stderr, share * never_cost.stderr) / never_cost.value
    own = _Tally(stream, kinds, policies, sample.runs)
    never = _Tally(stream, kinds, [Compiled(PROCESS_ALL)] * len(policies), sample.runs)
    mapped = own
    if agent is None and isinstance(result, Bracketed):
        mapped = _Tally(stream, [], [StreamOracle(stream).compiled] * _MAPPED_RUNS, sample.runs)
    return replace(
        basics,
        saving=Mean(share, error),
        waits=waits_of(own.waits, never.waits),
        tested=own.tested,
        server=own.server,
        mapped=name if mapped is own else "the best known policy",
        maps=_maps(stream, basics.tuned, np.concatenate(mapped.first_tasks)),
        example=_window(stream, never.first_tasks[0], own.first_tasks[0]),
    )


class _Tally:
    """The figures of one policy, which is played again on the jobs of some runs.

    Args:
        policies: The policy, once for each run to be played.
    """

    def __init__(
        self, stream: Stream, kinds: Sequence[Kind], policies: list[Compiled], runs: Runs
    ) -> None:
        # `GREEDY` acts by the solver's values, which only `runner_of` provides.
        runner = runner_of(stream) if policies[0].rule == GREEDY else Runner(stream)
        self.waits = WaitTally(kinds, len(policies), stream.mean_time)
        self.first_tasks: list[Tasks] = []
        counts = []  # for each run: the jobs that were processed, and then each test's uses
        times = []  # for each run: the servers' time in testing, in processing and idle
        for number, (seed, jobs) in enumerate(runs[["seed", "arrivals"]][: len(policies)].tolist()):
            run, tasks = runner.logged(policies[number], seed, jobs)
            # Each task's test, or -1 if the task is processing.
            tests = tables_of(stream).actions["test"][tasks["action"]]
            done = tasks[tests < 0]
            waits = done["start"] - done["arrival"]
            self.waits.add(np.full(len(done), number), done["outcome"], waits, np.ones(len(done)))
            counts.append(np.bincount(tests + 1, minlength=len(stream.tests) + 1))
            lengths = tasks["end"] - tasks["start"]
            times.append([lengths[tests >= 0].sum(), lengths[tests < 0].sum(), run["idle"][0]])
            if number < _MAPPED_RUNS:
                self.first_tasks.append(tasks)
        processed, *uses = np.transpose(counts)
        self.tested = {
            test.name: ratio_of(used, processed)
            for test, used in zip(stream.tests, uses, strict=True)
        }
        self.server = {
            name: ratio_of(spent, np.sum(times, axis=1))
            for name, spent in zip(
                ("testing", "processing", "idling"), np.transpose(times), strict=True
            )
        }


def _maps(stream: Stream, rule: Rule, tasks: Tasks) -> list[TestingMap]:
    """Return a map for each of the lines that are tested most often in these tasks."""
    # `alike` counts the jobs in the task's own line, and `others` those in all other lines.
    tasks = tasks[np.maximum(tasks["alike"], tasks["others"]) < _MAP_SIDE]
    actions = tables_of(stream).actions[tasks["action"]]
    is_test = actions["test"] >= 0
    test_counts = np.bincount(actions["dossier"][is_test])
    maps = []
    for dossier in np.argsort(-test_counts)[:_MOST_MAPS].tolist():
        if test_counts[dossier]:
            in_line = actions["dossier"] == dossier
            line = rule.lines.get(dossier, stream.workload.dossiers.names[dossier])
            maps.append(
                TestingMap(
                    dossier, line, _by_queue(tasks[in_line]), _by_queue(tasks[in_line & is_test])
                )
            )
    return maps


def _by_queue(tasks: Tasks) -> Ints:
    """Count tasks in the rows and columns of a `TestingMap`."""
    counts = np.zeros((_MAP_SIDE, _MAP_SIDE), np.int64)
    np.add.at(counts, (tasks["others"], tasks["alike"]), 1)
    return counts


def _figures_of(stream: Stream, kind: Kind) -> KindFigures:
    probs = stream.probs * kind.outcomes
    time, weight = np.average([stream.times, stream.weights], axis=1, weights=probs).tolist()
    return KindFigures(kind.name, float(probs.sum()), time, weight)


def _window(stream: Stream, never: Tasks, own: Tasks) -> Window:
    """Return a span of one run in which the policy tests more than it usually does."""
    length = stream.mean_time * np.clip(_WINDOW_JOBS / stream.most_servers, *_WINDOW_BOUNDS)
    first = own["start"][0]
    # The first actions process a job, one for each dossier. The rest are tests.
    is_test = own["action"] >= len(stream.workload.dossiers)
    spans, tests = np.unique((own["start"][is_test] - first) // length, return_counts=True)
    by_tests = spans[np.argsort(tests, stable=True)]
    chosen = by_tests[int(_WINDOW_RANK * len(spans))] if len(spans) else 1
    start = first + length * chosen

    def within(tasks: Tasks) -> Tasks:
        tasks = tasks[(tasks["end"] > start) & (tasks["start"] < start + length)]
        for name in ("start", "end"):
            tasks[name] = np.clip(tasks[name] - start, 0, length)
        return tasks

    return Window((0.0, float(length)), within(never), within(own))
