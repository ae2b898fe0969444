"""Showing users' names in pictures, in scripts that Matplotlib's font lacks, such as Chinese."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.font_manager import get_font_names

_FALLBACK_FAMILIES = (
    # Linux
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Noto Sans SC",
    "Noto Sans JP",
    "Source Han Sans SC",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "IPAexGothic",
    "IPAGothic",
    "Droid Sans Fallback",
    "NanumGothic",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    # Windows
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    # macOS
    "Arial Unicode MS",
    "PingFang SC",
    "Hiragino Sans",
    # It comes with Matplotlib, and has many symbols.
    "STIXGeneral",
)
_MISSING_GLYPH = "Glyph "
"""The start of the warning that Matplotlib gives for each character that none of the fonts has."""


@contextmanager
def fallback_fonts() -> Iterator[None]:
    """Let the figures that are made and drawn in this context use fallback fonts if need be.

    Characters that none of those fonts has get a single warning in all.
    """
    installed = get_font_names()  # Matplotlib would log every family that it cannot find
    fallbacks = [family for family in _FALLBACK_FAMILIES if family in installed]
    settings: Any = {"font.family": [*matplotlib.rcParams["font.family"], *fallbacks]}
    log = logging.getLogger("matplotlib.font_manager")
    log.addFilter(_is_worth_logging)
    try:
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _MISSING_GLYPH)
            yield
    finally:
        log.removeFilter(_is_worth_logging)
    for warning in caught:
        if str(warning.message).startswith(_MISSING_GLYPH):
            _warn_once()
        else:
            warnings.warn(warning.message)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Tell whether to keep a log line. Those about a missing font weight are noise."""
    return "font weight" not in record.getMessage()


@cache
def _warn_once() -> None:
    warnings.warn(
        "No usual font here has all the characters of a name, so pictures show boxes for some. "
        "Install one, such as Noto Sans CJK for Chinese, Japanese and Korean. Then delete the list "
        f"of fonts in {matplotlib.get_cachedir()}, so that Matplotlib looks again."
    )


def brief(name: str, most: int = 22) -> str:
    """Return a name in at most `most` characters, with its middle left out if need be."""
    half = most // 2
    return name if len(name) <= most else f"{name[:half]}…{name[1 - half :]}"
