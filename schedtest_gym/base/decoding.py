"""Reading a user's file as text, and comparing the names in it."""

import json
import re
import unicodedata
from pathlib import Path

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.storage import PathLike


def fold(name: object) -> str:
    """Return `name` without the differences that a reader overlooks: case and stray spaces."""
    text = str(name)
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().split())


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return the content of a file, unless it has more than `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    if len(data) > limit:
        raise TooLargeError(f"{path} is past the limit of {limit // 10**6} MB. Use a smaller file.")
    return data


class UndecodableError(InputError):
    """A file's bytes are not valid in the encoding that they were read with."""


def decode(path: PathLike, data: bytes, encoding: str | None) -> str:
    """Return a file's text, with each line end as a line feed.

    If `encoding` is None, the text must be UTF-8, UTF-16 or UTF-32.
    """
    try:
        text = data.decode(encoding or json.detect_encoding(data))
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise UndecodableError(
            f"Cannot decode {path}: {error}. Name its encoding with --encoding, such as cp1252, or "
            "save it again as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError(
            f"{path} holds zero bytes, so it is not a text file. Check its suffix, or name its "
            "encoding with --encoding."
        )
    if "\r" in text:
        for line_end in ("\r\r\n", "\r\n", "\r"):  # Windows may double the \r
            text = text.replace(line_end, "\n")
    return text
