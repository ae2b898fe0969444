"""The SOURCE argument and its options, which every command shares."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.output import note
from baselines.problems.interface import Problem
from baselines.problems.lookup import problem_of
from schedtest_gym import InputError, Instance
from schedtest_gym.base.storage import check_writable
from schedtest_gym.catalogue.names import find_family, find_task, observation_of, resolve
from schedtest_gym.formats.instance_files import save_instance
from schedtest_gym.records import TABLE_SUFFIXES, read_records

DEFAULT_JOBS = 20


def _option(flag: str, metavar: str | None, text: str, panel: str = "Job records") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_instance = functools.partial(_option, panel="Instance")
_format = functools.partial(_option, panel="File format (only if a message asks)")
Text = str | None


@dataclass
class Source:
    """A preset, a task, an instance file or job records, with the flags that go with it."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A preset, a task, an instance (.toml, .json) or job records (.csv, .tsv, .xlsx).",
        ),
    ]
    jobs: Annotated[
        int | None, _instance("--jobs", "N", f"The number of jobs; {DEFAULT_JOBS} for job records.")
    ] = None
    test_time: Annotated[
        float | None, _instance("--test-time", "X", "The time that a test takes, after scaling.")
    ] = None
    test_counts_as_work: Annotated[
        bool, _instance("--test-counts-as-work", None, "A test shortens its job by its own time.")
    ] = False
    save_instance: Annotated[
        Path | None, _instance("--save-instance", "FILE", "Save the instance as .toml or .json.")
    ] = None

    time: Annotated[Text, _option("--time", "COLUMN", "Durations: numbers or h:mm:ss.")] = None
    start: Annotated[Text, _option("--start", "COLUMN", "Starts: numbers or timestamps.")] = None
    end: Annotated[Text, _option("--end", "COLUMN", "Ends, to go with --start.")] = None
    time_scale: Annotated[
        Text, _option("--time-scale", "X", "Multiplies durations: 1/60 turns seconds to minutes.")
    ] = None
    weight: Annotated[Text, _option("--weight", "COLUMN", "Weights; 1 by default.")] = None
    priority: Annotated[Text, _option("--priority", "COLUMN", "Labels for --weight-map.")] = None
    weight_map: Annotated[
        Text, _option("--weight-map", "MAP", 'Each label\'s weight: "Blocker=8,Major=2".')
    ] = None
    job_class: Annotated[Text, _option("--class", "COLUMN", "All that a test reveals.")] = None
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

    encoding: Annotated[Text, _format("--encoding", "NAME", "Such as cp1252.")] = None
    delimiter: Annotated[Text, _format("--delimiter", "CHAR", "Such as ; or tab.")] = None
    decimal: Annotated[Text, _format("--decimal", "CHAR", "The decimal mark: . or ,")] = None
    clock: Annotated[Text, _format("--clock", "FORM", "What 1:30 is: h:mm or m:ss.")] = None
    date_order: Annotated[Text, _format("--date-order", "ORDER", "dmy, mdy or ymd.")] = None
    sheet: Annotated[Text, _format("--sheet", "NAME", "The workbook's sheet.")] = None
    header_row: Annotated[int | None, _format("--header-row", "N", "The header's row.")] = None
    keep_totals: Annotated[
        bool, _format("--keep-totals", None, "Rows that look like totals are jobs.")
    ] = False

    skipped_rows: int = field(default=0, init=False)
    """How many bad rows `load` left out."""

    @property
    def name(self) -> str:
        """The name of the preset or the task, or the file's without its folder."""
        task = find_task(self.source)
        return task.name if task else Path(self.source).name

    def load(self) -> Instance:
        """The instance that the flags describe, saved if they ask for that."""
        if self.save_instance:
            check_writable(self.save_instance)
        is_table = Path(self.source).suffix.lower() in TABLE_SUFFIXES
        instance = self._from_table() if is_table else self._from_instance()
        if self.save_instance:
            save_instance(instance, self.save_instance)
            note(f"Saved the instance as {self.save_instance}.")
        return instance

    def load_problem(self) -> Problem:
        """As `load`, with a task's observation and sets. SOURCE may also name a family."""
        if not find_family(self.source):
            return problem_of(self.load()).seen_as(observation_of(self.source))
        if self != Source(self.source):
            raise InputError(
                f"{self.source} is a family, which draws its own instances. "
                "Leave out the flags that describe an instance."
            )
        return problem_of(self.source)

    def _given(self, *names: str) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in names}
        return {name: x for name, x in values.items() if x is not None and x is not False}

    def _from_instance(self) -> Instance:
        instance = resolve(self.source, encoding=self.encoding)
        given = self._given(*_READING, "bins")
        if Path(self.source).suffix:
            given.pop("encoding", None)
        if given:
            flags = [f"--{name.removeprefix('job_').replace('_', '-')}" for name in given]
            raise InputError(
                f"{self.source} is not a table of job records ({', '.join(TABLE_SUFFIXES)}), "
                f"so leave out {', '.join(flags)}."
            )
        changes = self._given("jobs", "test_time", "test_counts_as_work")
        return instance.replace(**changes) if changes else instance

    def _from_table(self) -> Instance:
        if (self.test_time is None) == (self.test_time_column is None):
            raise InputError(
                "Job records need one test time: either --test-time X, in the unit of the "
                "durations, or --test-time-column COLUMN."
            )
        records = read_records(self.source, **self._given(*_READING))
        self.skipped_rows = records.skipped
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
        return records.to_instance(
            DEFAULT_JOBS if self.jobs is None else self.jobs,
            self.test_time,
            bins=self.bins,
            test_counts_as_work=self.test_counts_as_work,
        )


_READING = tuple(inspect.signature(read_records).parameters)[1:]


def with_source(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a Typer command the fields of `Source` as flags, in place of its `source` parameter."""
    shared = inspect.signature(Source).parameters
    own = dict(inspect.signature(command, eval_str=True).parameters)
    del own["source"]
    parameters = [*shared.values(), *own.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> Any:
        source = Source(**{name: arguments.pop(name) for name in shared})
        return command(source=source, **arguments)

    # Keyword-only parameters may come in any order, with a default or without.
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
