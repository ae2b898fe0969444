"""Reading numbers as people type them on a command line. `flag` names the option in errors."""

import re

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError

_NUMBER = re.compile(r"\s*[-+]?\d*[.,]?\d+([eE][-+]?\d+)?\s*")


def fraction(flag: str, value: float | str) -> float:
    """Return a positive number, which may be written as a fraction such as 1/60."""
    if isinstance(value, str):
        try:
            top, slash, bottom = value.partition("/")
            value = float(top) / float(bottom if slash else 1)
        except (ValueError, ZeroDivisionError):
            raise InputError(f"{flag} must be like 0.001 or 1/60, not {value!r}.") from None
    return checks.number(flag, value, positive=True)


def labelled_numbers(flag: str, text: str, example: str) -> list[tuple[str, float]]:
    """Return the (label, number) pairs of text like "Blocker=8,Major=2".

    If the text has a semicolon, semicolons part the entries, and a comma may be a decimal mark.
    """
    pairs = []
    separator = ";" if ";" in text else ","
    for entry in filter(str.strip, text.split(separator)):
        name, _, number = entry.rpartition("=")
        if not name.strip() or not _NUMBER.fullmatch(number):
            raise InputError(
                f'{flag} has {entry!r} where it needs LABEL=NUMBER, as in "{example}". If a label '
                "or a number holds a comma, part the entries with semicolons."
            )
        pairs.append((name.strip(), float(number.replace(",", "."))))
    return pairs
