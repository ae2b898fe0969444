"""`schedtest evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines import agents, best_oracle
from baselines.benchmark.execution import assess
from baselines.cli import output, verdict
from baselines.problem import judge
from schedtest_gym import Family, Task
from schedtest_gym.files import check_writable, write_text

if TYPE_CHECKING:
    from baselines.agents.training import Training

FORMAT_VERSION = 1


def evaluate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder that you trust.")],
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Draw actions, instead of taking the likeliest.")
    ] = False,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="Episodes, if the agent must be sampled.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report page.")] = None,
    as_json: output.AsJson = False,
) -> None:
    """Measure a trained agent against the optimum."""
    if html:
        check_writable(html)
    training = agents.load_run(folder)
    options: dict[str, Any] = {"deterministic": not stochastic}
    if episodes is not None:
        options["episodes"] = episodes
    show_evaluation(training, folder, as_json=as_json, **options)
    if html:
        write_text(html, _page(training, folder.resolve().name, options))
        output.note(f"Wrote {html}.")


def _splits(training: "Training") -> tuple[str, ...]:
    if not isinstance(training.problem, Family):
        return ("test",)
    return training.splits or training.problem.splits[1:]


def show_evaluation(training: "Training", folder: Path, *, as_json: bool, **options: Any) -> None:
    """Judge a trained agent, and print the verdict."""
    problem, settings = training.problem, training.settings
    with output.progress_bar("Evaluating") as progress:
        if not isinstance(problem, Family):
            options["oracle"] = best_oracle(problem, progress)
        results = {
            split: judge(training.model, problem, split, progress=progress, **options)
            for split in _splits(training)
        }
    if as_json:
        about = {"format_version": FORMAT_VERSION, "folder": str(folder), **vars(settings)}
        beside = {split: result.to_dict() for split, result in results.items()}
        scored = _splits(training)[0]
        about |= {"split": scored} if isinstance(problem, Family) else {}
        output.show_json(beside.pop(scored) | beside | about | {"curve": training.curve})
    elif isinstance(problem, Family):
        verdict.show_on_sets(settings.algo, results)
    else:
        verdict.show_beside_baselines(settings.algo, results["test"], options["oracle"])


def _page(training: "Training", name: str, options: dict[str, Any]) -> str:
    from baselines.report.page import render_page  # loads matplotlib
    from baselines.report.summary import Summary

    settings = training.settings
    task = Task(name, training.problem, observation=settings.observation, splits=_splits(training))
    identity = {
        "task": name,
        "agent": settings.algo,
        "track": settings.reward,
        "seed": settings.seed,
    }
    record = (
        identity
        | assess(training.model, task, **options)
        | {"curve": training.curve, "error": None}
    )
    manifest = {
        "steps": training.model.num_timesteps,
        "tasks": {name: {"id": None, "skill": ""}},
        "agents": {settings.algo: {}},
    }
    return render_page(Summary(manifest, [record]))
