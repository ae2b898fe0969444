"""The published scores, as Markdown tables."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import fmean

from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import TRACKS
from baselines.report.published import load_published
from baselines.report.statistics import Estimate, stratified_estimate
from schedtest_gym import SUITES, Task

ABSENT = "–"
_published = cache(load_published)


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """A table whose first `names` columns hold words, and the rest figures."""
    rule = ["---" if index < names else "---:" for index in range(len(columns))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, rule, *rows))


def tracks_of(suite: str) -> list[str]:
    """The rewards on which its learners are published."""
    return [x for x in TRACKS if x in _published(suite)["scores"]]


def figure(score: float, form: str = "z.3f") -> str:
    """A score as it is shown."""
    return "unstable" if score == -math.inf else format(score, form)


def scores_of(suite: str, track: str, task: Task) -> dict[str, list[float]]:
    """Each agent's score on each seed. The rules, which do not train, are on the track ''."""
    by_agent = _published(suite)["scores"][track]
    found = {name: each[task.env_id] for name, each in by_agent.items() if task.env_id in each}
    return {name: list(map(as_number, seeds)) for name, seeds in found.items()}


def _range(seeds: list[float]) -> str:
    return f"{figure(min(seeds), 'z.2f')} to {figure(max(seeds), 'z.2f')}"


def of_task(suite: str, task: Task) -> str:
    """Every published score on one task, the best first."""
    found = [
        (fmean(seeds), name, track, seeds)
        for track in _published(suite)["scores"]
        for name, seeds in scores_of(suite, track, task).items()
    ]
    rows = (
        [
            name,
            track or ABSENT,
            figure(mean),
            _range(seeds) if track and max(seeds) > -math.inf else "",
        ]
        for mean, name, track, seeds in sorted(found, key=lambda each: -each[0])
    )
    return table(["Policy", "Trained on", "Score", "Range over seeds"], rows, names=2)


def of_suite(suite: str, track: str) -> str:
    """Each agent's mean score on each task, with a link to the task."""
    agents, rows = list(_published(suite)["scores"][track]), []
    for name, task in SUITES[suite].items():
        scores = scores_of(suite, track, task)
        means = (figure(fmean(scores[x])) if x in scores else ABSENT for x in agents)
        rows.append([f"[{name}]({name}.md)", *means])
    return table([f"{track.title()} reward" if track else "No training", *agents], rows)


def _with_interval(mean: Estimate) -> str:
    if mean.high == -math.inf:
        return figure(mean.value)
    return f"{figure(mean.value)} ({figure(mean.low)} to {figure(mean.high)})"


def overall(suite: str) -> str:
    """The interquartile mean of each learner that ran on all tasks, with its 95% interval."""
    scores, tasks = _published(suite)["scores"], SUITES[suite].values()
    ids = [task.env_id for task in tasks]
    tracks, rows = tracks_of(suite), []
    for name in (x for x, runs in scores[tracks[0]].items() if runs.keys() >= set(ids)):
        by_track = ([scores_of(suite, x, task)[name] for task in tasks] for x in tracks)
        means = map(stratified_estimate, by_track)
        rows.append([name, *map(_with_interval, means)])
    return table(["Agent", *(f"{track.title()} reward" for track in tracks)], rows)


def best_rules(suite: str) -> float:
    """The interquartile mean of the best score that a policy with no training has on each task."""
    best = [max(scores_of(suite, "", task).values()) for task in SUITES[suite].values()]
    return stratified_estimate(best).value
