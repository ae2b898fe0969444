"""The pictures in docs/: `python -m manual.pictures NAME ...` draws them anew.

A name is `race`, `headline`, `curves`, `budgets`, a suite or a task, or `tasks` for all of those.
"""

import sys
from collections.abc import Callable
from functools import partial

from manual import score_pictures, task_pictures
from manual.race import race
from manual.scores import DOCS, RUNS
from schedtest_gym import SUITES
from schedtest_gym.base.errors import one_of
from schedtest_gym.base.storage import write_bytes
from schedtest_gym.catalogue.suites import ALL_TASKS

PICTURES: dict[str, tuple[str, Callable[[], bytes]]] = {
    "race": ("race.gif", race),
    "headline": ("headline.png", score_pictures.headline),
    "curves": ("curves.png", score_pictures.curves),
    "budgets": ("feature-budgets.png", score_pictures.budgets),
    **{x: (f"{RUNS[x]}.png", partial(score_pictures.of_suite, x)) for x in SUITES},
    **{x: (f"tasks/{x}.png", partial(task_pictures.picture, y)) for x, y in ALL_TASKS.items()},
}
"""By name: the file, and what draws it."""


def write(*names: str) -> None:
    """Replace these pictures."""
    for name in names:
        for each in ALL_TASKS if name == "tasks" else [one_of("picture", name, PICTURES)]:
            path, draw = PICTURES[each]
            write_bytes(DOCS / path, draw(), overwrite=True)


if __name__ == "__main__":
    write(*sys.argv[1:] or ("race", "headline"))
