"""`schedtest evaluate`: the score of a trained agent, from a run folder or an SB3 file.

SB3 is Stable-Baselines3. SOURCE is the problem that the user names. A *family* is many problems, in
sets (*splits*) such as those for training and for testing. docs/glossary.md explains score, rule
and bracket.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from baselines import Evaluation, Unscored, agents
from baselines.base.numerals import digits
from baselines.base.packages import require, versions
from baselines.benchmark.execution import assess, findings_of
from baselines.benchmark.manifest import describe_task
from baselines.cli import options, output, score_tables
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.scoring import illegal_actions
from baselines.scoring.held_out import for_scoring, held_out
from baselines.scoring.interface import Problem
from baselines.scoring.judge import judge
from baselines.scoring.options import Options
from schedtest_gym import InputError, Stream, Task
from schedtest_gym.base import checks
from schedtest_gym.base.errors import within
from schedtest_gym.base.storage import check_writable, write_text

if TYPE_CHECKING:
    from baselines.agents.watcher import Training


@dataclass(frozen=True)
class Subject:
    """What is evaluated: a model, the problem to judge it on, and what is known of its training."""

    model: Any
    problem: Problem
    name: str
    """The problem's name."""
    about: dict[str, Any]
    """The settings of the model's training, for the JSON. They always include `algo`."""
    curve: list[dict[str, Any]]
    """Its learning curve on this problem, if it has one."""

    @classmethod
    def of_training(cls, training: "Training", folder: Path) -> "Subject":
        """Return the model of a run, on its own problem: for a log, on the later days."""
        about = {"folder": str(folder), **vars(training.settings)}
        name = training.source or folder.resolve().name
        return cls(training.model, for_scoring(training.task), name, about, training.curve)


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
    is_file = folder.is_file() or (folder.suffix == ".zip" and not folder.is_dir())
    subject = _subject_of_file(folder, source, trust) if is_file else subject_of_run(folder, source)
    if html:
        subject.problem.need_score("The page is one of scores. Leave out --html.")
    if episodes is not None:
        episodes = checks.whole("episodes", episodes)
    with within(folder if is_file else next(folder.glob("model.*"))):
        results = show_evaluation(
            subject, as_json=as_json, deterministic=not stochastic, episodes=episodes
        )
    if html:
        write_text(html, _page(subject, results, not stochastic))
        output.note(f"Wrote {html}.")


def _subject_of_file(path: Path, source: Source, is_trusted: bool) -> Subject:
    """Return the model in an SB3 `.zip` file, on SOURCE."""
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
    """Return the model of a run, on SOURCE or else on its own problem, as the flags change it."""
    training = agents.load_run(folder)
    if training.interrupted:
        done = training.model.num_timesteps
        steps = training.settings.steps
        output.note(f"This run is unfinished: it has had {done:,} of its {steps:,} steps.")
    subject = Subject.of_training(training, folder)
    if source.source or source.has_flags:
        subject = _on_another_problem(subject, training, folder, source)
    elif not held_out(subject.problem):  # a log has no bracket to ask for
        subject = replace(subject, problem=subject.problem.with_bracket(source.bracket))
    later_days = held_out(subject.problem)
    if later_days:
        output.note(f"This replays only {later_days}, since the agent trained on the others.")
    return subject


def _on_another_problem(
    subject: Subject, training: "Training", folder: Path, source: Source
) -> Subject:
    """Return a run's model on SOURCE, or on its own problem as the flags change it."""
    if not source.source and subject.problem.is_family:
        raise InputError("This run is on a family. Give the SOURCE that the flags describe.")
    flagged = replace(source, source=source.source or str(folder / f"{subject.problem.noun}.json"))
    problem = flagged.load_problem()
    if problem.can_show(training.settings.observation):
        problem = problem.seen_as(training.settings.observation)
    if _have_same_arrivals(problem.definition, training.problem):
        problem = for_scoring(problem)
    name = source.name if source.source else f"{subject.name}, changed"
    # The run's learning curve was measured on its own problem, so it is left out.
    return replace(subject, problem=problem, name=name, curve=[])


def _have_same_arrivals(one: Any, other: Any) -> bool:
    """Tell whether two problems replay the same days of a log."""
    if not (isinstance(one, Stream) and one.log and isinstance(other, Stream) and other.log):
        return False
    return np.array_equal(one.log.arrived, other.log.arrived)


def show_evaluation(
    subject: Subject, *, as_json: bool, deterministic: bool = True, episodes: int | None = None
) -> dict[str, Evaluation]:
    """Judge a trained agent on each set of its problem, and print and return the results."""
    problem = subject.problem
    algo = subject.about["algo"]
    main_split = problem.splits[0]  # a family's other sets are shown beside this one
    judge_options: dict[str, Any] = {"deterministic": deterministic, "episodes": episodes}
    with output.progress_bar("Evaluating") as progress:
        results = {
            split: judge(subject.model, problem, split, progress=progress, **judge_options)
            for split in problem.splits
        }
    illegal_share = illegal_actions.share_of(subject.model, problem, deterministic)
    # `missed` tells of rare events that the sampled episodes may have left out.
    for missed in dict.fromkeys(each.missed.in_words() for each in results.values()):
        if missed:
            warnings.warn(missed)
    result = results[main_split]
    if as_json:
        beside = {split: results[split].to_dict() for split in problem.splits[1:]}
        about = subject.about | ({"split": main_split} if problem.is_family else {})
        if held_out(problem):
            about["scored_on"] = held_out(problem)
        play = {"illegal_share": illegal_share, "curve": subject.curve}
        output.show_json(result.to_dict() | beside | about | play)
        return results
    if isinstance(result, Unscored):
        score_tables.show_unsolved(algo, result, _how_played(problem, result))
    elif problem.is_family:
        score_tables.show_on_sets(algo, results)
    else:
        score_tables.show_beside_baselines(algo, result, problem)
    if illegal_share > 0:
        output.say(
            f"In a few more episodes, {digits(100 * illegal_share, 2)}% of {algo}'s actions were "
            "illegal. The environment processed a job in their place, and the figures above "
            "count that as its choice."
        )
    return results


def _how_played(problem: Problem, result: Evaluation) -> str:
    """Say what an agent played, where the optimum is not known, and what its errors come from."""
    if not (isinstance(problem.definition, Stream) and problem.definition.log):
        return f"It played {result.episodes:,} episodes; ± is a standard error."
    later_days = held_out(problem)
    tuned_on = "the earlier ones" if later_days else "these same jobs"
    return (
        f"Each policy replayed {later_days or 'the whole log'}, and tuned-rule was tuned on "
        f"{tuned_on}; ± is a standard error, from how the days differ."
    )


def _page(subject: Subject, results: dict[str, Evaluation], deterministic: bool) -> str:
    """Return the page that a benchmark of this agent and the heuristics would have."""
    from baselines.report.page import render_page  # loads matplotlib
    from baselines.report.summary import Summary

    problem = subject.problem
    about = subject.about
    shared = {"task": subject.name, "error": None, "versions": versions()}
    own = {"agent": about["algo"], "track": about.get("reward", "unknown"), "curve": subject.curve}
    records = [shared | own | findings_of(subject.model, problem, results, Options(deterministic))]
    for name, rule in problem.rules.items():
        records.append(shared | {"agent": name, "track": None, "curve": []} | assess(rule, problem))
    task = Task(
        subject.name,
        problem.definition,
        observation=problem.observation,
        splits=problem.splits,
        bracket=problem.model.asks_bracket,
    )
    manifest = {
        "steps": subject.model.num_timesteps,
        "tasks": {subject.name: describe_task(task)},
        "agents": {record["agent"]: {} for record in records},
    }
    return render_page(Summary(manifest, records))
