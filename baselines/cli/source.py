"""Turning a command's SOURCE and its flags into a problem.

SOURCE names a preset, a task, a family, a problem's file, or a table of past jobs (*records*). The
flags may also change its kind (its *model*): `--arrivals` or `--group` makes a workload, and
`--servers` or `--load` makes a stream. A flag that cannot apply is refused, never ignored.

docs/glossary.md explains preset, task, family, instance, workload, stream, load and bracket.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from baselines.cli import load_notes, output
from baselines.cli.source_flags import DEFAULT_JOBS, SourceFlags, as_flags
from baselines.cli.workload_flags import changed_arrivals, scaled_groups, timed_tests
from baselines.scoring.interface import Problem
from baselines.scoring.models import problem_of
from schedtest_gym import InputError, Instance, Stream, Workload, as_stream
from schedtest_gym.base.decoding import fold
from schedtest_gym.base.flag_text import fraction
from schedtest_gym.base.storage import check_writable
from schedtest_gym.catalogue.names import find_family, find_task, resolve_any
from schedtest_gym.core.documents import write_document
from schedtest_gym.models import model_of, noun_of
from schedtest_gym.records import TABLE_SUFFIXES, Records, read_records
from schedtest_gym.records.labels import label

# Groups of fields of `SourceFlags`. Those for reading records are the arguments of `read_records`.
_ARRIVING = ("arrivals", "arrival_rate", "arrival_group")
_STREAMING = ("servers", "shifts", "wanted_load", "leaving", "durations")
_NOT_IN_A_STREAM = ("jobs", "arrivals", "arrival_group", "test_counts_as_work")
_READING = tuple(inspect.signature(read_records).parameters)[1:]  # all but `source`


@dataclass
class Source(SourceFlags):
    """A SOURCE with its flags, which loads the problem and keeps what the loading learned."""

    records: Records | None = field(default=None, init=False, compare=False)
    notes: list[str] = field(default_factory=list, init=False, compare=False)
    """What was assumed or passed over."""
    caveats: list[str] = field(default_factory=list, init=False, compare=False)
    """What may make the answer wrong for the user's real queue."""

    @property
    def name(self) -> str:
        """The name of the preset or the task, or the file's without its folder."""
        task = find_task(self.source)
        return task.name if task else Path(self.source).name

    @property
    def has_flags(self) -> bool:
        """Whether any flag changes or saves what SOURCE names."""
        return self != Source(self.source, bracket=self.bracket)

    @property
    def figures(self) -> dict[str, Any]:
        """The entries of a command's JSON that tell how the records were read."""
        figures: dict[str, Any] = {"skipped_rows": self.records.skipped if self.records else 0}
        if self.records and self.records.traffic:
            figures["traffic"] = self.records.traffic._asdict() | {
                "shares": self.records.group_shares
            }
        return figures

    def load(self) -> Any:
        """Return the instance, workload or stream that the flags describe, and save it if asked."""
        if self.save_instance:
            check_writable(self.save_instance)
        is_table = Path(self.source).suffix.lower() in TABLE_SUFFIXES
        definition = self._from_table() if is_table else self._from_problem()
        if self.has_flags or not find_task(self.source):
            self._tell_of_load(definition)
        if self.save_instance:
            write_document(model_of(definition).to_dict(definition), self.save_instance)
            output.note(f"Saved the {noun_of(definition)} as {self.save_instance}.")
        return definition

    def load_problem(self) -> Problem:
        """Load the problem, ready to be scored. Unlike `load`, this takes a family too.

        If SOURCE names a task, the problem gets that task's observation.
        """
        if find_family(self.source):
            if self.has_flags:
                raise InputError(
                    f"{self.source} is a family, which draws its own instances. "
                    "Leave out the flags that describe an instance."
                )
            return problem_of(self.source).with_bracket(self.bracket)
        problem = problem_of(self.load())
        task = find_task(self.source)
        if task and problem.can_show(task.observation):  # the flags may have changed its model
            problem = problem.seen_as(task.observation)
        return problem.with_bracket(self.bracket)

    def _refuse(self, names: Iterable[str], reason: str, advice: str = "") -> None:
        """Raise an error if any of these flags was given. The `reason` leads up to their names."""
        given = self.given(*names)
        if given:
            raise InputError(f"{reason} {as_flags(given)}{advice}.")

    def _note(self, text: str) -> None:
        self.notes.append(text)
        output.note(text)

    def _tell_of_load(self, definition: Any) -> None:
        """Tell the user how busy the servers are, with any warnings about that."""
        traffic = self.records.traffic if self.records else None
        if isinstance(definition, Stream) and self.has_flags:
            self._note(load_notes.of_stream(definition, traffic))
            if definition.has_leaving and self.leaving is None and self.records:
                self._note(load_notes.of_leaving(definition))
        elif isinstance(definition, Workload) and definition.arriving:
            self._note(load_notes.of_workload(definition))
            self.caveats += load_notes.if_absurd(definition)
        for caveat in self.caveats:
            warnings.warn(caveat)

    @property
    def _rate(self) -> float | None:
        return None if self.arrival_rate is None else fraction("--arrival-rate", self.arrival_rate)

    def _stream_options(self) -> dict[str, Any]:
        """Return the arguments that make a stream, and refuse any flag that does not fit one."""
        self._refuse(
            _NOT_IN_A_STREAM,
            "This is a stream, which starts empty and never ends, and whose tests do not shorten a "
            "job. Leave out",
        )
        options = {"rate": self._rate, "load": self.wanted_load, "note": self._note}
        return options | self.given("servers", "shifts", "leaving", "durations")

    def _from_problem(self) -> Any:
        """Return the preset, the task or the file's problem that SOURCE names, with any changes."""
        definition = resolve_any(self.source, encoding=self.encoding)
        for_tables = [*_READING, "bins"]
        if Path(self.source).suffix:
            for_tables.remove("encoding")
        suffixes = ", ".join(TABLE_SUFFIXES)
        self._refuse(
            for_tables, f"{self.source} is not a table of job records ({suffixes}), so leave out"
        )
        changes: dict[str, Any] = {}
        if self.test_time is not None and isinstance(definition, Workload | Stream):
            changes["tests"] = timed_tests(definition, self.test_time, self.test)
        else:
            self._refuse_test()
            changes = self.given("test_time")
        if isinstance(definition, Stream) or self.given(*_STREAMING):
            options = self._stream_options()
            return as_stream(definition.replace(**changes) if changes else definition, **options)
        if isinstance(definition, Instance):
            changes |= self.given("test_counts_as_work")
            if not self.given(*_ARRIVING):
                changes |= self.given("jobs")
                return definition.replace(**changes) if changes else definition
            definition = Workload.of(definition.replace(**changes))
            changes = {}
        if isinstance(definition, Workload):
            return self._changed(definition, changes)
        unsuited = ["jobs", "test_time", "test_counts_as_work", *_ARRIVING]
        self._refuse(unsuited, f"This is a {noun_of(definition)}, so leave out")
        return definition

    def _refuse_test(self) -> None:
        if self.test is not None:
            raise InputError("--test goes with --test-time, for a workload's file. Leave it out.")

    def _changed(self, workload: Workload, changes: dict[str, Any]) -> Workload:
        """Apply `changes` and the flags together, since either alone could leave no job."""
        if self.test_counts_as_work:
            raise InputError(
                "In a workload a test does not shorten its job. Leave out --test-counts-as-work."
            )
        if self.jobs is not None:
            changes["groups"] = scaled_groups(workload, self.jobs)
        if self.given(*_ARRIVING):
            changes["arrivals"] = changed_arrivals(
                [group.name for group in workload.groups],
                jobs=self.arrivals,
                rate=self._rate,
                group=self.arrival_group,
                own=workload.arrivals,
            )
        return workload.replace(**changes) if changes else workload

    def _from_table(self) -> Instance | Workload | Stream:
        """Read the records, and return the simplest model that the flags fit."""
        self._refuse_test()
        if (self.test_time is None) == (self.test_time_column is None):
            raise InputError(
                "Job records need one test time: either --test-time X, in the unit of the "
                "durations, or --test-time-column COLUMN."
            )
        if self.given(*_STREAMING) or (self.arrived and self.arrivals is None):
            options = self._stream_options()
            return self._read().to_stream(self.test_time, bins=self.bins, **options)
        self._refuse(["waited"], "Only a stream has real waits. Give --arrived alone, or leave out")
        if self.group:
            self._refuse(
                ["test_time_column", "test_counts_as_work"],
                "--group makes a workload, where a test takes a fixed time and does not shorten "
                "its job. Leave out",
                advice=", and give --test-time",
            )
        records = self._read()
        jobs = DEFAULT_JOBS if self.jobs is None else self.jobs
        if self.jobs is None:
            self._note(f"Scheduling {jobs} jobs drawn from the records; --jobs changes that.")
        arrivals = self._arrivals_of(records) if self.given(*_ARRIVING) else None
        if self.group and self.test_time is not None:
            workload = records.to_workload(jobs, self.test_time, bins=self.bins, arrivals=arrivals)
            shares = ", ".join(f"{group.jobs:,} {group.name}" for group in workload.groups)
            self._note(f"The groups share the jobs as they share the rows: {shares}.")
            return workload
        options = {"bins": self.bins, "test_counts_as_work": self.test_counts_as_work}
        if self.given(*_ARRIVING):
            one_job = Workload.of(
                records.to_instance(1, self.test_time, keep_spread=True, **options)
            )
            return one_job.replace(groups=scaled_groups(one_job, jobs), arrivals=arrivals)
        if self.bins and self.save_instance:
            self._note(
                "The saved bins lack the spread of their times, which drives a queue. To add "
                "arrivals, read the records again."
            )
        return records.to_instance(jobs, self.test_time, **options)

    def _read(self) -> Records:
        """Read the table, and tell the user what was assumed and which rows were skipped."""
        with output.progress_bar(f"Reading {self.name}"):
            self.records = records = read_records(self.source, **self.given(*_READING))
        for assumption in records.notes:
            self._note(assumption)
        if records.skipped:
            skipped = f"Skipped {records.skipped:,} of {records.rows + records.skipped:,} rows"
            self.notes.append(skipped)
            output.note(f"{skipped}:")
            for problem in records.problems:
                output.note(f"  {problem}")
            more = records.skipped - len(records.problems)
            if more:
                output.note(f"  and {more:,} more")
        return records

    def _arrivals_of(self, records: Records) -> dict[str, object] | None:
        """Return the `arrivals` of a workload that is made from these records."""
        shares = records.group_shares
        group = self.arrival_group
        if group and self.group:
            full_name = f"{fold(self.group)}={label(group)}"
            if full_name in shares:  # the bare label will do
                group = full_name
        rate = self._rate or (records.traffic.rate if records.traffic else None)
        names = list(shares) or ["all"]
        return changed_arrivals(names, jobs=self.arrivals, rate=rate, group=group, usual_mix=shares)


def with_source(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a Typer command the fields of `Source` as flags, in place of its `source` parameter.

    If that parameter has a default, SOURCE comes after the command's own argument, and is "" if
    left out.
    """
    shared = dict(inspect.signature(Source).parameters)
    own = dict(inspect.signature(command, eval_str=True).parameters)
    parameters = shared | own
    if own["source"].default is not inspect.Parameter.empty:
        parameters = own | shared
        shared["source"] = shared["source"].replace(default="")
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
