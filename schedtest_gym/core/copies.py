"""Noticing an agent that looks ahead in a copy of its environment, or reads one that is not played.

A copy has the same jobs as its original, so stepping it shows what the agent cannot know. A scored
simulator therefore has a `Guard`, and each copy of it carries an `Origin` that leads to that guard.

`evaluate` may also play a new environment while the agent reads masks or states from an old one.
Such a *stale read* is refused inside `refusing_stale_reads`.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError

Keys = NDArray[np.uint64]
"""The numbers that fix the jobs of some episodes."""

PLAN_IN_FORKS = "Plan in env.unwrapped.fork(), which draws a fresh future."


class Guard:
    """What has been done with the copies of a simulator whose episodes are scored."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().int
        self.foreseen: set[int] = set()
        """The keys of the episodes that a copy has been stepped in."""
        self.unloaded = 0
        """How many pickles of running episodes have not been loaded in this process."""
        _GUARDS[self.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return Guard, (), {"foreseen": self.foreseen}

    def has_foreseen(self, keys: Keys) -> NDArray[np.bool_]:
        """Tell, for each episode's key, whether a copy has been stepped in that episode."""
        return np.array([key in self.foreseen for key in keys.tolist()], bool)


_GUARDS: WeakValueDictionary[int, Guard] = WeakValueDictionary()


class Origin(NamedTuple):
    """The guard of the simulator that a copy was made of, and the episodes that it was running."""

    token: int
    keys: Keys

    def count_pickles(self, change: int) -> None:
        """Tell the guard that a copy was written out (+1), or was loaded (−1)."""
        guard = _GUARDS.get(self.token)
        if guard:
            guard.unloaded += change

    def report_step(self, keys: Keys) -> None:
        """Tell the guard that the copy is being stepped in these episodes."""
        guard = _GUARDS.get(self.token)
        if guard:
            guard.foreseen.update(np.intersect1d(self.keys, keys).tolist())


class _Play:
    """One `refusing_stale_reads` block. A simulator notes the block that its episodes began in."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().int
        self.has_stale_read = False


_PLAY: ContextVar[_Play | None] = ContextVar("play", default=None)
_STALE = (
    "The agent reads masks or states from an environment that is not being played, or from a copy "
    "of one. Judge it in the environment that it reads: evaluate(agent, env)."
)


def current_play() -> int | None:
    """Return the token of the enclosing `refusing_stale_reads`, if there is one."""
    play = _PLAY.get()
    return play.token if play else None


def check_read(begun_in: int | None) -> None:
    """Refuse to show an episode that began before the enclosing `refusing_stale_reads`."""
    play = _PLAY.get()
    if play and play.token != begun_in:
        play.has_stale_read = True
        raise InputError(_STALE)


@contextmanager
def refusing_stale_reads() -> Iterator[None]:
    """Let only episodes that begin inside this block be read.

    If the reader catches the error of a stale read, the error is raised again when the block ends.
    """
    play = _Play()
    restore = _PLAY.set(play)
    try:
        yield
    finally:
        _PLAY.reset(restore)
        if play.has_stale_read:
            raise InputError(_STALE) from None
