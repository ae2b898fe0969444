"""The suite `streams`: queues that never end.

A *task* is a problem of the benchmark. Its `optimum` is a lower and an upper bound on the least
mean cost of one job, which is the job's weight × its time in the system. A `Stream`'s first two
arguments are the times and the weights that a job can have.
"""

from schedtest_gym.catalogue.tasks import Task, suite_of
from schedtest_gym.stream.problem import Stream

STREAM_TASKS = suite_of(
    Task(
        "steady-clinic",
        Stream([2, 18], [5, 1], tests=[{"name": "assess", "time": 2}], rate=0.08),
        "Testing only once a queue has formed",
        optimum=(71.499, 71.517),
        story="One clinician sees patients all day, of whom half are quick and urgent. An "
        "assessment finds those, and pays only when others are waiting.",
    ),
    Task(
        "near-capacity",
        Stream([4, 16], [4, 1], tests=[{"name": "assess", "time": 2}], rate=0.094),
        "Keeping the queue stable, where testing every job would overload the server",
        optimum=(189.183, 189.257),
        story="The server is busy for 94% of its time without any test. Testing every job would "
        "make the queue grow for ever, and yet the right tests save a third of the cost.",
    ),
    Task(
        "two-doors",
        Stream(
            [3, 20],
            [6, 1],
            groups=[
                {"name": "walk-in", "share": 0.7, "probs": [0.25, 0.75]},
                {"name": "ambulance", "share": 0.3, "probs": [0.7, 0.3]},
            ],
            tests=[{"name": "assess", "time": 1.5}],
            rate=0.0635,
        ),
        "Whom to test, of two groups",
        optimum=(92.75, 92.773),
        story="Patients walk in or come by ambulance, and far more of the second are urgent. Each "
        "group is worth testing at its own length of queue.",
    ),
    Task(
        "three-clinicians",
        Stream(
            [2, 18],
            [5, 1],
            tests=[{"name": "assess", "time": 1.5}],
            rate=0.24,
            servers=3,
            durations="exponential",
        ),
        "Acting while other servers are busy",
        optimum=(44.13, 44.176),
        story="Three clinicians share one queue, and every task takes a random time. What a test "
        "is worth depends on how soon the other two will be free.",
    ),
    Task(
        "call-centre",
        Stream(
            [2, 12],
            [4, 1],
            tests=[{"name": "ask", "time": 1}],
            rate=1.0,
            servers=8,
            durations="exponential",
        ),
        "Many servers near their capacity",
        optimum=(20.315, 20.498),
        story="Eight agents take calls, and a question shows whether a call will be short. Asking "
        "every caller would use up all of their spare time.",
    ),
    Task(
        "shared-lab",
        Stream(
            [3, 20],
            [8, 1],
            groups=[{"probs": [0.35, 0.65]}],
            tests=[
                {"name": "screen", "time": 0.5, "confusion": [[0.8, 0.2], [0.3, 0.7]]},
                {"name": "scan", "time": 2},
            ],
            rate=0.11,
            servers=2,
            durations="exponential",
        ),
        "Choosing between two tests, with two servers",
        optimum=(74.309, 75.207),
        story="Two technicians can give a sample a quick screen that errs, or a slow scan that "
        "does not. The agent must choose between them, and may use both.",
    ),
)
"""The tasks of the suite `streams`, by name."""
