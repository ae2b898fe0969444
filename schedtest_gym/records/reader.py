"""Reading job records: the user's options, and what becomes of each row.

A job's *weight* is what each unit of its time in the system costs, and a *test* is a look at a job
that tells more about it before it is processed. Messages name the arguments as the command line
does: `time_scale` is --time-scale. docs/glossary.md explains outcome, workload and load.
"""

import heapq
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.flag_text import fraction
from schedtest_gym.base.storage import PathLike
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.records import labels
from schedtest_gym.records.history import history_of
from schedtest_gym.records.opening import open_table, refuse
from schedtest_gym.records.outcomes import merge
from schedtest_gym.records.result import Group, Records
from schedtest_gym.records.stand_ins import Jobs, with_stand_ins
from schedtest_gym.records.table import PLACEHOLDER, Problem, Spelling, Table
from schedtest_gym.records.timeline import timeline_of
from schedtest_gym.records.units import SECONDS, scaled_unit

if TYPE_CHECKING:
    import pandas as pd

    from schedtest_gym.records.columns import Columns, Values

PROBLEMS_SHOWN = 10
_MANY_OPEN = 0.02  # the share of rows with no end above which a note warns of them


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
    where: Mapping[str, Any] | Sequence[str] | str | None = None,
    arrived: str | None = None,
    time_unit: str | None = None,
    arrived_unit: str | None = None,
    waited: str | None = None,
    left: Mapping[str, Any] | Sequence[str] | str | None = None,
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
        encoding: The encoding of a text file. This and the next seven are needed only when a
            message asks for them.
        delimiter: The character between cells, or "tab".
        decimal: The decimal mark: "." or ",".
        clock: What a duration like 1:30 is: "h:mm" or "m:ss".
        date_order: What a date like 01/02/24 is: "dmy", "mdy" or "ymd".
        timezone: Where the jobs came, such as "Europe/Paris". Timestamps with no offset are in it.
        sheet: The name of a workbook's sheet.
        header_row: The number of the row that names the columns, from 1.
        group: The column of labels that are seen without a test, for `to_workload`.
        start_date: The column of dates, if `start` has only times of day.
        end_date: The same for `end`; `start_date` by default.
        stamps: How times are written: "number", or a `strptime` pattern such as "%H%M".
        overnight: Whether an end with no date that is before its start is on the next day.
        where: The rows to keep, as in {"result": "served"}, "result=served" or "result!=left". A
            column may have a list of values.
        arrived: The column of each job's arrival: timestamps, or numbers.
        time_unit: What plain durations count: "seconds", "minutes", "hours" or "days".
        arrived_unit: The same for plain arrival times.
        waited: The column of each job's real wait. By default it is from `arrived` to `start`.
        left: The rows of the jobs that gave up waiting, written as for `where`.

    Returns:
        The rows that can be used, with notes on what was assumed.

    Raises:
        InputError: If a row is bad, or the table is ambiguous. The message names the cure.

    Examples:
        >>> import pandas as pd
        >>> jobs = pd.DataFrame({"Minutes": [2, 18, 2], "Priority": ["High", "Low", "High"]})
        >>> records = read_records(
        ...     jobs, time="Minutes", priority="Priority", weight_map={"High": 5, "Low": 1}
        ... )
        >>> records.to_instance(jobs=10, test_time=1).weights
        (5.0, 1.0)
    """
    from schedtest_gym.records import parsing  # it loads pandas
    from schedtest_gym.records.columns import Columns

    if (start is None) != (end is None) or (time is None) == (start is None):
        raise InputError("Name the duration: either --time COLUMN, or both --start and --end.")
    if (priority is None) != (weight_map is None) or None not in (weight, priority):
        raise InputError("Name the weight: either --weight, or both --priority and --weight-map.")
    if start is None:
        refuse("without --start and --end", end_date=end_date, overnight=overnight or None)
    if start is None and arrived is None:
        without = "without --start and --end, or --arrived"
        refuse(without, date_order=date_order, timezone=timezone, start_date=start_date)
    if arrived is None:
        refuse("without --arrived", arrived_unit=arrived_unit)
    if start_date is None:
        refuse("without --start-date", end_date=end_date)
    if test_time_column is None:
        refuse("without --test-time-column", test_time_scale=test_time_scale)
    for flag, choice, choices in (
        ("--decimal", decimal, (".", ",")),
        ("--clock", clock, ("h:mm", "m:ss")),
        ("--date-order", date_order, ("dmy", "mdy", "ymd")),
        ("--time-unit", time_unit, SECONDS),
        ("--arrived-unit", arrived_unit, SECONDS),
    ):
        if choice is not None:
            one_of(flag, choice, choices)
    if test_time_scale is not None:
        test_time_scale = fraction("--test-time-scale", test_time_scale)
    columns = Columns(
        time=time,
        span=None
        if start is None
        else parsing.Span(start, end or "", start_date, end_date, overnight),
        scale=fraction("--time-scale", time_scale),
        time_unit=time_unit,
        weight=weight,
        priority=priority,
        weight_map={} if weight_map is None else labels.parse_weight_map(weight_map),
        job_class=job_class,
        group=group,
        test_time=test_time_column,
        test_scale=test_time_scale,
        arrived=arrived,
        arrived_unit=arrived_unit,
        start_date=start_date,
        waited=waited,
        where=parsing.parse_conditions("--where", where),
        left=parsing.parse_conditions("--left", left),
        spelling=Spelling(decimal, clock, stamps, date_order, timezone),
    )
    table = open_table(
        source, columns.wanted, columns.typed_labels, encoding, delimiter, sheet, header_row
    )
    if not table.rows:
        raise InputError(f"{table.name} has no rows below its header.")
    values = columns.read(table, skip_bad_rows=skip_bad_rows, keep_totals=keep_totals)
    return _records(table, columns, values, _problems(table, skip_bad_rows))


def _records(
    table: Table, columns: "Columns", values: "Values", problems: tuple[Problem, ...]
) -> Records:
    """Return the records of a table whose columns have been read."""
    from schedtest_gym.records import parsing

    kept = np.delete(np.arange(len(table.rows)), list(table.faults))
    demand = kept  # the rows that are jobs, even if they are bad
    timeline = None
    if values.moments:
        unit = (SECONDS[values.unit] if values.unit else 1) / columns.scale
        timeline = timeline_of(table, values.moments, values.waits, unit)
        demand = timeline.rows
        kept = np.intersect1d(kept, demand, assume_unique=True)
    served = kept[~values.has_left[kept]]
    if not len(served):
        raise InputError(f"No job of {table.name} was served. --left marks only those who gave up.")
    parsing.note_outliers(table, values.jobs.times[served], served)
    _note_doubtful_rows(table, columns.duration, values.jobs.times[served])
    jobs = with_stand_ins(values.jobs, demand[~np.isin(demand, served)], served)
    history = history_of(
        table,
        jobs,
        demand,
        timeline,
        waits=values.waits,
        left=values.has_left if columns.left else None,
        are_waits_from_starts=not columns.waited,
    )
    classes = None
    groups = {}
    priorities = {}
    if columns.job_class and values.classes:
        spelt = labels.spellings(table, columns.job_class)
        classes = {name: spelt.get(name, name) for name in values.classes}
    if columns.group and values.groups:
        groups = _groups(table, columns.group, values.groups, jobs, kept, demand)
    if columns.priority:
        priorities = labels.spelt_weights(table, columns.priority, columns.weight_map)
    return Records(
        rows=len(kept),
        skipped=len(table.faults),
        problems=problems,
        notes=tuple(table.notes),
        traffic=timeline.traffic if timeline else None,
        unit=scaled_unit(values.unit, columns.scale),
        _priorities=priorities,
        _outcomes=merge(jobs.outcomes(kept)),
        _classes=classes,
        _groups=groups,
        _has_test_times=columns.test_time is not None,
        _history=history,
    )


def _groups(
    table: Table, column: str, names: list[str], jobs: Jobs, kept: Ints, demand: Ints
) -> dict[str, Group]:
    """Return each group that has a kept row. `demand` has the rows that count as its arrivals."""
    spelt = labels.spellings(table, column)
    groups = {}
    for place in np.unique(jobs.groups[kept]).astype(int):
        name = names[place]
        groups[f"{fold(column)}={name}"] = Group(
            spelt_name=f"{column}={spelt.get(name, name)}",
            outcomes=merge(jobs.outcomes(kept[jobs.groups[kept] == place])),
            arrivals=int((jobs.groups[demand] == place).sum()),
        )
    return groups


def _note_doubtful_rows(table: Table, end: str, times: Floats) -> None:
    """Note jobs of length 0, which were likely never served, and many jobs that have no end."""
    zeros = int((times == 0).sum())
    if zeros:
        table.notes.append(
            f"{zeros:,} of the {len(times):,} rows count as jobs of length 0. If they were never "
            "served, mark them with --left COLUMN=VALUE, or drop them with --where."
        )
    unfinished = sum(
        fault == (end, PLACEHOLDER) or table.cell(index, end) == ""
        for index, fault in table.faults.items()
    )
    if unfinished > _MANY_OPEN * len(table.rows):
        table.notes.append(
            f"{unfinished:,} of the {len(table.rows):,} rows have no {end!r}. Jobs that are still "
            "open tend to be the long ones, so the times and the load are likely too low."
        )


def _problems(table: Table, skip_bad_rows: bool) -> tuple[Problem, ...]:
    """Return the first bad rows. Raise instead if they may not be skipped, or all rows are bad."""
    bad = len(table.faults)
    total = len(table.rows)
    first = heapq.nsmallest(PROBLEMS_SHOWN, table.faults)
    problems = tuple(table.problem(index, *table.faults[index]) for index in first)
    if bad == total or (bad and not skip_bad_rows):
        lines = [f"In {table.name}, {bad:,} of {total:,} rows cannot be used:", *map(str, problems)]
        if bad > len(problems):
            lines.append(f"and {bad - len(problems):,} more")
        cure = "name other columns" if bad == total else "leave them out with --skip-bad-rows"
        raise InputError("\n  ".join(lines) + f"\nCorrect them, or {cure}.")
    return problems
