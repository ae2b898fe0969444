"""The published scores, as Markdown tables."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean

from baselines.base.numerals import shown
from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import TRACKS
from baselines.report.published import LONG, load_published
from baselines.report.statistics import Estimate, stratified_estimate
from schedtest_gym import SUITES, Task

ABSENT = "–"
SOLVED = 0.95
"""A task is open if no learner's mean score reaches this."""
DOCS = Path(__file__).parents[1] / "docs"
RUNS = {
    "paper": "results",
    "workloads": "workload-results",
    "large": "large-results",
    "transfer": "transfer-results",
    "streams": "stream-results",
    "days": "day-results",
    LONG: "long-results",
}
"""The name in docs/ of each table of runs, and of a suite's picture."""


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """A table whose first `names` columns hold words, and the rest figures."""
    rule = ["---" if index < names else "---:" for index in range(len(columns))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, rule, *rows))


def tracks_of(suite: str) -> list[str]:
    """The rewards on which its learners are published."""
    return [x for x in TRACKS if x in load_published(suite)["scores"]]


def figure(score: float) -> str:
    """A score as it is shown."""
    return shown(score, "z.3f")


def scores_of(suite: str, track: str, task: Task) -> dict[str, list[float]]:
    """Each agent's score on each seed. The rules, which do not train, are on the track ''."""
    by_agent = load_published(suite)["scores"].get(track, {})
    found = {name: each[task.env_id] for name, each in by_agent.items() if task.env_id in each}
    return {name: list(map(as_number, seeds)) for name, seeds in found.items()}


def learners_of(suite: str, task: Task) -> list[tuple[str, str, list[float]]]:
    """Each learner's name, reward and scores on one task, at either budget."""
    return [
        (name, track, seeds)
        for source in (suite, LONG)
        for track in TRACKS
        for name, seeds in scores_of(source, track, task).items()
    ]


def best_learner(suite: str, task: Task) -> tuple[float, str]:
    """The best mean score of any learner, on either reward and at either budget, and its name."""
    means = ((fmean(seeds), name) for name, _, seeds in learners_of(suite, task))
    return max(means, key=lambda each: each[0])


def open_tasks() -> dict[str, tuple[float, str]]:
    """The `best_learner` on each task that is open. One that no learner has tried is not."""
    found = {
        name: best_learner(suite, task)
        for suite, tasks in SUITES.items()
        for name, task in tasks.items()
        if tracks_of(suite)
    }
    return {name: best for name, best in found.items() if best[0] < SOLVED}


def _range(seeds: list[float]) -> str:
    if max(seeds) == -math.inf:
        return ""
    return f"{figure(min(seeds))} to {figure(max(seeds))}"


def of_task(suite: str, task: Task) -> str:
    """Every published score on one task, the best first."""
    rules = [(name, "", seeds) for name, seeds in scores_of(suite, "", task).items()]
    found = [(fmean(each[2]), *each) for each in [*rules, *learners_of(suite, task)]]
    rows = (
        [
            name,
            track or ABSENT,
            figure(mean),
            f"{len(seeds)}" if track else "",
            _range(seeds) if track else "",
        ]
        for mean, name, track, seeds in sorted(found, key=lambda each: -each[0])
    )
    return table(["Policy", "Trained on", "Score", "Seeds", "Their range"], rows, names=2)


def of_suite(suite: str, track: str, folder: str = "") -> str:
    """Each agent's mean score on each task, with a link to the task's page in `folder`."""
    agents = list(load_published(suite)["scores"][track])
    rows = []
    for name, task in SUITES[suite].items():
        scores = scores_of(suite, track, task)
        means = (figure(fmean(scores[x])) if x in scores else ABSENT for x in agents)
        rows.append([f"[{name}]({folder}{name}.md)", *means])
    return table([f"{track.title()} reward" if track else "No training", *agents], rows)


def _with_interval(mean: Estimate) -> str:
    if mean.high == -math.inf:
        return figure(mean.value)
    return f"{figure(mean.value)} ({figure(mean.low)} to {figure(mean.high)})"


def overall(suite: str) -> str:
    """The interquartile mean of each learner that ran on all tasks, with its 95% interval.

    For a suite with no learners, it is the rules' scores on each task.
    """
    if not tracks_of(suite):
        return of_suite(suite, "", "tasks/")
    scores = load_published(suite)["scores"]
    tasks = SUITES[suite].values()
    ids = [task.env_id for task in tasks]
    tracks = tracks_of(suite)
    rows = []
    for name in (x for x, runs in scores[tracks[0]].items() if runs.keys() >= set(ids)):
        by_track = ([scores_of(suite, x, task)[name] for task in tasks] for x in tracks)
        means = map(stratified_estimate, by_track)
        rows.append([name, *map(_with_interval, means)])
    return table(["Agent", *(f"{track.title()} reward" for track in tracks)], rows)


def long_runs() -> str:
    """On each task with the long budget: `fast-ppo` at the usual one, and then at that."""
    rows = []
    for suite, tasks in SUITES.items():
        for name, task in tasks.items():
            for seeds in scores_of(LONG, TRACKS[0], task).values():
                means = fmean(scores_of(suite, TRACKS[0], task)["fast-ppo"]), fmean(seeds)
                rows.append([f"`{name}`", *map(figure, means), _range(seeds)])
    return table(["Marginal reward", "fast-ppo", "fast-ppo-20M", "Worst to best seed"], rows)


def best_rules(suite: str) -> float:
    """The interquartile mean of the best score that a policy with no training has on each task."""
    best = [max(scores_of(suite, "", task).values()) for task in SUITES[suite].values()]
    return stratified_estimate(best).value
