"""Reading job records: which columns mean what, and what becomes of bad rows."""

import heapq
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import LARGEST, SMALLEST
from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.flag_text import fraction
from schedtest_gym.base.storage import PathLike
from schedtest_gym.base.types import Floats
from schedtest_gym.records.arrivals import Arrived, common_unit, read_arrivals, traffic_in
from schedtest_gym.records.delimited import read_delimited
from schedtest_gym.records.durations import CLOCKS, read_duration
from schedtest_gym.records.frame import read_frame
from schedtest_gym.records.labels import (
    names_of_weights,
    parse_weight_map,
    read_classes,
    read_priorities,
    spellings,
)
from schedtest_gym.records.numerals import DECIMAL_MARKS, number_reader
from schedtest_gym.records.outcomes import Outcomes, merge
from schedtest_gym.records.patterns import respell
from schedtest_gym.records.result import Records
from schedtest_gym.records.selection import Where, parse_where, select
from schedtest_gym.records.spans import PLACEHOLDER, Span, read_span
from schedtest_gym.records.table import Problem, Table
from schedtest_gym.records.timestamps import DATE_ORDERS
from schedtest_gym.records.totals import note_outliers, reject_totals
from schedtest_gym.records.units import SECONDS, scaled_unit, unit_in
from schedtest_gym.records.workbook import read_workbook
from schedtest_gym.workload.dossiers import check_dossiers

if TYPE_CHECKING:
    import pandas as pd

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = _TEXT_SUFFIXES + _WORKBOOK_SUFFIXES
PROBLEMS_SHOWN = 10
_MANY_OPEN = 0.02  # of the rows


def read_records(
    source: "PathLike | pd.DataFrame",
    *,
    time: str | None = None,
    start: str | None = None,
    end: str | None = None,
    time_scale: float | str = 1.0,
    weight: str | None = None,
    priority: str | None = None,
    weight_map: Mapping[Any, float] | str | None = None,
    job_class: str | None = None,
    test_time_column: str | None = None,
    test_time_scale: float | str | None = None,
    skip_bad_rows: bool = False,
    keep_totals: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    clock: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    group: str | None = None,
    start_date: str | None = None,
    end_date: str | None = None,
    stamps: str | None = None,
    overnight: bool = False,
    where: Where | None = None,
    arrived: str | None = None,
    time_unit: str | None = None,
    arrived_unit: str | None = None,
) -> Records:
    """Read a table with one past job in each row.

    Args:
        source: A CSV, TSV or xlsx file, or a DataFrame.
        time: The column of durations: numbers, or h:mm:ss, which gives seconds.
        start: With `end`, in place of `time`: numbers, or timestamps, which give seconds.
        end: The column of each job's end.
        time_scale: What durations are multiplied by, such as 0.001 or "1/60".
        weight: The column of weights. Without it or `priority`, each weight is 1.
        priority: The column of labels that `weight_map` turns into weights.
        weight_map: A mapping, or text like "Blocker=8,Major=2".
        job_class: The column of labels that a test reveals, in place of time and weight.
        test_time_column: The column of the time that each job's test took.
        test_time_scale: What test times are multiplied by; `time_scale` by default.
        skip_bad_rows: Whether to count and leave out bad rows, as opposed to refusing them.
        keep_totals: Whether rows that look like totals are jobs.
        encoding: The encoding of a text file. This and the rest are needed only on request.
        delimiter: The character between cells, or "tab".
        decimal: The decimal mark: "." or ",".
        clock: What a duration like 1:30 is: "h:mm" or "m:ss".
        date_order: What a date like 01/02/24 is: "dmy", "mdy" or "ymd".
        timezone: Where timestamps without an offset were taken, such as "Europe/Paris".
        sheet: The name of a workbook's sheet.
        header_row: The number of the row that names the columns, from 1.
        group: The column of labels that are seen without a test, for `to_workload`.
        start_date: The column of dates, if `start` has only times of day.
        end_date: The same for `end`; `start_date` by default.
        stamps: How times are written: "number", or a `strptime` pattern such as "%H%M".
        overnight: Whether an end with no date that is before its start is on the next day.
        where: The rows to keep, as in {"result": "served"} or "result=served". A column may have
            a list of values.
        arrived: The column of each job's arrival: timestamps, or numbers.
        time_unit: What plain durations count: "seconds", "minutes", "hours" or "days".
        arrived_unit: The same for plain arrival times.
    """
    if (start is None) != (end is None) or (time is None) == (start is None):
        raise InputError("Name the duration: either --time COLUMN, or both --start and --end.")
    if (priority is None) != (weight_map is None) or None not in (weight, priority):
        raise InputError("Name the weight: either --weight, or both --priority and --weight-map.")
    if start is None:
        _refuse("without --start and --end", end_date=end_date, overnight=overnight or None)
    if start is None and arrived is None:
        dating = {"date_order": date_order, "timezone": timezone, "start_date": start_date}
        _refuse("without --start and --end, or --arrived", **dating)
    if arrived is None:
        _refuse("without --arrived", arrived_unit=arrived_unit)
    if start_date is None:
        _refuse("without --start-date", end_date=end_date)
    if test_time_column is None:
        _refuse("without --test-time-column", test_time_scale=test_time_scale)
    for flag, choice, choices in (
        ("--decimal", decimal, DECIMAL_MARKS),
        ("--clock", clock, CLOCKS),
        ("--date-order", date_order, DATE_ORDERS),
        ("--time-unit", time_unit, SECONDS),
        ("--arrived-unit", arrived_unit, SECONDS),
    ):
        if choice is not None:
            one_of(flag, choice, choices)
    scale = fraction("--time-scale", time_scale)
    test_scale = (
        scale if test_time_scale is None else fraction("--test-time-scale", test_time_scale)
    )
    weight_of = {} if weight_map is None else parse_weight_map(weight_map)
    chosen = parse_where(where) if where else {}
    named = (time, start, end, weight, priority, job_class, test_time_column, group, arrived)
    wanted = [x for x in dict.fromkeys([*named, start_date, end_date, *chosen]) if x is not None]
    typed = [*weight_of, *(value for values in chosen.values() for value in values)]
    table = _open(source, wanted, typed, encoding, delimiter, sheet, header_row)
    if chosen and table.rows:
        select(table, chosen)

    if start is not None and end is not None:
        span = Span(start, end, start_date, end_date, stamps, date_order, timezone, overnight)
        durations = read_span(table, span, decimal, skip_bad_rows)
    else:
        respell(table, wanted[:1], None if arrived else stamps)
        durations = read_duration(table, wanted[0], decimal, clock)
    times = _scaled(table, end or wanted[0], durations.values, scale)
    if durations.in_seconds and scale == 1:
        table.notes.append("Times are in seconds; --time-scale 1/60 turns them to minutes.")
    if durations.in_seconds and time_unit:
        raise InputError("The durations are not plain numbers, so leave out --time-unit.")
    unit = "seconds" if durations.in_seconds else time_unit or unit_in(wanted[0])
    weights = np.ones_like(times)
    test_times = np.zeros_like(times)
    groups = np.zeros_like(times)
    classes = None
    if weight is not None:
        weights = table.parse(weight, number_reader(table, [weight], decimal))
        weights = _scaled(table, weight, weights, 1.0)
        table.reject_where(weights < SMALLEST, weight, "is zero; a weight must be positive")
    if priority is not None:
        weights = read_priorities(table, priority, weight_of)
    if job_class is not None:
        groups, classes = read_classes(table, job_class)
    places, labels = (np.zeros_like(times), []) if group is None else read_classes(table, group)
    check_dossiers(len(labels))
    if test_time_column is not None:
        tests = read_duration(table, test_time_column, decimal, clock)
        if tests.in_seconds != durations.in_seconds and test_time_scale is None:
            raise InputError(
                "Of the durations and the test times, one is in seconds and the other in plain "
                "numbers of some unit. Bring them to one unit with --test-time-scale."
            )
        test_times = _scaled(table, test_time_column, tests.values, test_scale)
    if arrived is not None:
        column = Arrived(arrived, start_date, stamps, date_order, timezone, arrived_unit)
        moments = read_arrivals(table, column, decimal)
    if table.rows and not keep_totals:
        reject_totals(table, durations.values)

    problems = _problems(table, skip_bad_rows)
    kept = np.delete(np.arange(len(times)), list(table.faults))
    note_outliers(table, times[kept], kept)
    _note_doubtful_rows(table, end or wanted[0], times[kept])
    columns = (x[kept] for x in (times, weights, test_times))
    rows = Outcomes._make([groups[kept].astype(np.int64), *columns, np.ones(len(kept))])
    used = {int(place): labels[int(place)] for place in np.unique(places[kept]) if labels}
    parts = {
        f"{fold(group)}={name}": merge(Outcomes._make(x[places[kept] == place] for x in rows))
        for place, name in used.items()
    }
    more: dict[str, Any] = {}
    if arrived is not None:
        units = common_unit(table, arrived, moments, unit, is_clocked=durations.in_seconds)
        more["traffic"], came = traffic_in(table, moments, *units, scale)
        counts = (int((places[came] == place).sum()) for place in used)
        more["_arrived"] = dict(zip(parts, counts, strict=True))
        unit = units[1]
    if priority is not None:
        more["weight_names"] = names_of_weights(table, priority, weight_of)
    if job_class is not None:
        more["_spelt_classes"] = _spelt(table, job_class, classes or [])
    if group is not None:
        more["_spelt_groups"] = [f"{group}={x}" for x in _spelt(table, group, used.values())]
    about = len(kept), len(table.faults), problems, tuple(table.notes)
    found = merge(rows), classes, test_time_column is not None, parts
    return Records(*about, *found, unit=scaled_unit(unit, scale), **more)


def _spelt(table: Table, column: str, labels: Iterable[str]) -> list[str]:
    spelling = spellings(table, column)
    return [spelling.get(name, name) for name in labels]


def _note_doubtful_rows(table: Table, end: str, times: Floats) -> None:
    """Jobs of length 0 were likely never served, and those with no end are likely long."""
    zeros = int((times == 0).sum())
    if zeros:
        table.notes.append(
            f"{zeros:,} of the {len(times):,} rows count as jobs of length 0. If they were never "
            "served, keep the others with --where COLUMN=VALUE."
        )
    cells = table.columns[end]
    faults = table.faults.items()
    unfinished = sum(cells[index] == "" or fault == (end, PLACEHOLDER) for index, fault in faults)
    if unfinished > _MANY_OPEN * len(table.rows):
        table.notes.append(
            f"{unfinished:,} of the {len(table.rows):,} rows have no {end!r}. Jobs that are still "
            "open tend to be the long ones, so the times and the load are likely too low."
        )


def _open(
    source: Any,
    wanted: Sequence[str],
    labels: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | None,
    header_row: int | None,
) -> Table:
    if not all(isinstance(column, str) and column.strip() for column in wanted):
        raise InputError(f"Name each column by the text of its header, not as in {wanted}.")
    text_options: dict[str, Any] = {"encoding": encoding, "delimiter": delimiter}
    if not isinstance(source, str | os.PathLike):
        _refuse("for a DataFrame", sheet=sheet, header_row=header_row, **text_options)
        return read_frame(source, wanted)
    path = Path(source)
    header_row = None if header_row is None else checks.whole("--header-row", header_row, 1, 10**6)
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        _refuse("for a workbook", **text_options)
        return read_workbook(path, wanted, sheet=sheet, header_row=header_row)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        _refuse("for a text file", sheet=sheet)
        return read_delimited(path, wanted, labels, header_row=header_row, **text_options)
    raise InputError(f"{path} is not a table. Save it as one of {', '.join(TABLE_SUFFIXES)}.")


def _refuse(when: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} has no meaning {when}. Leave it out.")


def _scaled(table: Table, column: str, values: Floats, scale: float) -> Floats:
    table.reject_where(values < 0, column, "is negative")
    table.reject_where(values > LARGEST / scale, column, "is too large")
    return values.clip(0, LARGEST / scale) * scale


def _problems(table: Table, skip_bad_rows: bool) -> tuple[Problem, ...]:
    """The first bad rows, if the user lets them be skipped and good ones remain."""
    bad = len(table.faults)
    total = len(table.rows)
    if not total:
        raise InputError(f"{table.name} has no rows below its header.")
    first = heapq.nsmallest(PROBLEMS_SHOWN, table.faults)
    problems = tuple(table.problem(index, *table.faults[index]) for index in first)
    if bad == total or (bad and not skip_bad_rows):
        lines = [f"In {table.name}, {bad:,} of {total:,} rows cannot be used:", *map(str, problems)]
        if bad > len(problems):
            lines.append(f"and {bad - len(problems):,} more")
        cure = "name other columns" if bad == total else "leave them out with --skip-bad-rows"
        raise InputError("\n  ".join(lines) + f"\nCorrect them, or {cure}.")
    return problems
