"""Durations from a start and an end."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.parsing.durations import Durations, Ends
from schedtest_gym.records.parsing.numerals import read_numbers
from schedtest_gym.records.parsing.patterns import read_dates, respell
from schedtest_gym.records.parsing.timestamps import Stamps, checked, in_utc, possible_orders
from schedtest_gym.records.table import Spelling, Table
from schedtest_gym.records.units import DAY

_EXCEL_DAYS = (30_000, 55_000)  # 1982 to 2050


class Span(NamedTuple):
    """The columns of the two ends, and of any dates that go with them."""

    start: str
    end: str
    start_date: str | None
    end_date: str | None
    overnight: bool
    """Whether an end with no date that is before its start is on the next day."""


def read_span(table: Table, span: Span, spelling: Spelling, may_skip: bool) -> Durations:
    """Return the time between two columns of numbers, times of day or timestamps.

    `may_skip` tells whether the user lets bad rows be left out.
    """
    respell(table, [span.start, span.end], spelling.stamps)
    start_dates = (
        read_dates(table, span.start_date, spelling.date_order) if span.start_date else None
    )
    end_dates = read_dates(table, span.end_date, spelling.date_order) if span.end_date else None
    starts = Stamps(table, span.start, start_dates)
    ends = Stamps(table, span.end, end_dates or start_dates)
    in_seconds = bool(starts.lead + ends.lead > 0)  # most of the filled cells are timestamps
    has_dates = bool(starts.has_date.any() or ends.has_date.any())
    ends_lack_dates = in_seconds and not span.end_date and (span.start_date or not has_dates)
    if span.overnight and not ends_lack_dates:
        raise InputError("--overnight is for ends that are times with no date. Leave it out.")
    if in_seconds:
        values, readings = _between_stamps(table, starts, ends, spelling, span.overnight)
        moments = Ends(readings, are_stamps=True, has_dates=has_dates, has_zone=starts.has_zone)
        if not has_dates or not any(":" in str(cell) for cell in table.columns[span.end]):
            lacking = "times of day" if has_dates else "dates"
            table.notes.append(
                f"{span.start!r} and {span.end!r} have no {lacking}. If other columns do, join "
                "them: --start-date and --end-date take the dates."
            )
    else:
        first, last = read_numbers(table, [span.start, span.end], spelling.decimal)
        values = last - first
        moments = Ends([np.stack([first, last])])
        if may_be_days(first):
            table.notes.append(
                f"If {span.start!r} holds a spreadsheet's day numbers, the durations are in days "
                "before --time-scale; 1440 turns them to minutes."
            )
    is_early = (values < 0) & ~table.is_excused(span.end)
    if ends_lack_dates and is_early.any():
        problem = table.problem(is_early.argmax(), span.end, "is before the start")
        cure = "If such jobs pass midnight, pass --overnight: leaving them out biases the instance."
        if not may_skip:
            raise InputError(f"In {table.name}, {problem}, as in {is_early.sum():,} row(s). {cure}")
        table.notes.append(f"In {problem}. {cure}")
    table.reject_where(is_early, span.end, f"is before the start in {span.start!r}")
    return Durations(values, in_seconds, moments)


def may_be_days(numbers: Floats) -> bool:
    """Tell whether all the numbers could be a spreadsheet's dates, which count days from 1900."""
    return not ((numbers < _EXCEL_DAYS[0]) | (numbers > _EXCEL_DAYS[1])).any()


def _between_stamps(
    table: Table, starts: Stamps, ends: Stamps, spelling: Spelling, overnight: bool
) -> tuple[Floats, list[Floats]]:
    """Return the seconds from each start to its end, and `Ends.readings`.

    Refuse if those seconds depend on the order of day, month and year.
    """
    for own, other in (starts, ends), (ends, starts):
        lacks_zone = np.isnan(own.offsets) & ~np.isnan(other.offsets) & (not spelling.timezone)
        lacks_date = ~own.has_date & other.has_date
        reason = "lacks a date or a time zone that the other end has (see --timezone)"
        table.reject_where(own.is_stamp & (lacks_zone | lacks_date), own.column, reason)
    orders = possible_orders(table, [starts, ends], spelling.date_order)
    readings = []
    for order in orders:
        first, last = checked(table, [starts, ends], order)
        if overnight:
            last[last < first] += DAY
        first = in_utc(table, starts, first, spelling.timezone)
        last = in_utc(table, ends, last, spelling.timezone)
        readings.append(np.stack([first, last]))
    # Seconds since 1970 hold no more digits than these.
    lengths = [(last - first).round(6) for first, last in readings]
    is_ambiguous = (np.ptp(lengths, axis=0) > 0) & ~table.is_excused(ends.column)
    if is_ambiguous.any():
        problem = table.problem(is_ambiguous.argmax(), ends.column, "is ambiguous")
        raise InputError(
            f"In {table.name}, {problem}: no date shows the order of day, month and year. "
            f"Pass --date-order {' or '.join(orders)}."
        )
    return lengths[0], readings
