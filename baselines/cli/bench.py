"""The commands `schedtest bench`, which runs a benchmark, and `schedtest report`, which sums it up.

A *task* is one problem of the benchmark, and a *suite* is a named set of tasks. A *track* is the
reward that the learners train on. A *cell* of the results is one agent on one task and track. The
*published* results are those that ship with the package. docs/benchmark.md explains the rest.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines.agents.settings import ALGORITHMS
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.benchmark.execution import cause_of
from baselines.benchmark.plan import DEFAULT_STEPS, TRACKS, in_words, track_in_words
from baselines.benchmark.store import MANIFEST, Store
from baselines.benchmark.trial import BUILT_IN, ByName, default_agents
from baselines.cli import options, output
from baselines.cli.bench_status import plan_in_words, status_display
from baselines.cli.options import flag
from baselines.cli.score_tables import TRAINED_ON_LABELS
from baselines.cli.signals import awaiting_termination
from schedtest_gym import PRESETS, SUITES, InputError, Task
from schedtest_gym.base.errors import one_of
from schedtest_gym.catalogue.names import ALL_FAMILIES, find_task, resolve_any
from schedtest_gym.catalogue.suites import ALL_TASKS

if TYPE_CHECKING:
    from baselines.report.summary import Cell, Summary

QUICK_STEPS = 50_000
QUICK_SEEDS = 1
SEEDS = 3


def _repeated(name: str, metavar: str, text: str, default: str = "all") -> Any:
    """Declare a flag that may be given several times."""
    return flag(metavar, f"{text} Repeat it for more; {default} by default.", name)


def bench(
    tasks: Annotated[
        list[str] | None,
        _repeated(
            "--task",
            "[NAME=]TASK",
            "A task, a preset, a family, or an instance or workload file.",
            "the whole suite",
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        _repeated(
            "--agent",
            "[NAME=]AGENT",
            f"{', '.join(BUILT_IN)}, or your own module:callable.",
            "all but recurrent-ppo",
        ),
    ] = None,
    tracks: Annotated[
        list[str] | None, _repeated("--track", "TRACK", "marginal or advantage.")
    ] = None,
    seeds: Annotated[int | None, flag("N", f"Seeds for each learner; {SEEDS} by default.")] = None,
    steps: Annotated[
        int | None, options.count("Steps in a run; by default, as in the published results.")
    ] = None,
    quick: Annotated[
        bool, flag(None, f"Default to one seed and {QUICK_STEPS:,} steps.", "--quick")
    ] = False,
    out: Annotated[
        Path | None,
        flag(
            "DIR", "By default results/full or results/quick, with any other suite's name in front."
        ),
    ] = None,
    workers: Annotated[
        int | None, flag("N", "Local processes; one for each core by default.")
    ] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Use this Dask cluster instead.")] = None,
    as_json: output.AsJson = False,
    suite: Annotated[
        str | None,
        flag("NAME", "paper (the default), workloads, large, transfer, streams or days."),
    ] = None,
    assignments: options.Assignments = None,
    hyperparameters: options.HyperparameterFile = None,
    timeout: Annotated[float | None, flag("SECONDS", "Stop any run that takes longer.")] = None,
    keep_models: Annotated[
        bool, flag(None, "Save each trained agent in DIR/models/.", "--keep-models")
    ] = False,
    tensorboard: Annotated[
        Path | None, flag("DIR", "Log each run for TensorBoard in here.")
    ] = None,
    bracket: Annotated[
        bool, flag(None, "Score workloads against the lower bound, at any size.", "--bracket")
    ] = False,
    observation: Annotated[
        str | None, flag("NAME", "Give the learners this observation, as a track of its own.")
    ] = None,
) -> None:
    """Run tasks x agents x seeds, and write a report. Repeat the command to resume."""
    sys.path.append(str(Path.cwd()))  # for the user's own agents
    if suite and tasks:
        raise InputError("--task names the tasks itself. Leave out --suite or --task.")
    tasks = tasks or list(SUITES[one_of("suite", suite or "paper", SUITES)])
    chosen = [replace(_parse_task(text), bracket=bracket) for text in tasks]
    named = [_parse_agent(text) for text in agents or default_agents(chosen)]
    learners = [agent.name for agent in named if agent.learns]
    settings = options.hyperparameters_of(learners, hyperparameters, assignments, ALGORITHMS)
    prefix = "" if suite in (None, "paper") else f"{suite}-"
    out = out or Path("results", prefix + ("quick" if quick else "full"))
    if seeds is None:
        seeds = QUICK_SEEDS if quick else SEEDS
    if steps is None:
        steps = QUICK_STEPS if quick else _usual_steps(chosen, out)
    plan = Plan(
        tasks=chosen,
        agents=[replace(agent, hyperparameters=settings.get(agent.name, {})) for agent in named],
        tracks=tracks or TRACKS,
        seeds=seeds,
        steps=steps,
        observation=observation,
    )
    output.note(f"{plan_in_words(plan)}\nResults: {out}")
    with awaiting_termination() as termination:
        try:
            with status_display() as display:
                run_benchmark(
                    plan,
                    out,
                    workers=workers,
                    scheduler=scheduler,
                    timeout=timeout,
                    keep_models=keep_models,
                    tensorboard=tensorboard,
                    watch=termination.before(display),
                )
        except KeyboardInterrupt:
            output.note(f"Stopped. The finished runs are in {out}; repeat the command to resume.")
            raise typer.Exit(termination.exit_code) from None
    report(out, as_json)


def _usual_steps(tasks: list[Task], out: Path) -> int:
    """Return the steps of the published runs, unless `out` was begun with `DEFAULT_STEPS`."""
    from baselines.report.published import published_steps

    if (out / MANIFEST).is_file() and Store(out).manifest()["steps"] == DEFAULT_STEPS:
        return DEFAULT_STEPS
    return published_steps(tasks) or DEFAULT_STEPS


def _parse_agent(text: str) -> Agent:
    """Return the agent of an --agent flag. Each worker imports a user's agent anew, by name."""
    agent = Agent.parse(text)
    return agent if agent.is_built_in else replace(agent, make=ByName(agent.origin))


def _parse_task(text: str) -> Task:
    """Return the task of a --task flag, which may start with `NAME=`."""
    name, _, source = text.rpartition("=")
    if Path(text).is_file():  # a file may have "=" in its name
        name = ""
        source = text
    task = find_task(source)
    if task:
        return replace(task, name=name or task.name)
    if not Path(source).suffix:
        one_of("task", source, list(dict.fromkeys([*ALL_TASKS, *PRESETS, *ALL_FAMILIES])))
    problem = source if source in ALL_FAMILIES else resolve_any(source)
    return Task(name or Path(source).stem, problem)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A benchmark's results folder.")],
    as_json: output.AsJson = False,
) -> None:
    """Write the report of a benchmark's runs so far. The exit code is 1 if any has failed."""
    from baselines.report import page, tables  # loads matplotlib

    summary = page.write_report(folder)
    if as_json:
        output.show_json(tables.as_json(summary))
    else:
        _show_scores(summary)
    output.note(f"Wrote {folder / 'report.html'}, with results.json and results.csv beside it.")
    for caveat in summary.caveats:
        output.note(f"Warning: {caveat}")
    for run in summary.failures:
        log = f"\n  Its output is in {folder / run['log']}" if "log" in run else ""
        output.note(f"Failed: {in_words(run)}: {cause_of(run['error'])}{log}")
    if summary.failures:
        raise typer.Exit(1)


def _show_scores(summary: "Summary") -> None:
    """Print a table for each track, and then how the agents rank among the published ones."""
    from baselines.report.published import comparisons

    for track in summary.tracks:
        rows = []
        for task in summary.tasks:
            cells = [summary.cell(track, task, agent) for agent in summary.agents]
            rows.append([task, *(_score_text(summary, cell) for cell in cells)])
        means = [_mean_text(summary, track, agent) for agent in summary.agents]
        rows.append(["interquartile mean", *means])
        output.show_table([track_in_words(track), *summary.agents], rows)
    if summary.replay_note:
        output.say(summary.replay_note)
    if "generalist" in summary.agents:
        output.say(TRAINED_ON_LABELS)
    if summary.observation_note:
        output.say(summary.observation_note)
    for comparison in comparisons(summary):
        _show_ranking(summary, comparison)


def _show_ranking(summary: "Summary", comparison: Any) -> None:
    published = []
    for place, entrant in enumerate(comparison.ranking, 1):
        if entrant.is_published:
            note = " (it replays jobs)" if entrant.replays else ""
            published.append(f"{entrant.name} {summary.shown(entrant.mean.value, 'z.3f')}{note}")
        else:
            output.say(
                f"Beside the published agents, on {len(comparison.tasks)} task(s) of the "
                f"{comparison.suite} suite with the {comparison.track} reward, "
                f"{entrant.name}{_star(entrant.is_over_budget)} is "
                f"number {place} of {len(comparison.ranking)}."
            )
    if comparison.own:
        output.say(f"The published agents' interquartile means there: {', '.join(published)}.")
    if comparison.budgets:
        output.say(comparison.budgets)


def _score_text(summary: "Summary", cell: "Cell") -> str:
    """Return an agent's score on one task, or why it has none."""
    if cell.runs:
        share = "" if cell.is_whole else f" ({len(cell.runs)} of {cell.planned})"
        return f"{summary.shown(cell.score, 'z.3f')}{_star(bool(cell.over_budget))}{share}"
    if cell.failed:
        return "failed"
    return "not run" if cell.planned else "-"


def _mean_text(summary: "Summary", track: str, agent: str) -> str:
    """Return an agent's interquartile mean over the tasks, if it has all its runs."""
    overall = summary.overall(track, agent)
    if not overall:
        return "incomplete"
    return summary.shown(overall.value, "z.3f") + _star(summary.is_over_budget(track, agent))


def _star(is_over_budget: bool) -> str:
    """Return the mark for a result whose training took more steps than its budget."""
    return "*" if is_over_budget else ""
