"""`schedtest evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines import Evaluation, Unscored, agents
from baselines.benchmark.execution import findings_of
from baselines.cli import output, verdict
from baselines.evaluation.judge import judge
from schedtest_gym.base.storage import check_writable, write_text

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
    if html:
        training.task.need_optimum("The page")
    options: dict[str, Any] = {"deterministic": not stochastic}
    if episodes is not None:
        options["episodes"] = episodes
    results = show_evaluation(training, folder, as_json=as_json, **options)
    if html:
        write_text(html, _page(training, folder.resolve().name, results, not stochastic))
        output.note(f"Wrote {html}.")


def show_evaluation(
    training: "Training", folder: Path, *, as_json: bool, **options: Any
) -> dict[str, Evaluation]:
    """Judge a trained agent on each of its sets, and print the verdict."""
    problem, settings = training.task, training.settings
    scored = problem.splits[0]
    with output.progress_bar("Evaluating") as progress:
        results = {
            split: judge(training.model, problem, split, progress=progress, **options)
            for split in problem.splits
        }
    if as_json:
        about = {"format_version": FORMAT_VERSION, "folder": str(folder), **vars(settings)}
        beside = {split: result.to_dict() for split, result in results.items()}
        about |= {"split": scored} if problem.is_family else {}
        output.show_json(beside.pop(scored) | beside | about | {"curve": training.curve})
    elif isinstance(unscored := results[scored], Unscored):
        verdict.show_savings(settings.algo, unscored)
    elif problem.is_family:
        verdict.show_on_sets(settings.algo, results)
    else:
        verdict.show_beside_baselines(
            settings.algo, results[scored], problem.case(problem.definition)
        )
    return results


def _page(
    training: "Training", name: str, results: dict[str, Evaluation], deterministic: bool
) -> str:
    from baselines.report.page import render_page  # loads matplotlib
    from baselines.report.summary import Summary

    settings = training.settings
    identity = {
        "task": name,
        "agent": settings.algo,
        "track": settings.reward,
        "seed": settings.seed,
    }
    record = (
        identity
        | findings_of(training.model, training.task, results, deterministic)
        | {"curve": training.curve, "error": None}
    )
    manifest = {
        "steps": training.model.num_timesteps,
        "tasks": {name: {"id": None, "skill": ""}},
        "agents": {settings.algo: {}},
    }
    return render_page(Summary(manifest, [record]))
