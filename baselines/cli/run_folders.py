"""Where `schedtest train` saves, and which run `--resume` goes on with."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines import agents
from baselines.cli import output
from baselines.cli.source import Source
from schedtest_gym import InputError
from schedtest_gym.base.storage import check_writable

if TYPE_CHECKING:
    from baselines.agents.training import Training


class Saver:
    """Saves a training where it was asked to, or failing that somewhere else."""

    def __init__(
        self, folder: Path | None, stem: str, saved: "Training | None", source: str
    ) -> None:
        self.folder, self._stem, self._is_ours = folder, stem, saved is not None
        self._source = saved.source if saved else source
        if not saved:
            check_writable(next(self._places()), folder=True)

    def _places(self) -> Iterator[Path]:
        if self.folder:
            yield self.folder
        for _ in range(3):  # another job of an array may take the name first
            yield output.free_path(f"runs/{self._stem}")
        yield output.free_path(f"{Path.home()}/schedtest-runs/{self._stem}")
        yield output.free_path(f"{tempfile.gettempdir()}/schedtest-{self._stem}")

    def save(self, training: "Training") -> Path:
        """Return the folder. If none can be written, raise the error of the first."""
        training, errors = replace(training, source=self._source), []
        for place in self._places():
            try:
                agents.save_run(training, place, overwrite=self._is_ours and place == self.folder)
            except (InputError, OSError) as error:
                errors.append(error)
                continue
            if errors:
                output.note(f"{errors[0]}\nThe run is kept in {place} instead.")
            self.folder, self._is_ours = place, True
            return place
        raise errors[0]

    def checkpoint(self, training: "Training") -> None:
        """As `save`, but a failure stops nothing: there may be room later."""
        try:
            self.save(training)
        except (InputError, OSError) as error:
            warnings.warn(f"No checkpoint was saved. {error}", stacklevel=1)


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
    differing += ["--bracket"] * (source.bracket and not saved.task.asks_bracket)
    if differing:
        raise InputError(
            f"The saved run differs in its {' and '.join(differing)}. Give its folder alone "
            "to resume it as it was, or choose another with --out."
        )
