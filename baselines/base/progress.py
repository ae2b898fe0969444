"""How long work reports its progress, without knowing what displays it."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


def silent(done: int, total: int) -> None:
    """Report nothing."""
