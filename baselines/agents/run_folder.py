"""The run folder: `model.zip`, `run.json`, and the instance, workload or family as JSON."""

from dataclasses import asdict, replace
from pathlib import Path
from zipfile import is_zipfile

from baselines.agents.recipes import ALGORITHM_CLASSES, recipe
from baselines.agents.settings import Settings
from baselines.agents.training import Training
from baselines.base.versions import versions
from baselines.problems.lookup import load_problem
from schedtest_gym import InputError
from schedtest_gym.base.storage import PathLike, read_json, staged, write_json

FORMAT_VERSION = 1


def save_run(training: Training, folder: PathLike) -> None:
    """Write a run folder atomically. The folder must be new or empty."""
    problem_file = f"{training.task.noun}.json"
    run = {
        "format_version": FORMAT_VERSION,
        "problem": problem_file,
        "settings": asdict(training.settings),
        "recipe": recipe(training.settings),
        "versions": versions(),
        "steps_done": int(training.model.num_timesteps),
        "interrupted": training.interrupted,
        "curve": training.curve,
        "splits": training.task.splits,
    }
    with staged(folder, folder=True) as scratch:
        write_json(scratch / "run.json", run)
        write_json(scratch / problem_file, training.task.to_dict())
        training.model.save(scratch / "model.zip")


def load_run(folder: PathLike) -> Training:
    """Read a run folder. SB3 unpickles the model, so load only folders that you trust."""
    folder = Path(folder)
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} has no run.json. Give a folder that `schedtest train` wrote.")
    run = read_json(folder / "run.json", FORMAT_VERSION)
    if not is_zipfile(folder / "model.zip"):
        raise InputError(
            f"{folder / 'model.zip'} is missing or damaged. Restore it, or train anew."
        )
    try:
        settings, path = Settings(**run["settings"]), folder / run["problem"]
        problem = load_problem(path).seen_as(settings.observation)
        curve, interrupted = run["curve"], run["interrupted"]
        problem = replace(problem, splits=tuple(run.get("splits") or problem.splits))
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error!r}). Restore it, or train anew.") from None
    model = ALGORITHM_CLASSES[settings.algo].load(folder / "model.zip", device="cpu")
    return Training(model, problem.definition, settings, curve, interrupted, problem)
