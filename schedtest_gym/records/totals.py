"""Rows that sum up the others, and so are not jobs; and jobs that outweigh the others."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.records.table import Table

_SUM = "total|totaal|overall|sum|summe|suma|somme|gesamt|gesamtsumme|zwischensumme|итого|всего|"
_SUM += "合計|合计|小計|小计|总计"
_MEAN = "average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|среднее|平均"
_STEM = re.compile(f"{_SUM}|{_MEAN}")
_WORD = rf"\b(?:grand |sub[ -]?)?(?:total[est]|{_SUM}|{_MEAN})\b"
_ALONE = re.compile(rf"\W*{_WORD}\s*(\(.*\))?\W*")
_USUAL = re.compile(rf"sub.?total|{_WORD}(\W*$|:|\W+(hours|hrs|min|sec|time|dur|for|of|\d))")
# In a shorter table, a job may well take as long as all the others.
_ROWS_PAST_CHANCE = 12
_CURE = "if it is a job, pass --keep-totals"


def total_word(cells: Iterable[Any]) -> str:
    """A row's first three filled cells, up to one with a word for a total; otherwise nothing."""
    text = "\t".join(map(str, [*filter(None, cells)][:3])).lower()
    return found[0] if _STEM.search(text) and (found := re.match(f".*?{_WORD}[^\t]*", text)) else ""


class _Look(NamedTuple):
    """How a row looks like a total. Looks sort by the strength of that evidence."""

    has_usual_wording: bool = False
    has_word: bool = False
    lacks_cells: bool = False


def _suspects(table: Table) -> list[tuple[_Look, set[int]]]:
    """The rows that may be totals, by their look, in the order in which to try them."""
    filled = np.array(table.filled)
    by_look = defaultdict(set)
    lacks_cells = filled < np.sort(filled)[len(filled) * 3 // 5]
    for index in {*table.words, *np.flatnonzero(lacks_cells).tolist()}:
        is_usual = bool(_USUAL.search(table.words.get(index, "")))
        by_look[_Look(is_usual, index in table.words, bool(lacks_cells[index]))].add(index)
    likeliest_first = sorted(by_look.items(), reverse=True)
    first_and_last = [(_Look(), {0}), (_Look(), {len(filled) - 1})]
    # A grand total adds up only once the subtotals are out, so each look is tried twice.
    return [*likeliest_first, *likeliest_first, *first_and_last]


def reject_totals(table: Table, times: Floats) -> None:
    """Reject rows labelled just "Total", and those that both look and add up like a total.

    A row looks like one by a word, or by lacking cells. A job can do either, and can add up by
    chance. So most rows that look alike must add up, and one alone needs more evidence.
    """
    words = table.words
    values = np.nan_to_num(times)
    found = {index for index, label in words.items() if _ALONE.fullmatch(label)}
    for index in found:
        table.faults[index] = None, f"it has {words[index]!r}, so it looks like a total; {_CURE}"
    doubts: set[int] = set()
    for look, rows in _suspects(table):
        needed = 2 - [look.has_usual_wording, look.lacks_cells].count(True)  # rows that add up
        for step in (1, -1):  # a total may be of the rows above it or of those below it
            left = rows - found
            sizes = _adding_up(values, left, found, words, step)
            if 2 * len(sizes) >= len(left) and sum(x > 1 for x in sizes.values()) >= needed:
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
    """Those of `rows` that sum the jobs since one of the last such rows, and how many they sum."""
    jobs = np.stack([values, np.ones(len(values))])
    jobs[:, list(found)] = 0
    sums, counts = jobs[:, ::step].cumsum(axis=1)[:, ::step]
    marks = [(0.0, 0)]
    sizes = dict[int, int]()
    gone = 0.0
    for index in sorted({0, len(values) - 1} | rows | found)[::step] if rows else ():
        value = values.item(index)
        is_mean = bool(re.search(_MEAN, words.get(index, "")))
        decimals = len(f"{value:g}".partition(".")[2])
        digit = 10.0**-decimals if index in words else 0.0  # a labelled total may be rounded
        total = sums.item(index) - gone
        count = int(counts[index]) - len(sizes)
        starts = [marks[0], *marks[-15 if digit else -1 :]] if index in rows else []
        for before, earlier in starts:
            size = count - 1 - earlier
            block = total - value - before
            slack = max(value / 50, min(value / 4, 0.7 * digit * (1 if is_mean else size) ** 0.5))
            if size > 0 and abs(block / (size if is_mean else 1) - value) < slack:
                sizes[index] = min(size, 2) if is_mean else size
                gone = gone + value
                total = total - value
                count = count - 1
                break
        marks.append((total, count))
    return sizes


def note_outliers(table: Table, times: Floats, indices: Ints) -> None:
    """Say so if a few jobs make up most of the time, as those with a placeholder would."""
    ranked = np.sort(times)[::-1]
    few = int(np.searchsorted(ranked.cumsum(), ranked.sum() / 2)) + 1
    rest = np.trim_zeros(ranked[few:])
    if few <= max(len(times) / 20, 3) and len(rest) and ranked[few - 1] > 10 * np.median(rest):
        table.notes.append(
            f"{few:,} of the {len(times):,} rows make up over half of the total time. Check the "
            f"longest: row {table.rows[indices[times.argmax()]]}, with {ranked[0]:,.6g}."
        )
