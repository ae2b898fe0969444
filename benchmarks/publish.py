"""Add a benchmark's runs to the published ones: `python -m benchmarks.publish DIR [SUITE]`.

They replace those of the same agent, task and reward. SUITE is `long` for the long budget.
"""

import csv
import io
import sys
from itertools import product, starmap
from typing import Any

from baselines.benchmark.store import Store
from baselines.report import tables
from baselines.report.published import LONG, as_published, load_published
from baselines.report.summary import Summary
from manual import pictures, scores, task_pages
from schedtest_gym import SUITES
from schedtest_gym.base.errors import one_of
from schedtest_gym.base.storage import write_json, write_text
from schedtest_gym.catalogue.suites import ALL_TASKS


def why_unfit(summary: Summary, suite: str) -> str | None:
    """Why these runs cannot be published for this suite, if they cannot."""
    tasks = ALL_TASKS if suite == LONG else SUITES[suite]
    steps = load_published(suite)["steps"]
    if summary.manifest["steps"] != steps:
        return f"The budget must be {steps:,} steps."
    for name, about in summary.manifest["tasks"].items():
        if name not in tasks or about["id"] != tasks[name].env_id:
            return f"{name} is no task of this suite."
    if any(about.get("episodes") for about in summary.manifest["agents"].values()):
        return "The agents must be scored as usual, without --episodes."
    if summary.failures or summary.caveats or summary.observation_note:
        return " ".join(["Some runs failed or cannot be compared.", *summary.caveats])
    cells = starmap(summary.cell, product(summary.tracks, summary.tasks, summary.agents))
    if any(cell.runs and not cell.is_whole for cell in cells):
        return "Some agent lacks seeds on a task. Resume the benchmark."
    return None


def merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Published scores and curves, with those of `new` added."""
    for key in ("scores", "curves"):
        for track, by_agent in new[key].items():
            for agent, by_task in by_agent.items():
                old[key].setdefault(track, {}).setdefault(agent, {}).update(by_task)
    replaying = sorted({*old["replaying"], *new["replaying"]})
    return new | {"scores": old["scores"], "curves": old["curves"], "replaying": replaying}


def merged_csv(old: str, new: str) -> str:
    """The table of runs, with those of `new` added."""

    def cell_of(row: dict[str, str]) -> tuple[str, ...]:
        return row["task"], row["track"], row["agent"]

    reader = csv.DictReader(io.StringIO(new))
    text = io.StringIO()
    added = list(reader)
    replaced = set(map(cell_of, added))
    rows = [x for x in csv.DictReader(io.StringIO(old)) if cell_of(x) not in replaced] + added
    writer = csv.DictWriter(text, reader.fieldnames or (), lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: list(ALL_TASKS).index(row["task"])))
    return text.getvalue()


def main(folder: str, suite: str = "paper") -> None:
    store = Store(folder)
    summary = Summary(store.manifest(), store.records())
    cause = why_unfit(summary, one_of("suite", suite, [*SUITES, LONG]))
    if cause:
        sys.exit(f"Nothing was published. {cause}")
    shipped = scores.DOCS.parent / f"baselines/report/published-{suite}.json"
    write_json(shipped, merged(load_published(suite), as_published(summary)), overwrite=True)
    runs = scores.DOCS / f"{scores.RUNS[suite]}.csv"
    write_text(runs, merged_csv(runs.read_text(), tables.as_csv(summary)), overwrite=True)
    task_pages.write()
    pictures.write("headline", "curves", *([] if suite == LONG else [suite]))
    if suite == LONG:
        print(scores.long_runs())
    else:
        print(scores.overall(suite))
        print(f"Taking the best rule for each task gives {scores.best_rules(suite):.3f}.")
    for name, (score, learner) in scores.open_tasks().items():
        print(f"Open: {name}, where {learner} scores {scores.figure(score)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
