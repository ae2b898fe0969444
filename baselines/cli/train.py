"""`schedtest train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from baselines import agents
from baselines.agents.settings import ALGORITHMS, DEFAULT_STEPS, Settings
from baselines.cli import output
from baselines.cli.evaluate import show_evaluation
from baselines.cli.source import Source, with_source
from schedtest_gym import InputError
from schedtest_gym.base.storage import check_writable

INTERRUPTED = 130

Reward = Annotated[str, typer.Option(metavar="R", help="advantage, marginal or completion.")]
Observation = Annotated[
    str | None,
    typer.Option(
        metavar="O",
        help="summary or raw; counts or events for a workload. The task's, or the first.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="S", help="Fixes the jobs and all other chance.")]


@with_source
def train(
    source: Source,
    algo: Annotated[str, typer.Option(metavar="A", help=", ".join(ALGORITHMS) + ".")] = "ppo",
    steps: Annotated[int, typer.Option(metavar="N", help="Environment steps.")] = DEFAULT_STEPS,
    seed: Seed = 0,
    reward: Annotated[
        str | None,
        typer.Option(
            metavar="R",
            help="advantage (the default), marginal (a workload's default) or completion.",
        ),
    ] = None,
    observation: Observation = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; a new one in runs/ by default."),
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Train an agent, and measure it against the optimum. SOURCE may also be a family."""
    settings = Settings(algo.lower().replace("_", "-"), steps, seed)
    stem = f"runs/{Path(source.name).stem}-{settings.algo}"
    check_writable(out or output.free_path(stem), folder=True)
    problem = source.load_problem().seen_as(observation)
    reward = problem.model.usual_reward if reward is None else reward
    settings = replace(settings, reward=reward, observation=problem.layout().kind)
    save_run = agents.save_run  # a missing extra shows here
    output.note(
        f"Training {settings.algo} on {source.name} for {steps:,} steps, on the {reward} reward."
    )
    if reward == "advantage":
        output.note("That reward carries the myopic rule's signal; --reward marginal does not.")
    if not problem.is_family and not (case := problem.case(problem.definition)).why_unsolved():
        with output.progress_bar("Solving") as progress:
            case.oracle(progress)
    try:
        with output.progress_bar("Training") as progress:
            training = agents.train(problem, progress=progress, **vars(settings))
    except agents.TrainingInterrupted as interruption:
        training = interruption.training
    folder = out or output.free_path(stem)
    try:
        save_run(training, folder)
    except (InputError, OSError) as error:  # the folder was taken meanwhile; keep the model
        output.note(str(error))
        save_run(training, folder := output.free_path(stem))
    if training.interrupted:
        output.note(f"Stopped after {training.model.num_timesteps:,} steps, and saved in {folder}.")
        raise typer.Exit(INTERRUPTED)
    output.note(f"Saved in {folder}.")
    show_evaluation(training, folder, as_json=as_json)
