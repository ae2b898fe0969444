"""Copy results to docs/, and print their tables: `python -m benchmarks.publish DIR [NAME]`."""

import shutil
import sys
from pathlib import Path

from baselines.report.page import write_report
from baselines.report.summary import Summary

DOCS = Path(__file__).parents[1] / "docs"
ABSENT = "–"


def table(summary: Summary, title: str, track: str, agents: list[str]) -> str:
    rows = [[title, *agents], ["---", *["---:"] * len(agents)]]
    for task in summary.tasks:
        cells = [summary.cell(track, task, agent) for agent in agents]
        rows.append([f"`{task}`", *(f"{x.score:z.3f}" if x.runs else ABSENT for x in cells)])
        for split in cells[0].beside:
            rows.append([f"its `{split}` set", *(f"{cell.beside[split]:z.3f}" for cell in cells)])
    overall = [summary.overall(track, agent) for agent in agents]
    whole = [each if each and each.tasks == len(summary.tasks) else None for each in overall]
    rows.append(
        ["**Interquartile mean**", *(f"**{x.value:z.3f}**" if x else ABSENT for x in whole)]
    )
    if agents[0] in summary.learners:
        intervals = (f"{x.low:z.3f} to {x.high:z.3f}" if x else ABSENT for x in whole)
        rows.append(["95% interval", *intervals])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main(folder: str, name: str = "results") -> None:
    summary = write_report(folder)
    shutil.copyfile(Path(folder, "results.csv"), DOCS / f"{name}.csv")
    shutil.copyfile(Path(folder, "overview.png"), DOCS / f"{name}.png")
    for track in summary.tracks:
        print(table(summary, f"{track.capitalize()} reward", track, summary.learners))
    print(table(summary, "Heuristics", summary.tracks[0], summary.heuristics))


if __name__ == "__main__":
    main(*sys.argv[1:])
