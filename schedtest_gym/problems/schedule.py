"""A schedule as data."""

from typing import NamedTuple

from schedtest_gym.problems.state import Action


class Activity(NamedTuple):
    """One stretch of the server's time. A list of these goes straight into a DataFrame."""

    action: Action
    """What was carried out, which differs from what was chosen if that was illegal."""
    job: int
    """Jobs are numbered as they are first touched; under one seed, a number is the same job."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test, which need not reveal it."""


class WorkloadActivity(NamedTuple):
    """One stretch of the server's time on a workload. It starts as an `Activity` does."""

    kind: Action
    """A test, or the processing of an untested (unknown) or a tested (known) job."""
    job: int
    """Jobs are numbered as they come; under one seed, a number is the same job."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test."""
    arrival: float
    action: int
    """What was carried out, which differs from what was chosen if that was illegal."""
    shown: int
    """The test's result, or the job's outcome."""
