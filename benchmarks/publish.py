"""Publish a suite's results, and print their table: `python -m benchmarks.publish DIR [SUITE]`."""

import shutil
import sys
from pathlib import Path

from baselines.report.page import write_report
from baselines.report.published import as_published
from manual.scores import best_rules, overall
from manual.task_pages import DOCS, RUNS
from schedtest_gym.base.storage import write_json


def main(folder: str, suite: str = "paper") -> None:
    summary = write_report(folder)
    if summary.failures or summary.caveats:
        sys.exit(f"Some runs failed or cannot be compared. See {folder}/report.html.")
    shipped = DOCS.parent / f"baselines/report/published-{suite}.json"
    write_json(shipped, as_published(summary), overwrite=True)
    shutil.copyfile(Path(folder, "results.csv"), DOCS / f"{RUNS[suite]}.csv")
    shutil.copyfile(Path(folder, "overview.png"), DOCS / f"{RUNS[suite]}.png")
    print(overall(suite))
    print(f"Taking the best rule for each task gives {best_rules(suite):.3f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
