"""Which run `schedtest train --resume` goes on with."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines import agents
from baselines.cli.source import Source
from schedtest_gym import InputError

if TYPE_CHECKING:
    from baselines.agents.training import Training


def _is_run(folder: Path | str) -> bool:
    return Path(folder, "run.json").is_file()


def find_run(source: Source, out: Path | None) -> tuple[Path, "Training | None"]:
    """The folder, which is SOURCE or else --out, and the run that it holds so far."""
    is_folder = _is_run(source.source)
    if is_folder == bool(out) or (is_folder and source.has_flags):
        raise InputError("Give --resume a run folder alone, or else a SOURCE and --out DIR.")
    folder = out or Path(source.source)
    return folder, agents.load_run(folder) if _is_run(folder) else None


def check_same(
    saved: "Training", source: Source, observation: str | None, given: dict[str, Any]
) -> None:
    """Refuse to resume with other choices than the run's, but for its steps."""
    problem = (saved.task if _is_run(source.source) else source.load_problem()).seen_as(observation)
    differing = [x for x in given if x != "steps" and given[x] != getattr(saved.settings, x)]
    differing += ["problem"] * (problem.to_dict() != saved.task.to_dict())
    differing += ["observation"] * (problem.observation != saved.settings.observation)
    if differing:
        raise InputError(
            f"The saved run differs in its {' and '.join(differing)}. Give its folder alone "
            "to resume it as it was, or choose another with --out."
        )
