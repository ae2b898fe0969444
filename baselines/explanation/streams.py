"""What a policy does on a stream: what it saves, where it tests, and who waits longer for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.explanation.kinds import Kind
from baselines.explanation.plain_data import plain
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
_BUSIER = 0.85
_LONGEST_MAPPED = 200
_MAPPED_LINES = 4
_MAPPING_RUNS = 4
_DRAWN_JOBS = 24
# a timeline's length, in mean times
_LEAST_TIMES = 5
_MOST_TIMES = 16


class TestingMap(NamedTuple):
    """The decisions that took a job of one line, by the jobs in that line and in all others."""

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


@dataclass(frozen=True)
class StreamExplanation:
    """What a policy did in long runs of a stream, beside never testing on the same jobs."""

    policy: str
    stream: Stream
    evaluation: Unscored
    saving: Mean
    """As a share of the cost of never testing. It is NaN if the policy has no known cost."""
    most_saving: float
    """The share that a policy would save if it reached the lower bound; NaN if there is none."""
    tuned: Rule
    kinds: list[KindFigures]
    waits: list[Wait]
    tested: dict[str, Mean]
    """For each test, how many times a job has it on average."""
    server: dict[str, Mean]
    """The shares of their time that the servers spend `testing`, `processing` and `idling`."""
    jobs: int
    """In all the runs."""
    mapped: str
    """The policy that the `maps` are of: this one, or for the tuned rule the solver's if any."""
    maps: list[TestingMap]
    example: Window | None

    @property
    def rule(self) -> str:
        """The tuned rule, in words."""
        return " ".join(self.tuned.steps())

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON."""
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
        figures = {name: plain(getattr(self, name)) for name in names}
        figures |= {x: getattr(self.stream, x) for x in ("rate", "load", "servers", "durations")}
        figures["order"] = list(self.tuned.lines.values())
        figures["thresholds"] = plain(list(self.tuned.thresholds.values()))
        return figures | {"evaluation": self.evaluation.to_dict()}


class _Tally:
    """Sums over the runs of one policy."""

    def __init__(self, stream: Stream, kinds: Sequence[Kind], runs: int) -> None:
        actions = tables_of(stream).actions
        self._stream = stream
        self._test_of = actions["test"]
        self._dossier_of = actions["dossier"]
        self.waits = WaitTally(kinds, runs, stream.mean_time)
        self.counts: list[Ints] = []
        """For each run: the jobs that were processed, and then each test's number of times."""
        self.times: list[list[float]] = []
        """For each run: the servers' time in testing, in processing, idle, and in all."""
        self.first_tasks: list[Tasks] = []

    def add(self, run: Runs, tasks: Tasks) -> None:
        tests = self._test_of[tasks["action"]]
        lengths = tasks["end"] - tasks["start"]
        done = tasks[tests < 0]
        numbers = np.full(len(done), len(self.counts))
        self.waits.add(
            numbers, done["outcome"], done["start"] - done["arrival"], np.ones(len(done))
        )
        self.counts.append(np.bincount(tests + 1, minlength=len(self._stream.tests) + 1))
        uses = [lengths[tests >= 0].sum(), lengths[tests < 0].sum(), run["idle"][0]]
        self.times.append([*uses, sum(uses)])
        if len(self.first_tasks) < _MAPPING_RUNS:
            self.first_tasks.append(tasks)

    def tested(self) -> dict[str, Mean]:
        jobs, *counts = np.array(self.counts, np.float64).T
        return {x.name: ratio_of(y, jobs) for x, y in zip(self._stream.tests, counts, strict=True)}

    def server(self) -> dict[str, Mean]:
        *uses, whole = np.array(self.times).T
        names = "testing", "processing", "idling"
        return {name: ratio_of(use, whole) for name, use in zip(names, uses, strict=True)}

    def maps(self, rule: Rule) -> list[TestingMap]:
        """For the lines that it tests most often."""
        tasks = np.concatenate(self.first_tasks)
        size = _LONGEST_MAPPED
        tasks = tasks[np.maximum(tasks["alike"], tasks["others"]) < size]
        dossiers = self._dossier_of[tasks["action"]]
        is_test = self._test_of[tasks["action"]] >= 0
        counts = np.bincount(dossiers[is_test])
        cells = tasks["others"] * size + tasks["alike"]
        maps = []
        for dossier in np.argsort(-counts)[: min(np.count_nonzero(counts), _MAPPED_LINES)].tolist():
            chosen = (dossiers == dossier, (dossiers == dossier) & is_test)
            grids = (np.bincount(cells[x], minlength=size**2).reshape(size, size) for x in chosen)
            line = rule.lines.get(dossier, self._stream.workload.dossiers.names[dossier])
            maps.append(TestingMap(dossier, line, *grids))
        return maps


def _tallied(stream: Stream, kinds: Sequence[Kind], policies: list[Compiled], like: Runs) -> _Tally:
    """Play a policy on the jobs of each of some runs."""
    tally = _Tally(stream, kinds, len(policies))
    runner = runner_of(stream) if policies[0].rule == GREEDY else Runner(stream)
    for policy, (seed, jobs) in zip(policies, like[["seed", "arrivals"]].tolist(), strict=False):
        tally.add(*runner.logged(policy, seed, jobs))
    return tally


def _figures_of(stream: Stream, kind: Kind) -> KindFigures:
    probs = stream.probs * kind.outcomes
    means = (float(np.average(each, weights=probs)) for each in (stream.times, stream.weights))
    return KindFigures(kind.name, float(probs.sum()), *means)


def _window(stream: Stream, never: Tasks, own: Tasks) -> Window:
    """A span that has more tests than most of those with any."""
    length = stream.mean_time * np.clip(_DRAWN_JOBS / stream.servers, _LEAST_TIMES, _MOST_TIMES)
    first = own["start"][0]
    is_test = own["action"] >= len(stream.workload.dossiers)
    places, tests = np.unique((own["start"][is_test] - first) // length, return_counts=True)
    place = places[np.argsort(tests, stable=True)[int(_BUSIER * len(tests))]] if len(tests) else 1
    start = first + length * place

    def within(tasks: Tasks) -> Tasks:
        tasks = tasks[(tasks["end"] > start) & (tasks["start"] < start + length)]
        for name in ("start", "end"):
            tasks[name] = np.clip(tasks[name] - start, 0, length)
        return tasks

    return Window((0.0, float(length)), within(never), within(own))


def explain_stream(
    problem: Problem, agent: Any, name: str | None, kinds: Sequence[Kind], options: Options
) -> StreamExplanation:
    """With no agent, it explains the tuned rule."""
    stream = problem.definition
    model = problem.model
    assert isinstance(model, StreamModel)
    sample, policies = model.play(TunedRule if agent is None else agent, problem, options)
    result = judge.evaluation_of(stream, sample)
    rule = rule_of(TunedRule(stream))
    name = name or (TUNED_RULE if agent is None else name_of(agent))
    never = judge.rules_cost(stream, NEVER_TESTING)
    most = 1 - result.bounds[0] / never.value if isinstance(result, Bracketed) else math.nan
    about = (name, stream, result)
    jobs = int(sample.runs["arrivals"].sum())
    figures = [_figures_of(stream, kind) for kind in kinds if stream.probs[kind.outcomes].any()]
    if not math.isfinite(result.cost):
        unknown = Mean(math.nan, math.nan)
        return StreamExplanation(
            *about, unknown, most, rule, figures, [], {}, {}, jobs, name, [], None
        )
    saving = result.savings[NEVER_TESTING]
    share = saving.value / never.value
    error = math.hypot(saving.stderr, share * never.stderr) / never.value
    own = mapped = _tallied(stream, kinds, policies, sample.runs)
    plainly = _tallied(stream, kinds, [Compiled(PROCESS_ALL)] * len(policies), sample.runs)
    is_best_mapped = agent is None and isinstance(result, Bracketed)
    if is_best_mapped:
        best = [StreamOracle(stream).compiled] * _MAPPING_RUNS
        mapped = _tallied(stream, [], best, sample.runs)
    return StreamExplanation(
        *about,
        saving=Mean(share, error),
        most_saving=most,
        tuned=rule,
        kinds=figures,
        waits=waits_of(own.waits, plainly.waits),
        tested=own.tested(),
        server=own.server(),
        jobs=jobs,
        mapped="the best known policy" if is_best_mapped else name,
        maps=mapped.maps(rule),
        example=_window(stream, plainly.first_tasks[0], own.first_tasks[0]),
    )
