"""Rows that sum up the others, and so are not jobs; and jobs that take most of the total time."""

import re
from collections import defaultdict
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.records.table import Table

_SUM = "total|totaal|overall|sum|summe|suma|somme|gesamt|gesamtsumme|zwischensumme|итого|всего|"
_SUM += "合計|合计|小計|小计|总计"
_MEAN = "average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|среднее|平均"
_STEM = re.compile(f"{_SUM}|{_MEAN}")
_WORD = rf"\b(?:grand |sub[ -]?)?(?:total[est]|{_SUM}|{_MEAN})\b"
_UP_TO_WORD = re.compile(f".*?{_WORD}[^\t]*")
_ALONE = re.compile(rf"\W*{_WORD}\s*(\(.*\))?\W*")
_USUAL = re.compile(rf"sub.?total|{_WORD}(\W*$|:|\W+(hours|hrs|min|sec|time|dur|for|of|\d))")
# In a shorter table, a job may well take as long as all the others.
_ROWS_PAST_CHANCE = 12
# How many starts of a block are tried for a labelled total, since jobs in its block may look like
# totals too.
_RECENT_STARTS = 15
_CURE = "if it is a job, pass --keep-totals"


def total_words(grid: Any, wordy: Any) -> dict[int, str]:
    """Find the rows of a DataFrame with a word for a total in their first three filled cells.

    Args:
        wordy: Those of its columns that may have words.

    Returns:
        The start of each such row up to that cell, by the row's position.
    """
    may_have_word = np.zeros(len(grid), bool)
    for _, cells in wordy.items():
        with_word = [cell for cell in cells.unique() if _STEM.search(str(cell).lower())]
        may_have_word |= cells.isin(with_word).to_numpy()
    found = {}
    rows = grid[may_have_word].to_numpy(object, na_value="")
    for index, cells in zip(np.flatnonzero(may_have_word).tolist(), rows, strict=True):
        start = "\t".join(map(str, islice(filter(None, cells), 3))).lower()
        match = _UP_TO_WORD.match(start)
        if match:
            found[index] = match[0].strip()
    return found


class _Look(NamedTuple):
    """How a row looks like a total. Looks sort by the strength of that evidence."""

    has_usual_wording: bool = False
    """Whether its word is used as in a total's label: "Total hours", not "Total knee repair"."""
    has_word: bool = False
    lacks_cells: bool = False


def _suspects(table: Table) -> list[tuple[_Look, set[int]]]:
    """List the rows that may be totals, by their look, in the order in which to try them."""
    filled = table.filled
    by_look = defaultdict(set)
    lacks_cells = filled < np.sort(filled)[len(filled) * 3 // 5]
    for index in {*table.total_words, *np.flatnonzero(lacks_cells).tolist()}:
        is_usual = bool(_USUAL.search(table.total_words.get(index, "")))
        by_look[_Look(is_usual, index in table.total_words, bool(lacks_cells[index]))].add(index)
    likeliest_first = sorted(by_look.items(), reverse=True)
    first_and_last = [(_Look(), {0}), (_Look(), {len(filled) - 1})]
    # A grand total adds up only once the subtotals are out, so each look is tried twice.
    return [*likeliest_first, *likeliest_first, *first_and_last]


def reject_totals(table: Table, times: Floats) -> None:
    """Reject rows labelled just "Total", and those that both look and add up like a total.

    A row looks like a total if it has a word for one, or lacks cells. It adds up if its time is the
    sum or the mean of the rows next to it. A job can do any of these by chance. So at least half of
    the rows with one look must add up, and a single row needs more evidence.
    """
    words = table.total_words
    values = np.nan_to_num(times)
    found = {index for index, label in words.items() if _ALONE.fullmatch(label)}
    for index in found:
        table.faults[index] = None, f"it has {words[index]!r}, so it looks like a total; {_CURE}"
    doubts: set[int] = set()
    for look, rows in _suspects(table):
        # How many rows must add up: two, less one for each strong sign of a total.
        needed = 2 - [look.has_usual_wording, look.lacks_cells].count(True)
        for step in (1, -1):  # a total may be of the rows above it or of those below it
            undecided = rows - found
            sizes = _adding_up(values, undecided, found, words, step)
            if 2 * len(sizes) >= len(undecided) and sum(x > 1 for x in sizes.values()) >= needed:
                found |= sizes.keys()
            found |= {x for x in sizes if sizes[x] >= max(_ROWS_PAST_CHANCE, len(values) / 2)}
            if len(rows) == 1:
                doubts |= {x for x in sizes if sizes[x] > 2}
        if look.has_word and needed < 2 and len(rows - found) < 4:
            doubts |= rows
    for row in (table.rows[index] for index in sorted(doubts - found)[:1]):
        table.notes.append(f"Row {row} is taken for a job. Remove it if it is a total.")
    for index in found:
        table.reject(index, None, f"its time is the total or the average of other rows; {_CURE}")


def _adding_up(
    values: Floats, rows: set[int], found: set[int], words: dict[int, str], step: int
) -> dict[int, int]:
    """Find those of `rows` that are the sum or the mean of a block of jobs next to them.

    A block starts at the table's edge, or at an earlier row that is or may be a total.

    Args:
        found: The rows that are known to be totals.
        step: 1 for blocks above the rows, and -1 for blocks below.

    Returns:
        The number of jobs in the block of each such row. A mean is weak evidence, so it counts 2.
    """
    if not rows:
        return {}
    # Running sums and counts of the jobs, in the direction of `step`, without the known totals.
    jobs = np.stack([values, np.ones(len(values))])
    jobs[:, list(found)] = 0
    sums, counts = jobs[:, ::step].cumsum(axis=1)[:, ::step]
    block_starts = [(0.0, 0)]  # the sum and the count of the jobs before each
    sizes: dict[int, int] = {}
    new_totals = 0.0
    for index in sorted({0, len(values) - 1} | rows | found)[::step]:
        value = values.item(index)
        is_mean = bool(re.search(_MEAN, words.get(index, "")))
        decimals = len(f"{value:g}".partition(".")[2])
        last_digit = 10.0**-decimals if index in words else 0.0  # a labelled total may be rounded
        total = sums.item(index) - new_totals
        count = int(counts[index]) - len(sizes)
        recent = block_starts[-_RECENT_STARTS if index in words else -1 :]
        for sum_before, count_before in [block_starts[0], *recent] if index in rows else []:
            size = count - 1 - count_before
            block = total - value - sum_before
            rounding = 0.7 * last_digit * (1 if is_mean else size) ** 0.5
            slack = max(value / 50, min(value / 4, rounding))  # from 2% to 25% of the value
            if size > 0 and abs(block / (size if is_mean else 1) - value) < slack:
                sizes[index] = min(size, 2) if is_mean else size
                new_totals += value
                total -= value
                count -= 1
                break
        block_starts.append((total, count))
    return sizes


def note_outliers(table: Table, times: Floats, indices: Ints) -> None:
    """Note if a few jobs make up most of the time, as jobs with a placeholder for a time would.

    `indices` has the table's index for each of the `times`.
    """
    ranked = np.sort(times)[::-1]
    few = int(np.searchsorted(ranked.cumsum(), ranked.sum() / 2)) + 1
    rest = np.trim_zeros(ranked[few:])
    if few <= max(len(times) / 20, 3) and len(rest) and ranked[few - 1] > 10 * np.median(rest):
        table.notes.append(
            f"{few:,} of the {len(times):,} rows make up over half of the total time. Check the "
            f"longest: row {table.rows[indices[times.argmax()]]}, with {ranked[0]:,.6g}."
        )
