"""`schedtest train`."""

import shlex
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines import agents
from baselines.agents.settings import ALGORITHMS, DEFAULT_STEPS, Settings, usual_spelling
from baselines.base.extras import require
from baselines.cli import options, output
from baselines.cli.evaluate import Subject, show_evaluation
from baselines.cli.source import Source, with_source
from baselines.cli.stopping import Termination, awaiting_termination
from baselines.problems.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base.storage import check_writable

if TYPE_CHECKING:
    from baselines.agents.training import Training


@with_source
def train(
    source: Source,
    algo: Annotated[
        str | None, typer.Option(metavar="A", help=f"{', '.join(ALGORITHMS)}; ppo by default.")
    ] = None,
    steps: Annotated[
        int | None, options.count(f"Environment steps; {DEFAULT_STEPS:,} by default.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="Fixes all chance; 0 by default.")
    ] = None,
    reward: Annotated[
        str | None,
        typer.Option(
            metavar="R",
            help="advantage (the default), marginal (a workload's default) or completion.",
        ),
    ] = None,
    observation: options.Observation = None,
    assignments: options.Assignments = None,
    hyperparameters: options.HyperparameterFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; a new one in runs/ by default."),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume", help="Go on with the run in --out, if any; or SOURCE is its folder."
        ),
    ] = False,
    checkpoint_every: Annotated[
        int | None, options.count("Steps between saves; a tenth of all, or at most a million.")
    ] = None,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Log for TensorBoard in this folder.")
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Train an agent, and measure it against the optimum. SOURCE may also be a family."""
    named = {"algo": algo and usual_spelling(algo), "steps": steps, "seed": seed, "reward": reward}
    given: dict[str, Any] = {key: value for key, value in named.items() if value is not None}
    settings, is_folder = Settings(**given), (Path(source.source) / "run.json").is_file()
    if resume and (is_folder == bool(out) or (is_folder and source.has_flags)):
        raise InputError("Give --resume a run folder alone, or else a SOURCE and --out DIR.")
    folder = Path(source.source) if resume and is_folder else out
    saved = (
        agents.load_run(folder) if resume and folder and (folder / "run.json").exists() else None
    )
    algo = saved.settings.algo if saved else settings.algo
    if assignments or hyperparameters:
        chosen = options.hyperparameters_of([algo], hyperparameters, assignments, ALGORITHMS)
        given["hyperparameters"] = chosen[algo]
    keeper = _Keeper(folder, f"{Path(source.name).stem}-{algo}", saved, source.name)
    if tensorboard:
        require("tensorboard")
        if out and not saved and tensorboard.resolve().is_relative_to(out.resolve()):
            raise InputError("The run folder must start empty. Put --tensorboard outside it.")
    if saved:
        problem = (saved.task if is_folder else source.load_problem()).seen_as(observation)
        _check_same(saved, problem, given, keeper.folder)
        problem = saved.task
        work = partial(agents.resume, saved, steps=steps)
        output.note(f"Resuming {algo} in {folder}, after {saved.model.num_timesteps:,} steps.")
    else:
        problem = source.load_problem().seen_as(observation)
        given = {"reward": problem.model.usual_reward, "observation": problem.layout().kind} | given
        work = partial(agents.train, problem, **vars(settings := Settings(**given)))
        _announce(settings, source.name)
    work = partial(
        work,
        checkpoint=keeper.checkpoint,
        checkpoint_every=checkpoint_every,
        tensorboard=tensorboard,
    )
    with awaiting_termination() as termination:
        training = _carried_out(work, problem, termination)
        folder = keeper.save(training)
    if training.interrupted or termination.is_asked:
        output.note(f"Stopped after {training.model.num_timesteps:,} steps, and saved in {folder}.")
        output.note(f"To go on: schedtest train --resume {shlex.quote(str(folder))}")
        raise typer.Exit(termination.exit_code)
    output.note(f"Saved in {folder}.")
    show_evaluation(Subject.of_training(training, folder), as_json=as_json)


def _announce(settings: Settings, name: str) -> None:
    require("train")
    from baselines.agents.recipes import recipe  # loads torch

    recipe(settings)  # refuses bad hyperparameters before any work
    algo, steps, reward = settings.algo, settings.steps, settings.reward
    output.note(f"Training {algo} on {name} for {steps:,} steps, on the {reward} reward.")
    if reward == "advantage":
        output.note("That reward carries the myopic rule's signal; --reward marginal does not.")


def _check_same(saved: "Training", problem: Problem, given: dict[str, Any], folder: Any) -> None:
    """Refuse to resume with other choices than the run's, but for its steps."""
    differing = [x for x in given if x != "steps" and given[x] != getattr(saved.settings, x)]
    differing += ["problem"] * (problem.to_dict() != saved.task.to_dict())
    differing += ["observation"] * (problem.observation != saved.settings.observation)
    if differing:
        raise InputError(
            f"The run in {folder} differs in its {' and '.join(differing)}. Give that folder alone "
            "to resume it as it was, or choose another with --out."
        )


def _carried_out(work: Any, problem: Problem, termination: Termination) -> "Training":
    try:
        if not problem.is_family and not (case := problem.case(problem.definition)).why_unsolved():
            with output.progress_bar("Solving") as progress:
                case.oracle(termination.before(progress))
        with output.progress_bar("Training") as progress:
            return work(progress=termination.before(progress))
    except agents.TrainingInterrupted as interruption:
        return interruption.training
    except KeyboardInterrupt:
        output.note("Stopped before any step.")
        raise typer.Exit(termination.exit_code) from None


class _Keeper:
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
