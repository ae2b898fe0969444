"""The style that the pictures of the reports share, and how a figure becomes a PNG."""

import io
from collections.abc import Callable, Iterator, Sequence
from colorsys import hsv_to_rgb
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec
from zlib import crc32

import matplotlib
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from baselines.scoring.models import RULES
from schedtest_gym.envs.fonts import fallback_fonts

Arguments = ParamSpec("Arguments")

NARROW = 3.8
"""The width in inches of a picture that can still be read on a phone."""
LOWEST_SCORE = -0.1
"""Any lower score is drawn at this value, so that one bad run does not squeeze the others."""
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
"""Okabe and Ito's colours, which stay apart for colour-blind readers."""
OFF_SCALE_MARKER = "v"
"""It stands for any score under `LOWEST_SCORE`, so no agent has it."""
_MARKERS = "osD^vP*X"
_AGENT_MARKERS = "osD^P*Xph"
_LEARNER_LOOKS = {
    "fast-ppo": ("#0072B2", "s"),
    "policy-search": ("#009E73", "D"),
    "predict-then-plan": ("#117733", "h"),
    "ppo": ("#56B4E9", "^"),
    "maskable-ppo": ("#E69F00", "P"),
    "dqn": ("#CC79A7", "X"),
    "a2c": ("#999933", "p"),
    "recurrent-ppo": ("#332288", "h"),
    "fast-ppo-20M": ("#003A5C", "s"),
    "uncentred": ("#8C6D31", "*"),
}
"""The colour and the marker of each published learner."""
_USERS_LOOKS = (
    ("#D55E00", "o"),
    ("#000000", "o"),
    ("#882255", "d"),
    ("#7B2FF7", "*"),
    ("#E6194B", "H"),
)
"""For users' agents. They are far from the learners' colours."""
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are users' text
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Matplotlib's usual Type 3 fonts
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


def agent_look(name: str, agents: Sequence[str]) -> dict[str, Any]:
    """Return an agent's `color` and `marker`, which follow its name from one report to the next.

    Only if two of the user's `agents` would share a look does the later one take another.
    """
    if name in _LEARNER_LOOKS:
        colour, marker = _LEARNER_LOOKS[name]
    elif name in RULES:
        colour, marker = _spare_look(RULES.index(name))
    else:
        taken: dict[str, int] = {}
        for agent in dict.fromkeys([*agents, name]):
            if agent not in _LEARNER_LOOKS and agent not in RULES:
                first = crc32(agent.encode(errors="replace"))
                choices = ((first + step) % len(_USERS_LOOKS) for step in range(len(_USERS_LOOKS)))
                free = (index for index in choices if index not in taken.values())
                taken[agent] = next(free, len(taken))
        index = taken[name]
        is_listed = index < len(_USERS_LOOKS)
        colour, marker = _USERS_LOOKS[index] if is_listed else _spare_look(len(RULES) + index)
    return {"color": colour, "marker": marker}


def _spare_look(index: int) -> tuple[str, str]:
    """Return a colour that is not in the palette, and a marker."""
    return look(len(PALETTE) + index)["color"], _AGENT_MARKERS[index % len(_AGENT_MARKERS)]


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
