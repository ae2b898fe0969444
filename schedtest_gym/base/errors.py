"""The errors that a user can cure. Each message names the cause and the cure."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument or a file is not valid."""


class TooLargeError(InputError):
    """The work asked for is past a stated limit or budget."""


def unknown_name(kind: str, name: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    nearest = difflib.get_close_matches(str(name).strip().lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def one_of(kind: str, name: str, choices: Collection[str]) -> str:
    """Return `name` if it is among `choices`."""
    if not isinstance(name, str) or name not in choices:
        raise unknown_name(kind, name, choices)
    return name


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say where any `InputError` arose."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"In {place}: {error}") from None
