"""A benchmark's results as CSV and as JSON."""

import csv
import io
from typing import Any

from baselines.problems.lookup import MISTAKES
from baselines.report.summary import Summary

FORMAT_VERSION = 1
_RUN = ("task", "track", "agent", "seed", "score", "score_stderr")
_EVALUATION = ("cost", "optimal", "process_all", "regret", "stderr", "method", "oracle")
_LAST = ("seconds", "error", "format_version", *MISTAKES[3:])  # a column never changes its place
_COLUMNS = (*_RUN, "ood_score", *_EVALUATION, *MISTAKES[:3], *_LAST)


def as_csv(summary: Summary) -> str:
    """One row for each run."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for record in summary.records:
        evaluation = record.get("evaluation", {})
        row = evaluation | evaluation.get("mistakes", {}) | record
        row["ood_score"] = record.get("beside", {}).get("ood", {}).get("score")
        row["error"] = record["error"] and record["error"].strip().splitlines()[-1]
        row["format_version"] = FORMAT_VERSION
        writer.writerow({name: _as_text(value) for name, value in row.items()})
    return text.getvalue()


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def as_json(summary: Summary) -> dict[str, Any]:
    """The manifest, the interquartile means, and every run without its pictures."""
    overall = [
        {"track": track, "agent": agent} | estimate._asdict()
        for track in summary.tracks
        for agent in summary.agents
        if (estimate := summary.overall(track, agent))
    ]
    left_out = ("portrait", "format_version")
    runs = [{k: v for k, v in record.items() if k not in left_out} for record in summary.records]
    return summary.manifest | {
        "format_version": FORMAT_VERSION,
        "interquartile_means": overall,
        "runs": runs,
    }
