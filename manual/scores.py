"""The published scores, as Markdown tables."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean

from baselines.base.numerals import shown
from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import track_in_words, track_order
from baselines.report.published import LONG, load_published
from baselines.report.statistics import Estimate, stratified_estimate
from schedtest_gym import SUITES, Stream, Task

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
    "features": "feature-results",
    LONG: "long-results",
}
"""The name in docs/ of each table of runs, and of a suite's picture."""
BUDGET_RUNS = DOCS / "feature-budgets.csv"
"""The runs on the suite `features` that had less than its usual budget."""


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """A table whose first `names` columns hold words, and the rest figures."""
    rule = ["---" if index < names else "---:" for index in range(len(columns))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, rule, *rows))


def is_by_rule(task: Task) -> bool:
    """Whether a task has no bound, so that the tuned rule scores 1."""
    return isinstance(task.problem, Stream) and bool(task.problem.due)


def tracks_of(suite: str) -> list[str]:
    """The tracks on which its learners are published."""
    return sorted(filter(None, load_published(suite)["scores"]), key=track_order)


def _title(track: str) -> str:
    return track_in_words(track).capitalize()


def figure(score: float) -> str:
    """A score as it is shown."""
    return shown(score, "z.3f")


def scores_of(suite: str, track: str, task: Task) -> dict[str, list[float]]:
    """Each agent's score on each seed. The rules, which do not train, are on the track ''."""
    by_agent = load_published(suite)["scores"].get(track, {})
    found = {name: each[task.env_id] for name, each in by_agent.items() if task.env_id in each}
    return {name: list(map(as_number, seeds)) for name, seeds in found.items()}


def learners_of(suite: str, task: Task) -> list[tuple[str, str, list[float]]]:
    """Each learner's name, track and scores on one task, at either budget."""
    return [
        (name, track, seeds)
        for source in (suite, LONG)
        for track in tracks_of(source)
        for name, seeds in scores_of(source, track, task).items()
    ]


def best_learner(suite: str, task: Task, reward: str = "") -> tuple[float, str]:
    """The best mean score of any learner, at either budget and on any `reward`, and its name."""
    learners = learners_of(suite, task)
    means = ((fmean(seeds), name) for name, track, seeds in learners if track.startswith(reward))
    return max(means, key=lambda each: each[0])


def by_hint(suite: str) -> str:
    """For each task of a suite, the best learner with the hint and without, and if it is open."""
    rows = []
    for name, task in SUITES[suite].items():
        if is_by_rule(task):  # so there is no telling whether it is open
            continue
        row = [f"[{name}](tasks/{name}.md)"]
        for reward in ("advantage", "marginal"):
            score, learner = best_learner(suite, task, reward)
            row += [f"{figure(score)} ({learner})", "open" if score < SOLVED else "not open"]
        rows.append(row)
    return table(["Task", "Best with the hint", "", "Best with no hint", ""], rows, names=5)


def open_tasks() -> dict[str, tuple[float, str]]:
    """The `best_learner` on each task that is open."""
    found = {
        name: best_learner(suite, task)
        for suite, tasks in SUITES.items()
        for name, task in tasks.items()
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
    return table([_title(track) if track else "No training", *agents], rows)


def _with_interval(mean: Estimate) -> str:
    if mean.high == -math.inf:
        return figure(mean.value)
    return f"{figure(mean.value)} ({figure(mean.low)} to {figure(mean.high)})"


def overall(suite: str) -> str:
    """The interquartile mean of each learner that ran on all tasks, with its 95% interval."""
    scores = load_published(suite)["scores"]
    tasks = SUITES[suite].values()
    tracks = tracks_of(suite)
    cells: dict[str, dict[str, str]] = {}
    for track in tracks:
        for name, runs in scores[track].items():
            if all(task.env_id in runs for task in tasks):
                mean = stratified_estimate([scores_of(suite, track, task)[name] for task in tasks])
                cells.setdefault(name, {})[track] = _with_interval(mean)
    rows = ([name, *(own.get(x, ABSENT) for x in tracks)] for name, own in cells.items())
    return table(["Agent", *map(_title, tracks)], rows)


def long_runs() -> str:
    """On each task with the long budget: `fast-ppo` at the usual one, and then at that."""
    rows = []
    for suite, tasks in SUITES.items():
        for name, task in tasks.items():
            for track in tracks_of(LONG):
                for seeds in scores_of(LONG, track, task).values():
                    means = fmean(scores_of(suite, track, task)["fast-ppo"]), fmean(seeds)
                    rows.append([f"`{name}`", *map(figure, means), _range(seeds)])
    return table(["Marginal reward", "fast-ppo", "fast-ppo-20M", "Worst to best seed"], rows)


def budget_runs() -> list[dict[str, str]]:
    """The rows of `BUDGET_RUNS`."""
    return list(csv.DictReader(BUDGET_RUNS.read_text().splitlines()))


def by_budget(task: Task) -> dict[str, dict[int, list[float]]]:
    """Each learner's scores with no hint on a task of `features`, by its budget."""
    found: dict[str, dict[int, list[float]]] = {}
    for run in budget_runs():
        if run["task"] == task.name:
            seeds = found.setdefault(run["agent"], {}).setdefault(int(run["steps"]), [])
            seeds.append(float(run["score"]))
    for agent, seeds in scores_of("features", "marginal", task).items():
        found.setdefault(agent, {})[load_published("features")["steps"]] = seeds
    return dict(sorted(found.items()))


def budgets() -> str:
    """Each learner's mean score on each task of `features`, with a column for each budget."""
    rows = []
    columns: list[str] = []
    for name, task in SUITES["features"].items():
        for agent, by_steps in by_budget(task).items():
            columns = [f"{steps:,}" for steps in by_steps]
            means = (figure(fmean(seeds)) for seeds in by_steps.values())
            rows.append([f"[{name}](tasks/{name}.md)", agent, *means])
    return table(["Task", "Learner, by its steps", *columns], rows, names=2)


def best_rules(suite: str) -> float:
    """The interquartile mean of the best score that a policy with no training has on each task."""
    best = [max(scores_of(suite, "", task).values()) for task in SUITES[suite].values()]
    return stratified_estimate(best).value
