"""Durations from a start and an end."""

from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.durations import Durations
from schedtest_gym.records.numerals import number_reader
from schedtest_gym.records.patterns import pattern_of_digits, respell
from schedtest_gym.records.table import Cell, Table
from schedtest_gym.records.timestamps import STAMP, find_zone, possible_orders, to_seconds

PLACEHOLDER = "is a placeholder for a missing date"
_EXCEL_DAYS = (30_000, 55_000)  # 1982 to 2050
# Systems write "no date" as a day outside the first two, or as the start of one of the rest.
_NO_DATES = ("1901", "2099", "1904", "1960", "1970", "1980", "2038-01-19", "2079-06-06")


class Span(NamedTuple):
    """The columns of the two ends, and what the user has said of them."""

    start: str
    end: str
    start_date: str | None
    end_date: str | None
    stamps: str | None
    date_order: str | None
    timezone: str | None
    overnight: bool


def read_span(table: Table, span: Span, decimal: str | None, may_skip: bool) -> Durations:
    """The time between two columns of numbers, times of day or timestamps."""
    start = span.start
    end = span.end
    dates = dict[str, None]()
    respell(table, [start, end], span.stamps)
    if span.start_date:
        join_dates(table, span.start_date, start, span.date_order)
        join_dates(table, span.end_date or span.start_date, end, span.date_order)

    def form(cell: Cell) -> float:
        """0 for no timestamp, 1 for a time of day, 2 with a date; 2 more with an offset."""
        match = isinstance(cell, str) and STAMP.fullmatch(cell)
        if not match:
            return 0
        date = match[1]
        has_offset = match[6] and not span.timezone
        if date:
            dates[date] = None
        return (2 if date else 1) + (2 if has_offset else 0)

    first = table.parse(start, form)
    last = table.parse(end, form)
    forms = np.concatenate([first, last])
    in_seconds = bool((forms > 0).sum() > (forms == 0).sum())
    is_undated = in_seconds and not span.end_date and bool(span.start_date or not dates)
    if span.overnight and not is_undated:
        raise InputError("--overnight is for ends that are times with no date. Leave it out.")
    if in_seconds:
        reason = "lacks a date or a time zone that the other end has (see --timezone)"
        table.reject_where((first > 0) & (first < last), start, reason)
        table.reject_where((last > 0) & (first > last), end, reason)
        orders = [span.date_order] if span.date_order else possible_orders(table.name, dates)
        values = _elapsed(table, span, orders)
        if span.overnight:
            values = np.where(values < 0, _elapsed(table, span, orders, later=1), values)
        if not dates or not any(":" in str(cell) for cell in table.columns[end]):
            table.notes.append(
                f"{start!r} and {end!r} have no {'times of day' if dates else 'dates'}. If other "
                "columns do, join them: --start-date and --end-date take the dates."
            )
    else:
        read = number_reader(table, [start, end], decimal)
        begins = table.parse(start, read)
        values = table.parse(end, read) - begins
        if may_be_days(begins):
            table.notes.append(
                f"If {start!r} holds a spreadsheet's day numbers, the durations are in days "
                "before --time-scale; 1440 turns them to minutes."
            )
    if is_undated and (early := np.flatnonzero(values < 0)).size:
        problem = table.problem(int(early[0]), end, "is before the start")
        cure = "If such jobs pass midnight, pass --overnight: leaving them out biases the instance."
        if not may_skip:
            raise InputError(f"In {table.name}, {problem}, as in {early.size:,} row(s). {cure}")
        table.notes.append(f"In {problem}. {cure}")
    table.reject_where(values < 0, end, f"is before the start in {start!r}")
    return Durations(values, in_seconds)


def may_be_days(numbers: Floats) -> bool:
    """Whether they all lie where a spreadsheet's numbers of days do."""
    return not ((numbers < _EXCEL_DAYS[0]) | (numbers > _EXCEL_DAYS[1])).any()


def join_dates(table: Table, dates: str, times: str, order: str | None) -> None:
    """Put each row's date before its time. A date may have a midnight of its own after it."""
    respell(table, [dates], pattern_of_digits(table, dates, order))
    days = [(match := STAMP.fullmatch(str(cell))) and match[1] for cell in table.columns[dates]]
    if table.rows and not any(days):
        raise InputError(
            f"In {table.name}, {table.problem(0, dates, 'is not a date')}, nor is any other. For "
            "dates in digits alone, such as 980314, give their --date-order: ymd, dmy or mdy."
        )
    table.reject_where([not day for day in days], dates, "is not a date")
    pairs = zip(days, table.columns[times], strict=True)
    table.columns[times] = [f"{day} {time}" if day and time != "" else "" for day, time in pairs]


def _elapsed(table: Table, span: Span, orders: list[str], later: int = 0) -> Floats:
    """The seconds between the ends, which must not depend on the choice among `orders`."""
    zone = find_zone(span.timezone) if span.timezone else None

    def between(order: str) -> Floats:
        ends = table.parse(span.end, lambda cell: to_seconds(str(cell), order, zone, later))
        starts = table.parse(span.start, lambda cell: to_seconds(str(cell), order, zone))
        for column, mask in zip(span[:2], are_placeholders(np.stack([starts, ends])), strict=True):
            table.reject_where(mask, column, PLACEHOLDER)
        return (ends - starts).round(6)  # seconds since 1970 are exact to a microsecond at best

    values = between(orders[0])
    for order in orders[1:]:
        differ = np.flatnonzero(abs(between(order) - values) > 0)
        if differ.size:
            problem = table.problem(int(differ[0]), span.end, "is ambiguous")
            raise InputError(
                f"In {table.name}, {problem}: no date shows the order of day, month and year. "
                f"Pass --date-order {' or '.join(orders)}."
            )
    return values


def are_placeholders(seconds: Floats) -> Any:
    """Such a day is real if the table's other dates lie within a year, or if it has no others."""
    days = seconds // 86400
    (first, last, *usual) = np.array(_NO_DATES, "M8[D]").astype(int)
    odd = (days < first) | (days >= last) | np.isin(days, np.add.outer(usual, [-1, 0]))
    real = days[~odd & ~np.isnan(days)]
    return odd & ((days < real.min() - 366) | (days > real.max() + 366) if real.size else False)
