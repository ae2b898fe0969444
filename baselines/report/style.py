"""What the pictures share."""

import io
from collections.abc import Callable
from colorsys import hsv_to_rgb
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from schedtest_gym.envs.fonts import brief as brief
from schedtest_gym.envs.fonts import choose_fonts

Arguments = ParamSpec("Arguments")

NARROW = 3.8
"""The inches of a picture that can still be read on a phone."""

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
MARKERS = "osD^vP*X"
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
    """The colour and marker of a series. No two have the same colour."""
    hue = index * 0.618034 % 1  # by the golden ratio, each falls in the widest gap
    later = to_hex(hsv_to_rgb(hue, 0.85, 0.45 + 0.3 * (index % 2)))
    colour = PALETTE[index] if index < len(PALETTE) else later
    return {"color": colour, "marker": MARKERS[index % len(MARKERS)]}


def styled() -> Any:
    """A context in which figures have the shared style."""
    return matplotlib.rc_context(_STYLE)


def picture(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Make a function that builds a figure use the shared style, and return a PNG."""

    @wraps(draw)
    def png(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        data = io.BytesIO()
        with styled():
            figure = draw(*args, **kwargs)
            choose_fonts(figure)
            figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
        return data.getvalue()

    return png
