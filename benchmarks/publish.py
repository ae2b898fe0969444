"""Copy results to docs/, and print their tables: `python -m benchmarks.publish DIR`."""

import shutil
import sys
from pathlib import Path

from baselines.report.page import write_report
from baselines.report.summary import Summary

DOCS = Path(__file__).parents[1] / "docs"


def table(summary: Summary, title: str, track: str, agents: list[str]) -> str:
    rows = [[title, *agents], ["---", *["---:"] * len(agents)]]
    for task in summary.tasks:
        cells = [summary.cell(track, task, agent) for agent in agents]
        rows.append([f"`{task}`", *(f"{cell.score:z.3f}" for cell in cells)])
        for split in cells[0].beside:
            rows.append([f"its `{split}` set", *(f"{cell.beside[split]:z.3f}" for cell in cells)])
    overall = [each for agent in agents if (each := summary.overall(track, agent))]
    rows.append(["**Interquartile mean**", *(f"**{each.value:z.3f}**" for each in overall)])
    if agents[0] in summary.learners:
        rows.append(["95% interval", *(f"{each.low:.3f} to {each.high:.3f}" for each in overall)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main(folder: Path) -> None:
    summary = write_report(folder)
    for name in ("results.csv", "overview.png"):
        shutil.copyfile(folder / name, DOCS / name)
    for track in summary.tracks:
        print(table(summary, f"{track.capitalize()} reward", track, summary.learners))
    heuristics = [agent for agent in summary.agents if agent not in summary.learners]
    print(table(summary, "Heuristics", summary.tracks[0], heuristics))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
