"""`schedtest evaluate`."""

import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines import Evaluation, Unscored, agents
from baselines.base.packages import require, versions
from baselines.benchmark.execution import assess, findings_of
from baselines.benchmark.manifest import describe_task
from baselines.cli import options, output, score_tables
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.scoring.interface import Problem
from baselines.scoring.judge import judge
from schedtest_gym import InputError, Task
from schedtest_gym.base import checks
from schedtest_gym.base.errors import within
from schedtest_gym.base.storage import check_writable, write_text

if TYPE_CHECKING:
    from baselines.agents.watcher import Training


@dataclass(frozen=True)
class Subject:
    """A model, the problem to judge it on with its name, and what is known of its training."""

    model: Any
    problem: Problem
    name: str
    about: dict[str, Any]
    curve: list[dict[str, Any]]

    @classmethod
    def of_training(cls, training: "Training", folder: Path) -> "Subject":
        """The model of a run, on the problem that it was trained on."""
        about = {"folder": str(folder), **vars(training.settings)}
        name = training.source or folder.resolve().name
        return cls(training.model, training.task, name, about, training.curve)


@with_source
def evaluate(
    folder: Annotated[
        Path,
        typer.Argument(metavar="RUN", help="A run folder, or an SB3 .zip file with --trust."),
    ],
    source: Source = Source(""),  # noqa: B008
    stochastic: Annotated[
        bool, flag(None, "Draw actions, instead of taking the likeliest.", "--stochastic")
    ] = False,
    episodes: Annotated[int | None, options.count("Episodes, if it must be sampled.")] = None,
    html: Annotated[Path | None, flag("FILE", "Write a report page.")] = None,
    as_json: output.AsJson = False,
    trust: Annotated[
        bool, flag(None, "Open an SB3 .zip file, which can run its author's code.", "--trust")
    ] = False,
) -> None:
    """Measure a trained agent against the optimum: on SOURCE, or on the problem of its run."""
    if html:
        check_writable(html)
    is_bare = folder.is_file() or (folder.suffix == ".zip" and not folder.is_dir())
    subject = _bare(folder, source, trust) if is_bare else subject_of_run(folder, source)
    if html:
        subject.problem.need_score()
    choices: dict[str, Any] = {"deterministic": not stochastic}
    if episodes is not None:
        choices["episodes"] = checks.whole("episodes", episodes)
    with within(folder if is_bare else next(folder.glob("model.*"))):
        results = show_evaluation(subject, as_json=as_json, **choices)
    if html:
        write_text(html, _page(subject, results, not stochastic))
        output.note(f"Wrote {html}.")


def _bare(path: Path, source: Source, is_trusted: bool) -> Subject:
    if not source.source:
        raise InputError(f"A model's file does not hold its problem. Add a SOURCE after {path}.")
    if not is_trusted:
        raise InputError(
            f"{path} holds pickles, so opening it can run its author's code. Add --trust if you "
            "trust it. A run folder needs no trust, so give that if you have it."
        )
    problem = source.load_problem()
    sys.path.append(str(Path.cwd()))  # for a model with classes of the user's own
    require("train")
    from baselines.agents.saved_model import load_model  # loads torch

    algo, model = load_model(path)
    about = {"folder": str(path), "algo": algo, "steps": int(model.num_timesteps)}
    return Subject(model, problem, source.name, about, [])


def subject_of_run(folder: Path, source: Source) -> Subject:
    """The model of a run, on SOURCE or else on its own problem, as the flags change it."""
    training = agents.load_run(folder)
    if training.interrupted:
        done = training.model.num_timesteps
        steps = training.settings.steps
        output.note(f"This run is unfinished: it has had {done:,} of its {steps:,} steps.")
    subject = Subject.of_training(training, folder)
    if not source.source and not source.has_flags:
        return replace(subject, problem=subject.problem.with_bracket(source.bracket))
    if not source.source and subject.problem.is_family:
        raise InputError("This run is on a family. Give the SOURCE that the flags describe.")
    own = replace(source, source=source.source or str(folder / f"{subject.problem.noun}.json"))
    problem = own.load_problem()
    if problem.can_show(training.settings.observation):
        problem = problem.seen_as(training.settings.observation)
    name = source.name if source.source else f"{subject.name}, changed"
    return replace(subject, problem=problem, name=name, curve=[])  # that was on the other problem


def show_evaluation(subject: Subject, *, as_json: bool, **choices: Any) -> dict[str, Evaluation]:
    """Judge a trained agent on each of its sets, and print the results."""
    problem = subject.problem
    algo = subject.about["algo"]
    scored = problem.splits[0]
    with output.progress_bar("Evaluating") as progress:
        results = {
            split: judge(subject.model, problem, split, progress=progress, **choices)
            for split in problem.splits
        }
    for missed in dict.fromkeys(each.missed.in_words() for each in results.values()):
        if missed:
            warnings.warn(missed)
    if as_json:
        beside = {split: result.to_dict() for split, result in results.items()}
        about = subject.about | ({"split": scored} if problem.is_family else {})
        output.show_json(beside.pop(scored) | beside | about | {"curve": subject.curve})
    elif isinstance(unscored := results[scored], Unscored):
        score_tables.show_unsolved(algo, unscored)
    elif problem.is_family:
        score_tables.show_on_sets(algo, results)
    else:
        score_tables.show_beside_baselines(algo, results[scored], problem)
    return results


def _page(subject: Subject, results: dict[str, Evaluation], deterministic: bool) -> str:
    """The page of a benchmark of this agent and the heuristics."""
    from baselines.report.page import render_page  # loads matplotlib
    from baselines.report.summary import Summary

    problem = subject.problem
    about = subject.about
    shared = {"task": subject.name, "error": None, "versions": versions()}
    own = {"agent": about["algo"], "track": about.get("reward", "unknown"), "curve": subject.curve}
    records = [shared | own | findings_of(subject.model, problem, results, deterministic)]
    for name, rule in problem.rules.items():
        records.append(shared | {"agent": name, "track": None, "curve": []} | assess(rule, problem))
    task = Task(subject.name, problem.definition, "", problem.observation, problem.splits)
    task = replace(task, bracket=problem.model.asks_bracket)
    manifest = {
        "steps": subject.model.num_timesteps,
        "tasks": {subject.name: describe_task(task)},
        "agents": {record["agent"]: {} for record in records},
    }
    return render_page(Summary(manifest, records))
