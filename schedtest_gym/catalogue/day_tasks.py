"""The suite `days`: streams with rushes, shifts, due times and jobs that leave. See docs/days.md.

A *task* is a problem of the benchmark. Its `optimum` is a lower and an upper bound on the least
mean cost of one job, which a stream with due times lacks. All times are in minutes, and each entry
of a list lasts an hour.
"""

from typing import Any

from schedtest_gym.catalogue.tasks import Task, suite_of
from schedtest_gym.stream.problem import Stream


def _day(times: list[float], weights: list[float], test_time: float, **clock: Any) -> Stream:
    """Return a stream with two equally likely outcomes, and a test that tells them apart."""
    tests = [{"name": "assess", "time": test_time}]
    return Stream(times, weights, tests=tests, durations="exponential", **clock)


DAY_TASKS = suite_of(
    Task(
        "morning-rush",
        _day(
            [2, 18],
            [5, 1],
            test_time=1.5,
            period=60,
            rate=[0.12, 0.36, 0.40, 0.22, 0.14, 0.12, 0.16, 0.10],
            servers=3,
            patience=120,
            leaving=120,
        ),
        "Testing through a rush that overloads the servers",
        optimum=(46.939, 46.971),
        story="For two hours each morning, more patients come than three clinicians can see. "
        "Assessing them finds the quick and urgent ones, but lengthens a queue from which people "
        "leave.",
    ),
    Task(
        "shift-change",
        _day(
            [3, 15],
            [4, 1],
            test_time=2,
            period=60,
            rate=0.2,
            servers=[3, 3, 3, 1, 1, 3, 2, 2],
            patience=180,
            leaving=180,
        ),
        "Planning for hours with few servers",
        optimum=(65.661, 65.698),
        story="Patients come at a steady rate, but one, two or three clinicians are on duty. What "
        "a test is worth depends on who will be there in the next hour.",
    ),
    Task(
        "impatient",
        _day([2, 12], [4, 1], test_time=1.2, rate=0.5, servers=3, patience=20, leaving=60),
        "Choosing whom to lose, when not all can be served",
        optimum=(45.467, 45.482),
        story="Three agents get more calls than they can take, and callers soon hang up. A "
        "question uses up time, but lets them keep the callers who matter most.",
    ),
    Task(
        "relief",
        _day(
            [4, 16],
            [3, 1],
            test_time=3,
            period=60,
            rate=0.2,
            servers=[1, 1, 4, 4],
            patience=200,
            leaving=200,
        ),
        "Reading the clock: the same queue needs a test at one hour, and none at another",
        optimum=(79.2, 79.28),
        story="One clinician works alone for two hours, and then three more come to clear the "
        "queue. Sorting the patients pays while help is far off, and wastes time once it is near.",
    ),
    Task(
        "closing-time",
        _day(
            [3, 15],
            [4, 1],
            test_time=2.5,
            period=60,
            rate=[0.16, 0.16, 0.16, 0.16, 0, 0],
            servers=[2, 2, 2, 2, 0, 0],
            patience=240,
            leaving=240,
        ),
        "Acting before a deadline",
        optimum=(58.318, 58.422),
        story="Two desks close for two hours after every four, and whoever still waits must stay "
        "or give up. Tests matter most as closing nears, and are useless in its last minutes.",
    ),
    Task(
        "due-times",
        Stream(
            [10, 10],
            tests=[{"name": "assess", "time": 0.3, "results": ["urgent", "routine"]}],
            durations="exponential",
            rate=0.43,
            servers=5,
            patience=480,
            leaving=30,
            due=[15, 60],
            late_weights=[20, 20],
        ),
        "Watching how long each job has waited",
        story="Five clinicians should see half of their patients within 15 minutes and the rest "
        "within an hour, and only an assessment tells which. Routine patients can give way, but "
        "only until their own hour is nearly over.",
    ),
)
"""The tasks of the suite `days`, by name."""
