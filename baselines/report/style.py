"""The style that the pictures of the reports share, and how a figure becomes a PNG."""

import io
from collections.abc import Callable, Iterator
from colorsys import hsv_to_rgb
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from schedtest_gym.envs.fonts import fallback_fonts

Arguments = ParamSpec("Arguments")

NARROW = 3.8
"""The width in inches of a picture that can still be read on a phone."""
LOWEST_SCORE = -0.1
"""Any lower score is drawn at this value, so that one bad run does not squeeze the others."""
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
"""Okabe and Ito's colours, which stay apart for colour-blind readers."""
_MARKERS = "osD^vP*X"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are users' text
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def look(index: int) -> dict[str, Any]:
    """Return the `color` and `marker` of the series with this index. No two share a colour."""
    if index < len(PALETTE):
        colour = PALETTE[index]
    else:
        hue = index * 0.618034 % 1  # by the golden ratio, each falls in the widest gap
        colour = to_hex(hsv_to_rgb(hue, 0.85, 0.45 + 0.3 * (index % 2)))
    return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}


@contextmanager
def styled() -> Iterator[None]:
    """Give the shared style to the figures that are made and saved in this context."""
    with matplotlib.rc_context(_STYLE), fallback_fonts():
        yield


def picture(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that builds a figure into one that returns a PNG, in the shared style."""

    @wraps(draw)
    def png(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        data = io.BytesIO()
        with styled():
            draw(*args, **kwargs).savefig(data, format="png", dpi=150, metadata={"Software": None})
        return data.getvalue()

    return png
