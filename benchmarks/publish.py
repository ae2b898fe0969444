"""Publish a suite's results, and print their tables: `python -m benchmarks.publish DIR [SUITE]`."""

import shutil
import sys
from pathlib import Path

import numpy as np

from baselines.report.page import write_report
from baselines.report.published import as_published
from baselines.report.statistics import interquartile_mean
from baselines.report.summary import Summary
from schedtest_gym.base.storage import write_json

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {
    "paper": "results",
    "workloads": "workload-results",
    "large": "large-results",
    "transfer": "transfer-results",
}
ABSENT = "–"


def table(summary: Summary, title: str, track: str, agents: list[str]) -> str:
    rows = [[title, *agents], ["---", *["---:"] * len(agents)]]
    for task in summary.tasks:
        cells = [summary.cell(track, task, agent) for agent in agents]
        rows.append([f"`{task}`", *(f"{x.score:z.3f}" if x.runs else ABSENT for x in cells)])
        for split in cells[0].beside:
            rows.append([f"its `{split}` set", *(f"{cell.beside[split]:z.3f}" for cell in cells)])
    whole = [summary.overall(track, agent) for agent in agents]
    rows.append(
        ["**Interquartile mean**", *(f"**{x.value:z.3f}**" if x else ABSENT for x in whole)]
    )
    if agents[0] in summary.learners:
        intervals = (f"{x.low:z.3f} to {x.high:z.3f}" if x else ABSENT for x in whole)
        rows.append(["95% interval", *intervals])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main(folder: str, suite: str = "paper") -> None:
    summary, name = write_report(folder), PAGES[suite]
    if summary.failures or summary.caveats:
        sys.exit(f"Some runs failed or cannot be compared. See {folder}/report.html.")
    write_json(
        ROOT / f"baselines/report/published-{suite}.json", as_published(summary), overwrite=True
    )
    shutil.copyfile(Path(folder, "results.csv"), DOCS / f"{name}.csv")
    shutil.copyfile(Path(folder, "overview.png"), DOCS / f"{name}.png")
    for track in summary.tracks:
        print(table(summary, f"{track.capitalize()} reward", track, summary.learners))
    print(table(summary, "Heuristics", summary.tracks[0], summary.heuristics))
    rules = (summary.cells("", task, summary.heuristics).values() for task in summary.tasks)
    best = interquartile_mean(np.array([max(cell.score for cell in cells) for cells in rules]))
    print(f"Taking the best rule for each task gives an interquartile mean of {best:.3f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
