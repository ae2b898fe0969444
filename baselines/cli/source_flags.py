"""The SOURCE argument and the flags that go with it, which most commands share.

Each field of `SourceFlags` is one flag. `source.py` turns them into a problem.

docs/glossary.md explains preset, task, instance, workload, stream, ratio and bracket.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_JOBS = 20
_FLAG_NAMES = {"job_class": "class", "wanted_load": "load"}
"""The flags that are not named after their fields."""


def _option(flag: str, metavar: str | None, text: str, panel: str = "Job records") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


# Each of these puts a flag in its own panel of the help.
_instance = functools.partial(_option, panel="Instance")
_stream = functools.partial(_option, panel="A stream (a queue that never ends)")
_arrivals = functools.partial(_option, panel="Arrivals (--arrivals makes it a workload)")
_format = functools.partial(_option, panel="File format (only if a message asks)")
Text = str | None


@dataclass
class SourceFlags:
    """A preset, a task, a file or job records, with the flags that go with it."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A preset, a task, a .toml or .json file, or job records (.csv, .tsv, .xlsx).",
            show_default=False,
        ),
    ]
    jobs: Annotated[
        int | None,
        _instance("--jobs", "N", f"The jobs at the start; {DEFAULT_JOBS} for job records."),
    ] = None
    test_time: Annotated[
        float | None, _instance("--test-time", "X", "The time that a test takes, after scaling.")
    ] = None
    test: Annotated[
        Text, _instance("--test", "NAME", "Which of a workload's tests takes that time.")
    ] = None
    test_counts_as_work: Annotated[
        bool, _instance("--test-counts-as-work", None, "A test shortens its job by its own time.")
    ] = False
    save_instance: Annotated[
        Path | None, _instance("--save-instance", "FILE", "Save the problem as .toml or .json.")
    ] = None
    bracket: Annotated[
        bool, _instance("--bracket", None, "Score against a lower bound, even if it can be solved.")
    ] = False

    servers: Annotated[int | None, _stream("--servers", "N", "How many share the queue.")] = None
    wanted_load: Annotated[
        float | None, _stream("--load", "X", "A steady queue that keeps them busy for this share.")
    ] = None
    durations: Annotated[Text, _stream("--durations", "KIND", "fixed or exponential.")] = None
    arrived: Annotated[
        Text, _stream("--arrived", "COLUMN", "Each job's arrival; the log is then replayed.")
    ] = None
    waited: Annotated[
        Text, _stream("--waited", "COLUMN", "Each job's real wait, if there is no --start.")
    ] = None
    left: Annotated[
        list[str] | None, _stream("--left", "COLUMN=VALUE", "The jobs that gave up waiting.")
    ] = None
    leaving: Annotated[
        float | None, _stream("--leaving", "X", "A job that leaves costs this much more waiting.")
    ] = None
    shifts: Annotated[
        list[str] | None, _stream("--shifts", "ROSTER", 'Such as "Mon-Fri 8-16=3, Sat 9-13=1".')
    ] = None

    where: Annotated[
        list[str] | None,
        _option("--where", "COLUMN=VALUE", "Keep these rows, or with != the others."),
    ] = None
    time: Annotated[Text, _option("--time", "COLUMN", "Durations: numbers or h:mm:ss.")] = None
    start: Annotated[Text, _option("--start", "COLUMN", "Starts: numbers or timestamps.")] = None
    end: Annotated[Text, _option("--end", "COLUMN", "Ends, to go with --start.")] = None
    start_date: Annotated[Text, _option("--start-date", "COLUMN", "If --start has no dates.")] = (
        None
    )
    end_date: Annotated[Text, _option("--end-date", "COLUMN", "--start-date by default.")] = None
    overnight: Annotated[
        bool, _option("--overnight", None, "An end before its start is on the next day.")
    ] = False
    time_scale: Annotated[
        Text, _option("--time-scale", "X", "Multiplies durations: 1/60 turns seconds to minutes.")
    ] = None
    weight: Annotated[Text, _option("--weight", "COLUMN", "Weights; 1 by default.")] = None
    priority: Annotated[Text, _option("--priority", "COLUMN", "Labels for --weight-map.")] = None
    weight_map: Annotated[
        Text, _option("--weight-map", "MAP", 'Each label\'s weight: "Blocker=8,Major=2".')
    ] = None
    job_class: Annotated[Text, _option("--class", "COLUMN", "All that a test reveals.")] = None
    group: Annotated[
        Text, _option("--group", "COLUMN", "What is seen without a test; makes it a workload.")
    ] = None
    test_time_column: Annotated[
        Text, _option("--test-time-column", "COLUMN", "The time that each job's test took.")
    ] = None
    test_time_scale: Annotated[
        Text, _option("--test-time-scale", "X", "Multiplies that column; --time-scale by default.")
    ] = None
    bins: Annotated[
        int | None, _option("--bins", "N", "Group the jobs by ratio into at most N classes.")
    ] = None
    skip_bad_rows: Annotated[
        bool, _option("--skip-bad-rows", None, "Leave out and count rows that cannot be used.")
    ] = False
    timezone: Annotated[
        Text, _option("--timezone", "NAME", "Where the jobs came, such as Europe/Paris.")
    ] = None

    arrivals: Annotated[
        int | None, _arrivals("--arrivals", "N", "The number of jobs that come after the start.")
    ] = None
    arrival_rate: Annotated[
        Text, _arrivals("--arrival-rate", "X", "How many come in a unit of time, such as 20/60.")
    ] = None
    arrival_group: Annotated[
        Text, _arrivals("--arrival-group", "NAME", "Their group, if all are of one.")
    ] = None

    encoding: Annotated[Text, _format("--encoding", "NAME", "Such as cp1252.")] = None
    delimiter: Annotated[Text, _format("--delimiter", "CHAR", "Such as ; or tab.")] = None
    decimal: Annotated[Text, _format("--decimal", "CHAR", "The decimal mark: . or ,")] = None
    clock: Annotated[Text, _format("--clock", "FORM", "What 1:30 is: h:mm or m:ss.")] = None
    stamps: Annotated[Text, _format("--stamps", "FORM", "What 0830 is: number, or as %H%M.")] = None
    date_order: Annotated[Text, _format("--date-order", "ORDER", "dmy, mdy or ymd.")] = None
    time_unit: Annotated[
        Text, _format("--time-unit", "UNIT", "Of durations: seconds, minutes, hours or days.")
    ] = None
    arrived_unit: Annotated[Text, _format("--arrived-unit", "UNIT", "The same for arrivals.")] = (
        None
    )
    sheet: Annotated[Text, _format("--sheet", "NAME", "The workbook's sheet.")] = None
    header_row: Annotated[int | None, _format("--header-row", "N", "The header's row.")] = None
    keep_totals: Annotated[
        bool, _format("--keep-totals", None, "Rows that look like totals are jobs.")
    ] = False

    def given(self, *names: str) -> dict[str, Any]:
        """Return the value of each of these fields whose flag the user gave."""
        values = {name: getattr(self, name) for name in names}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }


def as_flags(names: Iterable[str]) -> str:
    """List the flags of these fields, as the user types them."""
    return ", ".join(f"--{_FLAG_NAMES.get(name, name).replace('_', '-')}" for name in names)
