"""The flags that several commands have, and the reading of --set and --hyperparameters."""

import tomllib
from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer

from schedtest_gym import InputError
from schedtest_gym.base.errors import one_of
from schedtest_gym.core.documents import read_document

_AS_TOML = {"True": "true", "False": "false"}


def _whole(text: Any) -> int:
    """Parse a whole number exactly, even in the form 5e5."""
    with suppress(InvalidOperation):
        value = Decimal(text)
        if abs(value) < 10**18 and value % 1 == 0:
            return int(value)
    raise typer.BadParameter(f"Give a whole number, such as 500000 or 5e5, not {text!r}.")


def flag(metavar: str | None, text: str, *name: str) -> Any:
    """Return an option with its help. Its name is the parameter's, unless one is given."""
    return typer.Option(*name, metavar=metavar, help=text)


def count(text: str) -> Any:
    """Return an option for a whole number, which may be written as 1e6."""
    return typer.Option(metavar="N", help=text, parser=_whole)


Reward = Annotated[str, flag("R", "advantage, marginal or completion.")]
Observation = Annotated[
    str | None,
    flag(
        "O",
        "For an instance, summary (the default) or raw. For a workload, counts (the default), "
        "events or options. For a stream, queues. A task has its own.",
    ),
]
Seed = Annotated[int, flag("S", "Fixes the jobs and all other chance.")]
Assignments = Annotated[
    list[str] | None,
    flag(
        "[AGENT.]KEY=VALUE",
        "A hyperparameter, such as learning_rate=1e-3. Repeat it for more.",
        "--set",
    ),
]
HyperparameterFile = Annotated[
    Path | None, flag("FILE", "The same in a .toml or .json file, which --set overrides.")
]


def hyperparameters_of(
    names: Sequence[str],
    file: Path | None,
    assignments: Sequence[str] | None,
    others: Collection[str] = (),
) -> dict[str, dict[str, Any]]:
    """Return each learner's hyperparameters: those given for all, then those under its name.

    Args:
        names: The learners.
        file: The value of `--hyperparameters`. A nested table in it holds one learner's keys.
        assignments: The values of `--set`, which override the file.
        others: Other learners that the file may have a table for.
    """
    chosen: dict[str, dict[str, Any]] = {name: {} for name in names}
    held = read_document(file) if file else {}
    if not isinstance(held, dict):
        raise InputError(f"{file} must hold keys and values, such as learning_rate = 1e-3.")
    # Each entry is (learner, key, value), where the learner "" stands for all.
    entries = [("", key, value) for key, value in held.items() if not isinstance(value, dict)]
    for name, table in held.items():
        if isinstance(table, dict) and one_of("learner", name, [*names, *others]) in names:
            entries += [(name, key, value) for key, value in table.items()]
    for name, key, value in [*entries, *map(_assignment, assignments or ())]:
        if not names:
            raise InputError(f"No agent here learns, so leave out the hyperparameter {key}.")
        learners = [one_of("learner", name, names)] if name else names
        for learner in learners:
            chosen[learner][key] = value
    return chosen


def _assignment(text: str) -> tuple[str, str, Any]:
    """Parse `[LEARNER.]KEY=VALUE`. The value is TOML, or else a number such as .5, or else text."""
    target, equals, value = text.partition("=")
    name, _, key = target.strip().rpartition(".")
    if not equals or not key:
        raise InputError(f"--set takes KEY=VALUE, such as learning_rate=1e-3, not {text!r}.")
    with suppress(tomllib.TOMLDecodeError):
        return name, key, tomllib.loads(f"x = {_AS_TOML.get(value, value)}")["x"]
    with suppress(ValueError):
        return name, key, float(value)
    return name, key, value
