"""The run folder: a trained model, its problem, and all that is needed to go on training it.

The folder has `run.json`, the problem's file and the model's files. In `run.json`, `recipe` is
every hyperparameter, `splits` names the sets of problems that the model is scored on, and `bracket`
tells whether it is scored against a lower bound even where the optimum could be found.
"""

import json
import reprlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from baselines.agents.migrations import PICKLED_REPLAY
from baselines.agents.recipes import check_recipe, recipe
from baselines.agents.settings import Settings
from baselines.agents.training import backend_of
from baselines.agents.watcher import Training
from baselines.base.packages import versions
from baselines.scoring.models import load_problem
from schedtest_gym import InputError
from schedtest_gym.base.errors import within
from schedtest_gym.base.storage import PathLike, read_json, write_bytes, write_folder

FORMAT_VERSION = 2
"""The latest version. A folder with no `replay.npz` is still written as version 1."""
RUN = "run.json"
_ONLY_WHILE_UNFINISHED = {"replay.npz", PICKLED_REPLAY}
_TYPES: dict[str, Any] = {
    "curve": list,
    "interrupted": bool,
    "recipe": dict | None,
    "reward_scale": float | int | None,
    "source": str | None,
}


def run_files(training: Training) -> dict[str, bytes]:
    """Return a run folder's files by name, in the order in which to overwrite a checkpoint."""
    problem_file = f"{training.task.noun}.json"
    model_files = backend_of(training.settings.algo).files(training)
    settings = asdict(training.settings)
    run = {
        "format_version": FORMAT_VERSION if "replay.npz" in model_files else 1,
        "problem": problem_file,
        "source": training.source,
        "hyperparameters": settings.pop("hyperparameters"),
        "settings": settings,
        "recipe": training.recipe or recipe(training.settings),
        "reward_scale": training.reward_scale,
        "versions": versions(),
        "steps_done": int(training.model.num_timesteps),
        "interrupted": training.interrupted,
        "curve": training.curve,
        "splits": training.task.splits,
        "bracket": training.task.model.asks_bracket,
    }
    return {
        problem_file: json.dumps(training.task.to_dict(), allow_nan=False).encode(),
        **model_files,
        RUN: json.dumps(run, allow_nan=False, default=lambda array: array.tolist()).encode(),
    }


def save_run(training: Training, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write a run folder atomically.

    Args:
        training: What `train` or `resume` returned, or gave to a `checkpoint`.
        folder: The folder, which must be new or empty.
        overwrite: Whether it may also be a run folder, whose run is then replaced.
    """
    files = run_files(training)
    folder = Path(folder)
    if overwrite and (folder / RUN).is_file():
        for name, content in files.items():
            write_bytes(folder / name, content, overwrite=True)
        for name in _ONLY_WHILE_UNFINISHED - set(files):
            (folder / name).unlink(missing_ok=True)
        return
    write_folder(folder, files)


def _check_types(run: dict[str, Any]) -> None:
    """Raise a `TypeError` now for what resuming or reporting would stumble over."""
    for key, kind in _TYPES.items():
        if not isinstance(run.get(key), kind):
            raise TypeError(f"{key} in {RUN} is {reprlib.repr(run.get(key))}")
    for point in run["curve"]:
        if not (isinstance(point, dict) and isinstance(point.get("steps"), int)):
            raise TypeError(f"a point of the curve in {RUN} is {reprlib.repr(point)}")


def load_run(folder: PathLike) -> Training:
    """Read a run folder. That runs no code from it, so the folder may be anyone's.

    Args:
        folder: A folder that `save_run` or `schedtest train` wrote.

    Returns:
        The training, which `resume` can go on with.

    Examples:
        >>> from baselines import agents
        >>> agents.save_run(agents.train("two-point", algo="fast-ppo", steps=2048), "run")
        >>> agents.load_run("run").settings.algo
        'fast-ppo'
    """
    folder = Path(folder)
    if not (folder / RUN).is_file():
        raise InputError(f"{folder} has no {RUN}. Give a folder that `schedtest train` wrote.")
    run = read_json(folder / RUN, FORMAT_VERSION)
    try:
        settings = Settings(**run["settings"], hyperparameters=run.get("hyperparameters", {}))
        problem = load_problem(folder / run["problem"]).seen_as(settings.observation)
        problem = replace(problem, splits=tuple(run.get("splits") or problem.splits))
        problem = problem.with_bracket(bool(run.get("bracket")))
        _check_types(run)
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error!r}). Restore it, or train anew.") from None
    used = run.get("recipe") or recipe(settings)
    with within(folder / RUN):
        check_recipe(settings, used, problem)
    return Training(
        backend_of(settings.algo).load(folder, problem, settings, used),
        problem.definition,
        settings,
        curve=run["curve"],
        interrupted=run["interrupted"],
        cached_task=problem,
        recipe=run.get("recipe"),
        reward_scale=run.get("reward_scale"),
        source=run.get("source"),
    )
