"""A benchmark's results as `results.csv` and `results.json`, which docs/benchmark.md describes."""

import csv
import io
from collections.abc import Iterator
from itertools import product
from typing import Any

from baselines.base.plain_data import plain
from baselines.benchmark.execution import cause_of
from baselines.report.published import comparisons
from baselines.report.statistics import statistic_name
from baselines.report.summary import Summary

FORMAT_VERSION = 1
# A column never changes its place, so a new one goes at the end.
_COLUMNS = (
    "task",
    "track",
    "agent",
    "seed",
    "score",
    "score_stderr",
    "ood_score",
    "cost",
    "optimal",
    "process_all",
    "regret",
    "stderr",
    "method",
    "oracle",
    "tested_too_long",
    "stopped_too_early",
    "wrong_order",
    "seconds",
    "error",
    "format_version",
    "wrong_test",
    "steps_taken",
    "over_budget",
    "lower_bound",
    "upper_bound",
    "is_stable",
    "replays",
    "mistakes_are_approximate",
    "budget",
    "episodes",
)


def as_csv(summary: Summary) -> str:
    """Return a table with one row for each run."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for record in summary.records:
        evaluation = record.get("evaluation", {})
        row = evaluation | evaluation.get("mistakes", {}) | record
        row |= zip(("lower_bound", "upper_bound"), evaluation.get("bounds") or (), strict=False)
        # "ood" is a family's out-of-distribution set of problems.
        row["ood_score"] = record.get("beside", {}).get("ood", {}).get("score")
        row["error"] = record["error"] and " ".join(cause_of(record["error"]).split())
        row["budget"] = summary.manifest["steps"] if record["track"] else None
        row["format_version"] = FORMAT_VERSION
        writer.writerow({name: _as_text(value) for name, value in row.items()})
    return text.getvalue()


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _task_scores(summary: Summary) -> Iterator[dict[str, Any]]:
    """Yield the mean and the range of each agent that has all its runs on a task and track."""
    for track, task, agent in product(summary.tracks, summary.tasks, summary.agents):
        cell = summary.cell(track, task, agent)
        if cell.is_whole:
            yield plain(
                {
                    "track": track,
                    "task": task,
                    "agent": agent,
                    "steps": summary.steps_of(track, agent, [task]),
                    "seeds": len(cell.runs),
                    "score": cell.score,
                    "worst": min(cell.scores),
                    "best": max(cell.scores),
                }
            )


def as_json(summary: Summary) -> dict[str, Any]:
    """Return the manifest, the scores, and every run without its pictures' data."""
    overall = []
    incomplete = []
    for track, agent in product(summary.tracks, summary.agents):
        whose = {"track": track, "agent": agent}
        estimate = summary.overall(track, agent)
        if estimate:
            is_over = summary.is_over_budget(track, agent)
            overall.append(
                whose
                | plain(estimate)
                | {"over_budget": is_over, "statistic": statistic_name(estimate.tasks)}
            )
        else:
            incomplete.append(whose | {"cause": summary.shortfall(track, agent)})
    # A record's `portrait` is the data for its pictures.
    runs = [
        {key: value for key, value in record.items() if key not in ("portrait", "format_version")}
        for record in summary.records
    ]
    return summary.manifest | {
        "format_version": FORMAT_VERSION,
        "task_scores": list(_task_scores(summary)),
        "interquartile_means": overall,
        "incomplete": incomplete,
        "caveats": summary.caveats,
        "published": [each.to_dict() for each in comparisons(summary)],
        "runs": runs,
    }
