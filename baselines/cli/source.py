"""The SOURCE argument and its options, which every command shares."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.output import note
from baselines.cli.workload_flags import changed_arrivals, scaled_groups, timed_tests
from baselines.core.interface import Problem
from baselines.models import problem_of
from schedtest_gym import InputError, Instance, Workload
from schedtest_gym.base.decoding import fold
from schedtest_gym.base.storage import check_writable
from schedtest_gym.catalogue.names import find_family, find_task, resolve_any
from schedtest_gym.core.documents import write_document
from schedtest_gym.models import model_of, noun_of
from schedtest_gym.records import TABLE_SUFFIXES, read_records
from schedtest_gym.records.labels import label

DEFAULT_JOBS = 20
_ARRIVING = ("arrivals", "arrival_rate", "arrival_group")


def _option(flag: str, metavar: str | None, text: str, panel: str = "Job records") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_instance = functools.partial(_option, panel="Instance")
_arrivals = functools.partial(_option, panel="Arrivals (which make it a workload)")
_format = functools.partial(_option, panel="File format (only if a message asks)")
Text = str | None


@dataclass
class Source:
    """A preset, a task, a file or job records, with the flags that go with it."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A preset, a task, a .toml or .json file, or job records (.csv, .tsv, .xlsx).",
            show_default=False,
        ),
    ]
    jobs: Annotated[
        int | None,
        _instance("--jobs", "N", f"The jobs at the start; {DEFAULT_JOBS} for job records."),
    ] = None
    test_time: Annotated[
        float | None, _instance("--test-time", "X", "The time that a test takes, after scaling.")
    ] = None
    test: Annotated[
        Text, _instance("--test", "NAME", "Which of a workload's tests takes that time.")
    ] = None
    test_counts_as_work: Annotated[
        bool, _instance("--test-counts-as-work", None, "A test shortens its job by its own time.")
    ] = False
    save_instance: Annotated[
        Path | None, _instance("--save-instance", "FILE", "Save the problem as .toml or .json.")
    ] = None
    bracket: Annotated[
        bool, _instance("--bracket", None, "Score against a lower bound, even if it can be solved.")
    ] = False

    time: Annotated[Text, _option("--time", "COLUMN", "Durations: numbers or h:mm:ss.")] = None
    start: Annotated[Text, _option("--start", "COLUMN", "Starts: numbers or timestamps.")] = None
    end: Annotated[Text, _option("--end", "COLUMN", "Ends, to go with --start.")] = None
    start_date: Annotated[Text, _option("--start-date", "COLUMN", "If --start has no dates.")] = (
        None
    )
    end_date: Annotated[Text, _option("--end-date", "COLUMN", "--start-date by default.")] = None
    overnight: Annotated[
        bool, _option("--overnight", None, "An end before its start is on the next day.")
    ] = False
    time_scale: Annotated[
        Text, _option("--time-scale", "X", "Multiplies durations: 1/60 turns seconds to minutes.")
    ] = None
    weight: Annotated[Text, _option("--weight", "COLUMN", "Weights; 1 by default.")] = None
    priority: Annotated[Text, _option("--priority", "COLUMN", "Labels for --weight-map.")] = None
    weight_map: Annotated[
        Text, _option("--weight-map", "MAP", 'Each label\'s weight: "Blocker=8,Major=2".')
    ] = None
    job_class: Annotated[Text, _option("--class", "COLUMN", "All that a test reveals.")] = None
    group: Annotated[
        Text, _option("--group", "COLUMN", "What is seen without a test; makes it a workload.")
    ] = None
    test_time_column: Annotated[
        Text, _option("--test-time-column", "COLUMN", "The time that each job's test took.")
    ] = None
    test_time_scale: Annotated[
        Text, _option("--test-time-scale", "X", "Multiplies that column; --time-scale by default.")
    ] = None
    bins: Annotated[
        int | None, _option("--bins", "N", "Group the jobs by ratio into at most N classes.")
    ] = None
    skip_bad_rows: Annotated[
        bool, _option("--skip-bad-rows", None, "Leave out and count rows that cannot be used.")
    ] = False
    timezone: Annotated[
        Text, _option("--timezone", "NAME", "Where timestamps were taken, such as Europe/Paris.")
    ] = None

    arrivals: Annotated[
        int | None, _arrivals("--arrivals", "N", "The number of jobs that come after the start.")
    ] = None
    arrival_rate: Annotated[
        float | None, _arrivals("--arrival-rate", "X", "How many come in a unit of time.")
    ] = None
    arrival_group: Annotated[
        Text, _arrivals("--arrival-group", "NAME", "Their group, if all are of one.")
    ] = None

    encoding: Annotated[Text, _format("--encoding", "NAME", "Such as cp1252.")] = None
    delimiter: Annotated[Text, _format("--delimiter", "CHAR", "Such as ; or tab.")] = None
    decimal: Annotated[Text, _format("--decimal", "CHAR", "The decimal mark: . or ,")] = None
    clock: Annotated[Text, _format("--clock", "FORM", "What 1:30 is: h:mm or m:ss.")] = None
    stamps: Annotated[Text, _format("--stamps", "FORM", "What 0830 is: number, or as %H%M.")] = None
    date_order: Annotated[Text, _format("--date-order", "ORDER", "dmy, mdy or ymd.")] = None
    sheet: Annotated[Text, _format("--sheet", "NAME", "The workbook's sheet.")] = None
    header_row: Annotated[int | None, _format("--header-row", "N", "The header's row.")] = None
    keep_totals: Annotated[
        bool, _format("--keep-totals", None, "Rows that look like totals are jobs.")
    ] = False

    skipped_rows: int = field(default=0, init=False)
    """How many bad rows `load` left out."""
    _shares: dict[str, float] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The name of the preset or the task, or the file's without its folder."""
        task = find_task(self.source)
        return task.name if task else Path(self.source).name

    @property
    def has_flags(self) -> bool:
        """Whether any flag changes or saves what SOURCE names."""
        return self != Source(self.source, bracket=self.bracket)

    def load(self) -> Any:
        """The problem that the flags describe, saved if they ask for that."""
        if self.save_instance:
            check_writable(self.save_instance)
        changes: dict[str, Any]
        if Path(self.source).suffix.lower() in TABLE_SUFFIXES:
            found, changes = self._from_table(), {}
        else:
            found, changes = self._from_instance()
        if self.test is not None and "tests" not in changes:
            raise InputError("--test goes with --test-time, for a workload's file. Leave it out.")
        if self._given(*_ARRIVING):
            found = Workload.of(found) if isinstance(found, Instance) else found
            changes["arrivals"] = changed_arrivals(
                found, self.arrivals, self.arrival_rate, self._arrival_group(found), self._shares
            )
        found = found.replace(**changes) if changes else found
        if self.save_instance:
            write_document(model_of(found).to_dict(found), self.save_instance)
            note(f"Saved the {noun_of(found)} as {self.save_instance}.")
        return found

    def _arrival_group(self, workload: Workload) -> str | None:
        """For job records, the bare label will do."""
        if not (self.arrival_group and self.group):
            return self.arrival_group
        name = f"{fold(self.group)}={label(self.arrival_group)}"
        return name if name in (each.name for each in workload.groups) else self.arrival_group

    def load_problem(self) -> Problem:
        """As `load`, with a task's observation and sets. SOURCE may also name a family."""
        if not find_family(self.source):
            problem, task = problem_of(self.load()), find_task(self.source)
            if task and problem.can_show(task.observation):  # the flags may have changed its model
                problem = problem.seen_as(task.observation)
            return problem.with_bracket(self.bracket)
        if self.has_flags:
            raise InputError(
                f"{self.source} is a family, which draws its own instances. "
                "Leave out the flags that describe an instance."
            )
        return problem_of(self.source).with_bracket(self.bracket)

    def _given(self, *names: str) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in names}
        return {name: x for name, x in values.items() if x is not None and x is not False}

    def _from_instance(self) -> tuple[Instance | Workload, dict[str, Any]]:
        """What SOURCE names, and any changes to a workload, which are all made at once."""
        instance = resolve_any(self.source, encoding=self.encoding)
        given = self._given(*_READING, "bins")
        if Path(self.source).suffix:
            given.pop("encoding", None)
        if given:
            raise InputError(
                f"{self.source} is not a table of job records ({', '.join(TABLE_SUFFIXES)}), "
                f"so leave out {_flags(given)}."
            )
        if not isinstance(instance, Instance | Workload):
            if given := self._given("jobs", "test_time", "test_counts_as_work", *_ARRIVING):
                raise InputError(f"This is a {noun_of(instance)}, so leave out {_flags(given)}.")
            return instance, {}
        if isinstance(instance, Instance):
            changes = self._given("jobs", "test_time", "test_counts_as_work")
            return instance.replace(**changes) if changes else instance, {}
        if self.test_counts_as_work:
            raise InputError(
                "In a workload a test does not shorten its job. Leave out --test-counts-as-work."
            )
        changes = {} if self.jobs is None else {"groups": scaled_groups(instance, self.jobs)}
        if self.test_time is not None:
            changes["tests"] = timed_tests(instance, self.test_time, self.test)
        return instance, changes

    def _from_table(self) -> Instance | Workload:
        if (self.test_time is None) == (self.test_time_column is None):
            raise InputError(
                "Job records need one test time: either --test-time X, in the unit of the "
                "durations, or --test-time-column COLUMN."
            )
        if self.group and (extras := self._given("test_time_column", "test_counts_as_work")):
            raise InputError(
                "--group makes a workload, where a test takes a fixed time and does not shorten "
                f"its job. Leave out {_flags(extras)}, and give --test-time."
            )
        records = read_records(self.source, **self._given(*_READING))
        self.skipped_rows, self._shares = records.skipped, records.group_shares
        for assumption in records.notes:
            note(assumption)
        if records.skipped:
            note(f"Skipped {records.skipped:,} of {records.rows + records.skipped:,} rows:")
            for problem in records.problems:
                note(f"  {problem}")
            if more := records.skipped - len(records.problems):
                note(f"  and {more:,} more")
        if self.jobs is None:
            note(f"Scheduling {DEFAULT_JOBS} jobs drawn from the records; --jobs changes that.")
        jobs, shortens = DEFAULT_JOBS if self.jobs is None else self.jobs, self.test_counts_as_work
        if self.group is None or self.test_time is None:
            has_arrivals = bool(self._given(*_ARRIVING))
            if self.bins and self.save_instance and not has_arrivals:
                note(
                    "The saved bins lack the spread of their times, which drives a queue. To add "
                    "arrivals, read the records again."
                )
            options: dict[str, Any] = {"test_counts_as_work": shortens, "keep_spread": has_arrivals}
            return records.to_instance(jobs, self.test_time, bins=self.bins, **options)
        workload = records.to_workload(jobs, self.test_time, bins=self.bins)
        shares = ", ".join(f"{group.jobs:,} {group.name}" for group in workload.groups)
        note(f"The groups share the jobs as they share the rows: {shares}.")
        return workload


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name.removeprefix('job_').replace('_', '-')}" for name in names)


_READING = tuple(inspect.signature(read_records).parameters)[1:]


def with_source(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a Typer command the fields of `Source` as flags, in place of its `source` parameter.

    If that has a default, SOURCE comes after the command's own argument, and is "" if left out.
    """
    shared = dict(inspect.signature(Source).parameters)
    own = dict(inspect.signature(command, eval_str=True).parameters)
    parameters = shared | own
    if own["source"].default is not inspect.Parameter.empty:
        parameters, shared["source"] = own | shared, shared["source"].replace(default="")
    parameters["source"] = shared["source"]

    @functools.wraps(command)
    def run(**arguments: Any) -> Any:
        source = Source(**{name: arguments.pop(name) for name in shared})
        return command(source=source, **arguments)

    # Keyword-only parameters may come in any order, with a default or without.
    listed = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters.values()]
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in listed}
    return run
