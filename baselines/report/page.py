"""The self-contained HTML pages of `explain` and `bench`, and the files beside a benchmark's page.

The templates are the `.html` files in this folder. A page holds its pictures, and has no script.
"""

import base64
import math
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2

from baselines.base.numerals import cost_form, digits, outwards
from baselines.benchmark.execution import cause_of
from baselines.benchmark.plan import in_words, track_in_words
from baselines.benchmark.store import Store
from baselines.explanation import Explanation, StreamExplanation
from baselines.report import (
    explanation_figures,
    explanation_words,
    figures,
    log_words,
    stream_words,
    tables,
)
from baselines.report.explanation_words import AboutData
from baselines.report.latex import as_latex
from baselines.report.overview import overview
from baselines.report.paper_figure import as_pdf
from baselines.report.published import comparisons
from baselines.report.rows import rows_by_track
from baselines.report.summary import Summary
from baselines.scoring.interface import MOST_ACTIVITIES
from schedtest_gym import InputError
from schedtest_gym.base.storage import PathLike, free_path, write_bytes, write_json, write_text

_DRAWN_JOBS = 40  # of an episode; more could not be told apart


@jinja2.pass_context
def _show(page: jinja2.runtime.Context, value: float, form: str) -> str:
    return page["summary"].shown(value, form)


def _png_url(data: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(data).decode()}"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("baselines.report", ""),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    png=_png_url, show=_show, track=track_in_words, in_words=in_words, cause=cause_of, digits=digits
)


def render_explanation(
    source: str, explanation: Explanation | StreamExplanation, about: AboutData
) -> str:
    """Return the page of `schedtest explain`, for the problem whose name is `source`."""
    is_stream = isinstance(explanation, StreamExplanation)
    template = "stream_explanation.html" if is_stream else "explanation.html"
    return _TEMPLATES.get_template(template).render(
        source=source,
        about=about,
        explanation=explanation,
        drawn_jobs=_DRAWN_JOBS,
        figures=explanation_figures,
        words=explanation_words,
        stream_words=stream_words,
        log_words=log_words,
    )


def render_page(summary: Summary) -> str:
    """Return the page of a benchmark."""
    return _TEMPLATES.get_template("page.html").render(
        summary=summary,
        comparisons=comparisons(summary),
        cost_form=cost_form,
        is_finite=math.isfinite,
        outwards=outwards,
        figures=figures,
        most_activities=MOST_ACTIVITIES,
        overview=overview,
        today=datetime.now(UTC).date(),
    )


def write_report(folder: PathLike, rows: Sequence[str] = ()) -> Summary:
    """Write report.html, and the tables and pictures beside it, from a folder's runs.

    Args:
        rows: The agents in table.tex and scores.pdf, if not all.
    """
    store = Store(folder)
    folder = Path(folder)
    store.manifest()  # refuses a folder that is no benchmark's, before a lock is put in it
    with store.locked("report"):  # without the lock, an older report could replace a newer one
        records = store.records()
        summary = Summary(store.manifest(), records)
        if not records:
            raise InputError(f"{folder} has no finished run. Run `schedtest bench` to resume it.")
        by_track = rows_by_track(summary, rows)
        # These are made from the runs alone, so writing them anew loses nothing.
        _replace(write_text, folder / "results.csv", tables.as_csv(summary))
        _replace(write_json, folder / "results.json", tables.as_json(summary))
        _replace(write_bytes, folder / "overview.png", overview(summary, summary.tracks))
        _replace(write_text, folder / "table.tex", as_latex(summary, by_track))
        _replace(write_bytes, folder / "scores.pdf", as_pdf(summary, by_track))
        _replace(write_text, folder / "report.html", render_page(summary))
    return summary


def _replace(write: Callable[..., None], path: Path, content: Any) -> None:
    """Write over a file, or beside it if a program holds it open, as Excel does on Windows."""
    try:
        write(path, content, overwrite=True)
    except PermissionError:
        beside = free_path(str(path.with_suffix("")), path.suffix)
        write(beside, content)
        warnings.warn(
            f"{path} is out of date, as another program seems to have it open. The new one is "
            f"{beside.name}."
        )
