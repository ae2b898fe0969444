"""The command `schedtest train`, which trains an agent, saves it in a run folder, and scores it.

docs/glossary.md explains SOURCE and family.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import agents
from baselines.agents import Training
from baselines.agents.recipes import recipe
from baselines.agents.settings import (
    ALGORITHMS,
    DEFAULT_STEPS,
    OWN_DEFAULT_STEPS,
    SB3_ALGORITHMS,
    Settings,
    lacks_best_learner,
    settings_for,
    stand_in_in_words,
    usual_spelling,
)
from baselines.base.packages import require
from baselines.cli import options, output
from baselines.cli.evaluate import Subject, show_evaluation
from baselines.cli.options import flag
from baselines.cli.run_folders import RunFolder, check_same, folder_to_resume
from baselines.cli.shortfall import shortfall_in_words
from baselines.cli.signals import Termination, awaiting_termination
from baselines.cli.source import Source, with_source
from baselines.scoring.held_out import for_scoring, for_training, held_out
from baselines.scoring.interface import Problem
from schedtest_gym import InputError


@with_source
def train(
    source: Source,
    algo: Annotated[
        str | None, flag("A", f"{', '.join(ALGORITHMS)}; by default, what suits SOURCE.")
    ] = None,
    steps: Annotated[
        int | None,
        options.count(
            f"Steps; {DEFAULT_STEPS:,} by default, or {OWN_DEFAULT_STEPS:,} for our own."
        ),
    ] = None,
    seed: Annotated[int | None, flag("S", "The random seed; 0 by default.")] = None,
    reward: Annotated[
        str | None,
        flag("R", "advantage, marginal or completion; by default, what suits SOURCE."),
    ] = None,
    observation: options.Observation = None,
    assignments: options.Assignments = None,
    hyperparameters: options.HyperparameterFile = None,
    out: Annotated[
        Path | None, flag("DIR", "The run folder; a new one in runs/ by default.")
    ] = None,
    resume: Annotated[
        bool, flag(None, "Continue a run. Give its folder as SOURCE, or as --out.", "--resume")
    ] = False,
    checkpoint_every: Annotated[
        int | None, options.count("Steps between saves; a tenth of all, or at most a million.")
    ] = None,
    tensorboard: Annotated[Path | None, flag("DIR", "Log for TensorBoard in this folder.")] = None,
    as_json: output.AsJson = False,
) -> None:
    """Train an agent, and measure it against the optimum. SOURCE may also be a family."""
    named = {"algo": algo and usual_spelling(algo), "steps": steps, "seed": seed, "reward": reward}
    given: dict[str, Any] = {key: value for key, value in named.items() if value is not None}
    Settings(**given)  # only to refuse a bad choice at once
    if tensorboard:
        require("tensorboard")
    with RunFolder() as folder:
        saved = folder.load(folder_to_resume(source, out)) if resume else None
        if saved:
            problem = saved.task
            algo = saved.settings.algo
        else:
            if out and tensorboard and tensorboard.resolve().is_relative_to(out.resolve()):
                raise InputError("The run folder must start empty. Put --tensorboard outside it.")
            problem = source.load_problem().seen_as(observation)
            algo = settings_for(problem, **given).algo
        if assignments or hyperparameters:
            chosen = options.hyperparameters_of([algo], hyperparameters, assignments, ALGORITHMS)
            given["hyperparameters"] = chosen[algo]
            if not (chosen[algo] or saved or "algo" in given):
                raise InputError(
                    f"{hyperparameters} has nothing for {algo}, the default learner here. Name "
                    "the file's learner with --algo."
                )
        if saved:
            check_same(saved, source, observation, given)
            work = partial(agents.resume, saved, steps=steps)
            done = saved.model.num_timesteps
            output.note(f"Resuming {algo} in {folder.path}, after {done:,} steps.")
        else:
            folder.start(out, stem=f"{Path(source.name).stem}-{algo}", source=source.name)
            settings = settings_for(problem, **given)
            # This refuses an unsuitable reward early, and a log that cannot be divided.
            for_training(problem).make_env(reward=settings.reward)
            if "algo" not in given and lacks_best_learner(problem):
                output.note(stand_in_in_words(problem))
            _announce(settings, source.name)
            work = partial(agents.train, problem, **vars(settings))
        later_days = held_out(for_scoring(problem))
        if later_days:
            output.note(f"The training leaves out {later_days}, on which the agent is scored.")
        work = partial(
            work,
            checkpoint=folder.checkpoint,
            checkpoint_every=checkpoint_every,
            tensorboard=tensorboard,
        )
        with awaiting_termination() as termination:
            training = _solve_and_train(problem, work, termination)
            place = folder.save(training)
    if training.interrupted or termination.is_asked:
        output.note(f"Stopped after {training.model.num_timesteps:,} steps, and saved in {place}.")
        output.note(f"To go on: schedtest train --resume {output.quoted(place)}")
        raise typer.Exit(termination.exit_code)
    output.note(f"Saved in {place}.")
    subject = Subject.of_training(training, place)
    result = show_evaluation(subject, as_json=as_json)[subject.problem.splits[0]]
    shortfall = shortfall_in_words(result, subject.problem, training.settings)
    if shortfall:
        output.note(shortfall)


def _announce(settings: Settings, name: str) -> None:
    """Refuse settings that cannot be trained with, or else say what is about to be trained."""
    if settings.algo in SB3_ALGORITHMS:
        require("train")
    recipe(settings)  # only to check the hyperparameters
    output.note(
        f"Training {settings.algo} on {name} for {settings.steps:,} steps, "
        f"on the {settings.reward} reward."
    )
    if settings.reward == "advantage":
        output.note("That reward hints at when a test pays. For no hint, use --reward marginal.")


def _solve_and_train(
    problem: Problem, work: Callable[..., Training], termination: Termination
) -> Training:
    """Solve the problem, since the learning curve needs its optimum, and then call `work`."""
    try:
        if not problem.is_family and not problem.model.facts().why_unscored:
            with output.progress_bar("Solving") as progress:
                problem.model.oracle(termination.before(progress), or_best_known=True)
        with output.progress_bar("Training") as progress:
            return work(progress=termination.before(progress))
    except agents.TrainingInterrupted as interruption:
        return interruption.training
    except KeyboardInterrupt:
        output.note("Stopped before any step.")
        raise typer.Exit(termination.exit_code) from None
