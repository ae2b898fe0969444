"""The errors that a user can cure. Each message names the cause and the cure."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument or a file is not valid.

    Examples:
        >>> try:
        ...     Instance(jobs=0, test_time=1, times=[1, 9])
        ... except InputError as error:
        ...     print(error)
        jobs must be a whole number of at least 1, not 0.
    """


class TooLargeError(InputError):
    """The work asked for is past a stated limit or budget. It is a kind of `InputError`.

    Examples:
        >>> try:
        ...     Instance(jobs=10**7, test_time=1, times=[1, 9])
        ... except TooLargeError as error:
        ...     print(error)
        jobs is 10,000,000, past the limit of 1,000,000. Use fewer.
    """


def unknown_name(kind: str, name: object, choices: Collection[str]) -> InputError:
    """Return the error for a name that is not among `choices`, which suggests the nearest."""
    nearest = difflib.get_close_matches(str(name).strip().lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def one_of(kind: str, name: str, choices: Collection[str]) -> str:
    """Return `name` if it is among `choices`, and otherwise raise an `InputError`."""
    if not isinstance(name, str) or name not in choices:
        raise unknown_name(kind, name, choices)
    return name


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put "In `place`:" before the message of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"In {place}: {error}") from None
