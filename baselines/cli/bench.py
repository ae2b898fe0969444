"""The commands `schedtest bench`, which runs a benchmark, and `schedtest report`, which sums it up.

A *task* is one problem of the benchmark, and a *suite* is a named set of tasks. A *track* is the
reward that the learners train on. A *cell* of the results is one agent on one task and track. The
*published* results are those that ship with the package. docs/benchmark.md explains the rest.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.agents.settings import ALGORITHMS, OWN_ALGORITHMS
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.benchmark.execution import cause_of
from baselines.benchmark.plan import DEFAULT_STEPS, TRACKS, in_words
from baselines.benchmark.store import MANIFEST, Store
from baselines.benchmark.trial import BUILT_IN, ByName, default_agents
from baselines.cli import options, output
from baselines.cli.bench_status import plan_in_words, status_display
from baselines.cli.options import flag
from baselines.cli.signals import awaiting_termination
from baselines.scoring.models import RULES
from schedtest_gym import PRESETS, SUITES, InputError, Task
from schedtest_gym.base.errors import one_of
from schedtest_gym.catalogue.names import ALL_FAMILIES, find_task, resolve_any
from schedtest_gym.catalogue.suites import ALL_TASKS

QUICK_STEPS = 50_000
QUICK_SEEDS = 1
SEEDS = 3
CHEAP_STEPS = 5_000_000
"""Up to this budget, a run of one of `OWN_ALGORITHMS` takes well under a minute on most tasks."""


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
    planners: Annotated[
        list[str] | None,
        _repeated(
            "--planner",
            "[NAME=]AGENT",
            "Your own module:callable that does not train, but knows the model.",
            "none",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        options.count("Score each agent but the rules by this many episodes, or a stream's runs."),
    ] = None,
    no_baselines: Annotated[
        bool,
        flag(
            None,
            "Do not run our own learners beside your learner at a new budget.",
            "--no-baselines",
        ),
    ] = False,
) -> None:
    """Run tasks x agents x seeds, and write a report. Repeat the command to resume."""
    sys.path.append(str(Path.cwd()))  # for the user's own agents
    if suite and tasks:
        raise InputError("--task names the tasks itself. Leave out --suite or --task.")
    tasks = tasks or list(SUITES[one_of("suite", suite or "paper", SUITES)])
    chosen = [replace(_parse_task(text), bracket=bracket) for text in tasks]
    if not agents and not planners:
        agents = list(default_agents(chosen))
    named = [*map(_parse_agent, agents or ()), *map(_parse_planner, planners or ())]
    adjustable = [agent.name for agent in named if agent.origin not in RULES]
    settings = options.hyperparameters_of(adjustable, hyperparameters, assignments, ALGORITHMS)
    for index, agent in enumerate(named):
        if agent.name in adjustable:
            named[index] = replace(agent, hyperparameters=settings[agent.name], episodes=episodes)
    prefix = "" if suite in (None, "paper") else f"{suite}-"
    out = out or Path("results", prefix + ("quick" if quick else "full"))
    if seeds is None:
        seeds = QUICK_SEEDS if quick else SEEDS
    if steps is None:
        steps = QUICK_STEPS if quick else _usual_steps(chosen, out)
    plan = Plan(
        tasks=chosen,
        agents=named,
        tracks=tracks or TRACKS,
        seeds=seeds,
        steps=steps,
        observation=observation,
    )
    if not no_baselines:
        plan = _with_baselines(plan, out)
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


def _with_baselines(plan: Plan, out: Path) -> Plan:
    """Add our cheap learners, if a user's learner has a budget at which none is published."""
    from baselines.report.published import has_another_budget

    is_users = any(agent.learns and not agent.is_built_in for agent in plan.agents)
    if not is_users or not has_another_budget(plan.tasks, plan.steps):
        return plan
    if not any(run.track in TRACKS for run in plan.runs()):  # it has another observation
        return plan
    held = Store(out).manifest()["agents"] if (out / MANIFEST).is_file() else {}
    taken = {agent.name for agent in plan.agents}
    for name, about in held.items():
        if about.get("origin") != name or about.get("hyperparameters") or about.get("episodes"):
            taken.add(name)  # the folder has another agent of this name
    candidates = [Agent.parse(name) for name in OWN_ALGORITHMS if name not in taken]
    added = [agent for agent in candidates if any(map(agent.suits, plan.tasks))]
    if not added:
        return plan
    reason = f"The published learners did not have {plan.steps:,} steps"
    if plan.steps > CHEAP_STEPS:
        output.note(f"{reason}. For a baseline that has, add --agent {added[0].name}.")
        return plan
    names = " and ".join(agent.name for agent in added)
    output.note(f"{reason}, so this also runs {names}. --no-baselines leaves that out.")
    return replace(plan, agents=[*plan.agents, *added])


def _parse_planner(text: str) -> Agent:
    """Return the agent of a --planner flag."""
    agent = _parse_agent(text)
    if agent.is_built_in:
        raise InputError(f"--planner is for your own module:callable. Use --agent {text}.")
    return replace(agent, learns=False)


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
    rows: Annotated[
        list[str] | None,
        _repeated("--row", "AGENT", "An agent for table.tex and scores.pdf, yours or published."),
    ] = None,
) -> None:
    """Write the report of a benchmark's runs so far. The exit code is 1 if any has failed."""
    from baselines.cli import bench_tables
    from baselines.report import page, tables  # loads matplotlib

    summary = page.write_report(folder, rows or ())
    if as_json:
        output.show_json(tables.as_json(summary))
    else:
        bench_tables.show_scores(summary)
    output.note(
        f"Wrote {folder / 'report.html'}, with table.tex, scores.pdf, results.json and "
        "results.csv beside it."
    )
    for caveat in summary.caveats:
        output.note(f"Warning: {caveat}")
    for run in summary.failures:
        log = f"\n  Its output is in {folder / run['log']}" if "log" in run else ""
        output.note(f"Failed: {in_words(run)}: {cause_of(run['error'])}{log}")
    if summary.failures:
        raise typer.Exit(1)
