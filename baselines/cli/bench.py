"""`schedtest bench` and `schedtest report`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.benchmark.agents import BUILT_IN, default_agents
from baselines.benchmark.plan import DEFAULT_STEPS, TRACKS
from baselines.cli import output
from baselines.cli.train import INTERRUPTED
from schedtest_gym import FAMILIES, PRESETS, SUITES, InputError, Task
from schedtest_gym.base.errors import one_of
from schedtest_gym.catalogue.names import find_task, resolve_any
from schedtest_gym.catalogue.workloads import ALL_TASKS

if TYPE_CHECKING:
    from baselines.report.summary import Summary

QUICK_STEPS, QUICK_SEEDS, SEEDS = 50_000, 1, 3


def _repeated(flag: str, metavar: str, text: str, default: str = "all") -> Any:
    return typer.Option(
        flag, metavar=metavar, help=f"{text} Repeat it for more; {default} by default."
    )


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
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help=f"Seeds for each learner; {SEEDS} by default.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help=f"Steps in a run; {DEFAULT_STEPS:,} by default.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help=f"Default to one seed and {QUICK_STEPS:,} steps.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="By default in results/: full, quick, workloads-full or workloads-quick.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; one for each core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    as_json: output.AsJson = False,
    suite: Annotated[
        str | None, typer.Option(metavar="NAME", help="paper (the default) or workloads.")
    ] = None,
) -> None:
    """Run tasks x agents x seeds, and write a report. Repeat the command to resume."""
    sys.path.append(str(Path.cwd()))  # for the user's own agents
    if suite and tasks:
        raise InputError("--task names the tasks itself. Leave out --suite or --task.")
    chosen = [_task(text) for text in tasks or SUITES[one_of("suite", suite or "paper", SUITES)]]
    plan = Plan(
        tasks=chosen,
        agents=[Agent.parse(text) for text in agents or default_agents(chosen)],
        tracks=tracks or TRACKS,
        seeds=(QUICK_SEEDS if quick else SEEDS) if seeds is None else seeds,
        steps=(QUICK_STEPS if quick else DEFAULT_STEPS) if steps is None else steps,
    )
    out = out or Path(
        "results", f"{suite}-" * (suite not in (None, "paper")) + ("quick" if quick else "full")
    )
    try:
        with output.progress_bar("Runs") as progress:
            run_benchmark(plan, out, workers=workers, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        output.note(f"Stopped. The finished runs are in {out}; repeat the command to resume.")
        raise typer.Exit(INTERRUPTED) from None
    report(out, as_json)


def _task(text: str) -> Task:
    name, _, source = ("", "", text) if Path(text).is_file() else text.rpartition("=")
    if task := find_task(source):
        return replace(task, name=name or task.name)
    if not Path(source).suffix:
        one_of("task", source, list(dict.fromkeys([*ALL_TASKS, *PRESETS, *FAMILIES])))
    return Task(name or Path(source).stem, source if source in FAMILIES else resolve_any(source))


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
    for run in summary.failures:
        cause = run["error"].strip().splitlines()[-1]
        track = f", {run['track']} reward, seed {run['seed']}" if run["track"] else ""
        output.note(f"Failed: {run['agent']} on {run['task']}{track}: {cause}")
    if summary.failures:
        raise typer.Exit(1)


def _show_scores(summary: "Summary") -> None:
    for track in summary.tracks:
        rows = []
        for task in summary.tasks:
            cells = (summary.cell(track, task, agent) for agent in summary.agents)
            scores = (f"{c.score:z.3f}" if c.runs else "failed" if c.failed else "-" for c in cells)
            rows.append([task, *scores])
        overall = [summary.overall(track, agent) for agent in summary.agents]
        rows.append(["interquartile mean", *(f"{e.value:z.3f}" if e else "-" for e in overall)])
        if any(each and each.tasks < len(summary.tasks) for each in overall):
            rows.append(["tasks in that mean", *(str(e.tasks if e else 0) for e in overall)])
        output.show_table([f"{track} reward", *summary.agents], rows)
