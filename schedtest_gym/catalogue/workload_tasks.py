"""The suite `workloads`: small workloads that were chosen because simple rules fail on them.

A *task* is a problem of the benchmark. Each here can be solved exactly, so its `optimum` is a close
pair of bounds on the optimal expected cost. docs/glossary.md explains workload, scenario and
belief.
"""

from dataclasses import replace

from schedtest_gym.catalogue.tasks import Task, suite_of
from schedtest_gym.workload.problem import Workload

_SMALL = (
    Task(
        "two-wards",
        Workload(
            times=[18, 1, 1],
            weights=[3, 1, 3],
            groups=[
                {"name": "east", "jobs": 8, "probs": [0.26, 0.44, 0.3]},
                {"name": "west", "jobs": 8, "probs": [0.15, 0.1, 0.75]},
            ],
            tests=[{"name": "assess", "time": 1.3}],
        ),
        "Choosing whom to test",
        optimum=(1192.99626, 1192.99627),
        story="Two wards each send eight jobs, and those from the east are more often long. The "
        "agent must choose whose jobs to test first, and whose to leave untested.",
    ),
    Task(
        "second-opinion",
        Workload(
            times=[2, 20],
            weights=[13, 4],
            groups=[{"jobs": 8, "probs": [0.62, 0.38]}],
            tests=[
                {
                    "name": "opinion",
                    "time": 0.46,
                    "confusion": [[0.69, 0.31], [0.31, 0.69]],
                    "repeats": 3,
                }
            ],
        ),
        "Knowing when to test again",
        optimum=(2164.95603, 2164.95604),
        story="Eight jobs are either short and urgent or long, and a quick opinion is right 69% "
        "of the time. A job can have up to three opinions, so the agent must know when to "
        "ask again.",
    ),
    Task(
        "screen-or-scan",
        Workload(
            times=[10, 13],
            weights=[20, 1],
            groups=[{"jobs": 15, "probs": [0.27, 0.73]}],
            tests=[
                {"name": "screen", "time": 0.4, "confusion": [[0.5, 0.5], [0.1, 0.9]]},
                {"name": "scan", "time": 5},
            ],
        ),
        "Choosing a test",
        optimum=(6600.01692, 6600.01693),
        story="About a quarter of fifteen jobs are very urgent. A screen is quick but often "
        "wrong, and a scan is slow but always right.",
    ),
    Task(
        "rush-hour",
        Workload(
            times=[1, 29],
            weights=[19, 1],
            groups=[{"jobs": 1, "probs": [0.65, 0.35]}],
            tests=[{"name": "assess", "time": 9}],
            arrivals={"jobs": 24, "rate": 0.16},
        ),
        "Testing for the sake of jobs yet to come",
        optimum=(19582.1515, 19582.1517),
        story="Jobs arrive faster than the server can finish them, and each is either urgent and "
        "takes one minute, or takes 29. A nine-minute test can pay even in a short queue, "
        "because a long job would block those yet to come.",
    ),
    Task(
        "unknown-mix",
        Workload(
            times=[1, 4],
            weights=[20, 1],
            groups=[{"jobs": 16, "probs": [0.5, 0.5]}],
            tests=[{"name": "assess", "time": 1.5}],
            scenarios=[
                {"prob": 0.5, "probs": {"all": [0.18, 0.82]}},
                {"prob": 0.5, "probs": {"all": [0.9, 0.1]}},
            ],
        ),
        "Learning the mix of jobs",
        optimum=(2395.69901, 2395.69902),
        story="Today either most of sixteen jobs are short and urgent, or most are not. Each job "
        "that is tested or finished tells the agent a little about which day it is.",
    ),
    Task(
        "doubtful-test",
        Workload(
            times=[2, 20],
            weights=[11, 1],
            groups=[{"jobs": 20, "probs": [0.88, 0.12]}],
            tests=[{"name": "assess", "time": 1.3}],
            scenarios=[
                {"prob": 0.55},
                {"prob": 0.45, "confusion": {"assess": [[0.5, 0.5], [0.5, 0.5]]}},
            ],
        ),
        "Testing to learn whether the test works",
        optimum=(7672.07625, 7672.07626),
        story="The test for twenty jobs is either perfect or a coin toss. The only way to learn "
        "which is to try it.",
    ),
)

# The two tasks with hidden scenarios again, but with an observation that holds no belief.
_TWINS = tuple(
    replace(
        task,
        name=f"{task.name}-events",
        skill=f"{task.skill}, from memory",
        observation="events",
        story=f"{task.story.partition('. ')[0]}. Unlike in {task.name}, the agent sees only the "
        "queue and the last result, so it must remember the evidence.",
    )
    for task in _SMALL[-2:]  # unknown-mix and doubtful-test
)

_LARGER = (
    Task(
        "night-shift",
        Workload(
            times=[3, 29],
            weights=[4, 1],
            groups=[{"jobs": 4, "probs": [0.49, 0.51]}],
            tests=[
                {"name": "screen", "time": 1.9, "confusion": [[0.76, 0.24], [0.35, 0.65]]},
                {"name": "scan", "time": 5.4},
            ],
            arrivals={"jobs": 20, "rate": 0.055},
            scenarios=[
                {"prob": 0.5, "probs": {"all": [0.12, 0.88]}},
                {"prob": 0.5, "probs": {"all": [0.85, 0.15]}},
            ],
        ),
        "Choosing tests for a stream of unknown mix",
        optimum=(2967.38118, 2967.38119),
        story="Four jobs wait and twenty more arrive, and tonight either most of them are long or "
        "most are short. The agent chooses between a screen that errs and a slower scan "
        "while it learns which.",
    ),
    Task(
        "faulty-screen",
        Workload(
            times=[2, 15],
            weights=[6, 1],
            groups=[{"jobs": 2, "probs": [0.89, 0.11]}],
            tests=[{"name": "screen", "time": 0.74}, {"name": "scan", "time": 2}],
            arrivals={"jobs": 13, "rate": 0.63},
            scenarios=[
                {"prob": 0.45},
                {"prob": 0.55, "confusion": {"screen": [[0.5, 0.5], [0.5, 0.5]]}},
            ],
        ),
        "Learning which test to trust, as jobs arrive",
        optimum=(1302.013534, 1302.013535),
        story="Fifteen jobs come in a rush, and the quick screen is either perfect or broken. The "
        "agent must try it to find out, or fall back on a slower scan that always works.",
    ),
    Task(
        "three-wards",
        Workload(
            times=[3, 11],
            weights=[19, 2],
            groups=[
                {"name": "north", "jobs": 6, "probs": [0.43, 0.57]},
                {"name": "south", "jobs": 6, "probs": [0.61, 0.39]},
                {"name": "west", "jobs": 6, "probs": [0.77, 0.23]},
            ],
            tests=[
                {"name": "screen", "time": 0.46, "confusion": [[0.76, 0.24], [0.34, 0.66]]},
                {"name": "scan", "time": 3.5},
            ],
        ),
        "Choosing whom to test, and how",
        optimum=(9234.91162, 9234.91163),
        story="Three wards each send six jobs, with different shares of urgent ones. For each job "
        "the agent can choose a screen that errs, a slow scan, both or neither.",
    ),
)

WORKLOAD_TASKS = suite_of(*_SMALL, *_TWINS, *_LARGER)
"""The tasks of the suite `workloads`, by name."""
