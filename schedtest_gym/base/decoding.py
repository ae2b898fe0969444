"""Text files as people save them: any byte-order mark, UTF-16, code page or line end."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.storage import PathLike

# Commonest first: Windows in the West, the rest of Windows, East Asia, DOS, the old Mac.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "iso8859_2", "iso8859_15", "koi8_r"),
    *("cp850", "cp437", "cp852", "cp866", "mac_roman"),
)
DAMAGED = "\ufffd"
"""What stands for a byte that could not be decoded."""
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_MARKS = {name: "\ufeff".encode(name) for name in (*_WIDE, "utf-8")}


class Text(NamedTuple):
    """A file's content, with each line end as a line feed."""

    content: str
    assumed: str | None = None
    """The code page that was used, if neither the file nor the user settled it."""


def fold(name: object) -> str:
    """`name` without the differences that a reader overlooks: letter case and stray spaces."""
    text = str(name)
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(text.casefold().split())


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    if len(data) > limit:
        raise TooLargeError(f"{path} is past the limit of {limit // 10**6} MB. Use a smaller file.")
    return data


def read_text(
    path: PathLike, limit: int, encoding: str | None = None, expected: Iterable[str] = ()
) -> Text:
    """Decode a file by its mark, else by `encoding`, else as its bytes suggest.

    Among legacy code pages, the one that spells most of the `expected` words wins.
    """
    data = read_bytes(path, limit)
    marked = next((name for name, mark in _MARKS.items() if data.startswith(mark)), None)
    try:
        named = encoding and codecs.lookup(encoding).name
        known = marked or named or _wide_encoding(data)
        content, assumed = (data.decode(known), None) if known else _decode_narrow(data, expected)
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(
            f"Cannot decode {path}: {error}. Name its encoding with --encoding, or save it again "
            "as UTF-8."
        ) from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in content:
        raise InputError(
            f"{path} holds zero bytes, so it is not a text file. Check its suffix, or name its "
            "encoding with --encoding."
        )
    # Text mode on Windows turns \r\n into \r\r\n.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        content = content.replace(line_end, "\n")
    return Text(content, assumed)


def _decodings(data: bytes) -> Iterable[tuple[str, str]]:
    """Each code page in which `data` is valid, with what it says there."""
    for page in CODE_PAGES:
        with suppress(UnicodeError):
            yield page, data.decode(page)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters fall."""
    head = data[:4096].rstrip(b"\0")
    if 20 * head.count(0) <= len(head):
        return None
    return max(_WIDE, key=lambda name: len(re.findall("[\n -~]", head.decode(name, "ignore"))))


def _decode_narrow(data: bytes, expected: Iterable[str]) -> Text:
    with suppress(UnicodeError):
        return Text(data.decode())
    words = [fold(word) for word in expected if not word.isascii()]
    telling = b"\n".join({line for line in data.splitlines() if not line.isascii()})
    as_utf8 = telling.decode(errors="replace")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * as_utf8.count(DAMAGED):
        return Text(data.decode(errors="replace"))  # UTF-8 with a few stray bytes
    best = ""
    most = -1
    for page, text in _decodings(telling):
        folded = fold(text) if words else ""
        found = sum(word in folded for word in words)
        if found > most:
            best = page
            most = found
        if found == len(words):
            break
    return Text(data.decode(best), None if most else best)
