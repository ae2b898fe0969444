"""Showing names in any script, such as Chinese or Japanese, with the fonts that are installed."""

import warnings
from collections.abc import Container
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_cachedir
from matplotlib.figure import Figure
from matplotlib.text import Text


def legible(name: str) -> str:
    """A name with the code of any character that no font has, so that no two names look alike."""
    codes = {x: x.encode("unicode_escape").decode() for x in _unusual(name) if not _family_with(x)}
    if codes:
        _warn_once()
    return name.translate(str.maketrans(codes))


def brief(name: str, most: int = 22) -> str:
    """A name that fits a picture, with its middle left out if need be."""
    name = legible(name)
    half = most // 2
    return name if len(name) <= most else f"{name[:half]}…{name[1 - half :]}"


def choose_fonts(figure: Figure) -> None:
    """Give each text of a finished figure the fonts that its characters need."""
    for text in figure.findobj(Text):
        more = sorted(set(filter(None, map(_family_with, _unusual(text.get_text())))))
        if more:
            text.set_fontfamily([*text.get_fontfamily(), *more])


def _unusual(text: str) -> list[str]:
    """The characters that the usual font lacks."""
    if text.isascii():
        return []
    usual = _characters(font_manager.findfont(font_manager.FontProperties()))
    return [each for each in text if not each.isascii() and ord(each) not in usual]


@cache
def _warn_once() -> None:
    warnings.warn(
        "No installed font has all the characters of a name, so pictures show their codes. Install "
        "one, such as Noto Sans CJK for Chinese, Japanese and Korean. Then delete the list of "
        f"fonts in {get_cachedir()}, so that Matplotlib looks again."
    )


@cache
def _characters(path: str) -> Container[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


def _weight(weight: str | int) -> int:
    return font_manager.weight_dict[weight] if isinstance(weight, str) else weight


@cache
def _families() -> dict[str, str]:
    """Return the file of each upright font that Matplotlib knows."""
    upright = [each for each in font_manager.fontManager.ttflist if each.style == "normal"]
    # Of a family's files the last is kept, and it must be the regular one that text is drawn in.
    upright.sort(key=lambda each: -abs(_weight(each.weight) - _weight("regular")))
    return {
        each.name: each.fname
        for each in sorted(upright, key=lambda each: ("Sans" not in each.name, each.name))
        if "lastresort" not in Path(each.fname).name.lower()  # it has a box for everything
    }


@cache
def _family_with(character: str) -> str | None:
    for family, path in _families().items():
        with suppress(OSError, RuntimeError):  # it has been removed, or is damaged
            if ord(character) in _characters(path):
                return family
    return None
