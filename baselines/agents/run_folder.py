"""The run folder: `model.zip`, `instance.json` or `family.json`, and `run.json`."""

from dataclasses import asdict
from pathlib import Path
from zipfile import is_zipfile

from baselines.agents.recipes import ALGORITHM_CLASSES, recipe
from baselines.agents.settings import Settings
from baselines.agents.training import Training
from baselines.problem import problem_from_dict, problem_to_dict
from baselines.versions import versions
from schedtest_gym import Family, InputError, io
from schedtest_gym.files import PathLike, read_json, staged, write_json

FORMAT_VERSION = 1


def save_run(training: Training, folder: PathLike) -> None:
    """Write a run folder atomically. The folder must be new or empty."""
    problem_file = "family.json" if isinstance(training.problem, Family) else "instance.json"
    run = {
        "format_version": FORMAT_VERSION,
        "problem": problem_file,
        "settings": asdict(training.settings),
        "recipe": recipe(training.settings),
        "versions": versions(),
        "steps_done": int(training.model.num_timesteps),
        "interrupted": training.interrupted,
        "curve": training.curve,
        "splits": training.splits,
    }
    with staged(folder, folder=True) as scratch:
        write_json(scratch / "run.json", run)
        write_json(scratch / problem_file, problem_to_dict(training.problem))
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
        problem = problem_from_dict(read_json(path, io.FORMAT_VERSION), path)
        curve, interrupted = run["curve"], run["interrupted"]
        splits = tuple(run.get("splits", ()))
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error!r}). Restore it, or train anew.") from None
    model = ALGORITHM_CLASSES[settings.algo].load(folder / "model.zip", device="cpu")
    return Training(model, problem, settings, curve, interrupted, splits)
