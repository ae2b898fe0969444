"""The suite `large`: workloads that are far too large to solve, where rules of thumb fail.

A *task* is a problem of the benchmark. Its `optimum` is a pair: a lower bound on the optimal cost,
and the sampled cost of a good policy. docs/glossary.md explains workload and outcome.
"""

from dataclasses import replace

from schedtest_gym.catalogue.tasks import Task, suite_of
from schedtest_gym.catalogue.workload_tasks import WORKLOAD_TASKS
from schedtest_gym.workload.problem import Workload


def _grown(name: str, jobs: int) -> Workload:
    """Return a workload of the suite `workloads`, with this many jobs in each group."""
    small = WORKLOAD_TASKS[name].problem
    assert isinstance(small, Workload)
    return small.replace(groups=[replace(group, jobs=jobs) for group in small.groups])


# For each production line of the task `depot`, the chance of each outcome.
_LINES = (
    (0.12, 0.14, 0.35, 0.08, 0.31),
    (0.02, 0.09, 0.7, 0.17, 0.02),
    (0.22, 0.05, 0.07, 0.27, 0.39),
    (0.17, 0.08, 0.35, 0.3, 0.1),
    (0.22, 0.42, 0.15, 0.17, 0.04),
    (0.14, 0.27, 0.2, 0.37, 0.02),
    (0.03, 0.05, 0.04, 0.12, 0.76),
    (0.06, 0.26, 0.25, 0.19, 0.24),
    (0.21, 0.18, 0.17, 0.42, 0.02),
    (0.06, 0.11, 0.6, 0.09, 0.14),
)
# The 210 ways to give three outcomes positive chances in steps of 1/22.
_ALL_CHANCES = [
    (first / 22, second / 22, (22 - first - second) / 22)
    for first in range(1, 21)
    for second in range(1, 22 - first)
]

LARGE_TASKS = suite_of(
    Task(
        "full-wards",
        _grown("two-wards", 500),
        "Choosing whom to test, over a long horizon",
        optimum=(4_034_130, 4_041_920),
        story="Two wards each send 500 jobs, as in two-wards. The right jobs to test change "
        "slowly as the backlog shrinks.",
    ),
    Task(
        "many-opinions",
        _grown("second-opinion", 500),
        "Knowing when to test again, at scale",
        optimum=(7_686_930, 7_697_690),
        story="Each of 500 jobs can have up to three unreliable opinions, as in second-opinion. "
        "The agent must weigh one more opinion against the delay to hundreds of jobs.",
    ),
    Task(
        "depot",
        Workload(
            times=[1.4, 2.4, 19.2, 8.6, 1.4],
            weights=[4, 4, 2, 9, 1],
            groups=[
                {"name": f"line-{number}", "jobs": 100, "probs": probs}
                for number, probs in enumerate(_LINES, 1)
            ],
            tests=[
                {
                    "name": "screen",
                    "time": 0.44,
                    "confusion": [
                        (0.85, 0.15),
                        (0.68, 0.32),
                        (0.15, 0.85),
                        (0.5, 0.5),
                        (0.33, 0.67),
                    ],
                    "repeats": 2,
                },
                {"name": "scan", "time": 2.7},
            ],
        ),
        "Choosing among ten groups and two tests",
        optimum=(10_662_920, 10_670_390),
        story="Ten production lines each send 100 jobs, and each line has its own mix of five "
        "kinds of job. A job can have two quick screens and a slow scan, which makes 155 actions.",
    ),
    Task(
        "all-different",
        Workload(
            times=[1, 19, 20],
            weights=[18, 2, 1],
            groups=[
                {"name": f"job-{number}", "jobs": 1, "probs": probs}
                for number, probs in enumerate(_ALL_CHANCES, 1)
            ],
            tests=[{"name": "assess", "time": 7.3}],
        ),
        "Choosing among jobs of which no two are alike",
        optimum=(1_039_440, 1_039_890),
        story="No two of 210 jobs have the same chances of being short and urgent. The agent must "
        "rank them, and decide where testing stops being worth its time.",
    ),
    Task(
        "surge",
        Workload(
            times=[1, 9, 1],
            weights=[5, 7, 6],
            groups=[
                {"name": "new", "jobs": 0, "probs": [0.21, 0.31, 0.48]},
                {"name": "backlog", "jobs": 600, "probs": [0.16, 0.49, 0.35]},
            ],
            tests=[{"name": "assess", "time": 0.9}],
            arrivals={"jobs": 1400, "rate": 0.43, "group": "new"},
        ),
        "Clearing a backlog under an overload",
        optimum=(27_624_200, 27_730_600),
        story="A backlog of 600 jobs waits while 1,400 more arrive faster than they can be "
        "served. The agent must share its tests between the old jobs and the new.",
    ),
    Task(
        "doubtful-backlog",
        _grown("doubtful-test", 1000),
        "Learning whether the test works, at scale",
        optimum=(17_607_500, 17_764_000),
        story="The test for 1,000 jobs is either perfect or a coin toss, as in doubtful-test. A "
        "little testing at the start settles the right policy for the rest.",
    ),
)
"""The tasks of the suite `large`, by name."""
