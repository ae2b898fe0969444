"""`Task`, a problem of the benchmark, and the first suite of tasks, which is called `paper`.

That suite's problems are instances, as in the paper "Scheduling with Testing". An `Instance`'s
positional arguments are the jobs, the test's time, and the times, weights and probabilities.
docs/glossary.md explains workload, stream and family.

A task never changes: a changed one gets a new version beside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.catalogue.presets import PRESETS
from schedtest_gym.catalogue.workload_families import WORKLOAD_FAMILIES
from schedtest_gym.models import MODELS, usual_observation
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.problem import Workload


@dataclass(frozen=True)
class Task:
    """One problem that isolates one skill.

    Args:
        name: What the task is called in commands, in results and in its Gymnasium id.
        problem: An instance, a workload, a stream, a family, or the name of a built-in family.
        skill: What an agent must learn, in a few words.
        observation: By default the summary, for a workload `counts`, and for a family of
            workloads `options`. Jobs with features are shown by `features`.
        splits: For a family, the set that is scored, then any that are reported beside it.
        optimum: A lower and an upper bound on the optimal cost; for a family, on its mean over the
            scored set. For a workload that is too large to solve, the upper bound is sampled.
        version: The number that ends the Gymnasium id. By default it is 1 for a stream, and else 0.
        bracket: Whether a workload is scored against its lower bound even if it could be solved.
        story: The task in two sentences, for its page.

    Examples:
        >>> Task("my-clinic", Instance(jobs=10, test_time=2, times=[1, 19])).env_id
        'SchedTest/my-clinic-v0'
    """

    name: str
    problem: Instance | Workload | Stream | AnyFamily | str
    skill: str = ""
    observation: str = "summary"
    splits: tuple[str, ...] = ("test",)
    optimum: tuple[float, float] | None = None
    version: int | None = None
    bracket: bool = False
    story: str = field(default="", repr=False, compare=False)

    def __post_init__(self) -> None:
        problem = self.problem
        if self.version is None:
            vars(self)["version"] = int(isinstance(problem, Stream))
        if isinstance(problem, str):
            problem = WORKLOAD_FAMILIES.get(problem, problem)
        if self.observation == "summary" and isinstance(problem, AnyFamily):
            vars(self)["observation"] = problem.layout().kind
        elif self.observation == "summary" and isinstance(problem, tuple(MODELS)):
            vars(self)["observation"] = usual_observation(problem)

    @property
    def env_id(self) -> str:
        """The Gymnasium id, which is registered for the tasks of the suites."""
        return f"SchedTest/{self.name}-v{self.version}"


def suite_of(*tasks: Task) -> Mapping[str, Task]:
    """Return some tasks by name, in a mapping that cannot be changed."""
    return MappingProxyType({task.name: task for task in tasks})


TASKS = suite_of(
    Task(
        "when-to-stop",
        Instance(30, 1.5, [1, 10]),
        "Stopping at the right time",
        optimum=(2408.03906, 2408.03907),
        story="Thirty equally urgent jobs each take 1 or 10 units of time, and a test takes 1.5. "
        "Testing pays while many jobs wait, so the agent must find the moment to stop.",
    ),
    Task(
        "never-test",
        PRESETS["never-test"],
        "Not testing when it is useless",
        optimum=(360.0, 360.0),
        story="Eight jobs each take 1 or 19 units of time, and a test takes 5. That is too long "
        "ever to pay, so the best policy never tests.",
    ),
    Task(
        "myopic-trap",
        PRESETS["myopic-trap"],
        "Making a test that loses now and pays later",
        optimum=(4342.2453, 4342.24531),
        story="Most of ten jobs are short, and a few are very long or very urgent. The first test "
        "loses by itself, and pays only through the tests that can follow it.",
    ),
    Task(
        "rare-heavy",
        Instance(20, 3.0, [6, 10, 4], [1, 1, 100], [0.6, 0.38, 0.02]),
        "Searching for rare heavy jobs",
        optimum=(3839.62488, 3839.62489),
        story="One job in fifty is a hundred times as urgent as the rest. Most tests find nothing "
        "of the kind, so the agent must learn from rare events.",
    ),
    Task(
        "long-horizon",
        PRESETS["triage"].replace(jobs=200, test_time=9.0),
        "Assigning credit over 200 jobs",
        optimum=(1211566.43, 1211566.44),
        story="Two hundred jobs range from short and urgent to long and not urgent. An episode "
        "has up to 400 steps, so each decision is a tiny part of its return.",
    ),
    Task(
        "noisy-tests",
        Instance(
            jobs=20,
            test_time=3.2,
            times=[2, 10, 30],
            weights=[6, 2, 1],
            probs=[0.25, 0.45, 0.3],
            confusion=[[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.2, 0.7]],
        ),
        "Using tests that err",
        optimum=(7155.92223, 7155.92224),
        story="Twenty jobs are of three kinds, and a test names the right kind seven times in "
        "ten. The agent must decide what such a result is worth.",
    ),
    Task(
        "surgery",
        PRESETS["surgery"],
        "Using tests that reveal a class, from real data",
        optimum=(77352.3341, 77352.3342),
        story="Twenty operations wait, with durations that follow real hospital data. A 30-minute "
        "assessment reveals how ill a patient is and whether it is an emergency, but not "
        "how long the operation will take.",
    ),
    Task(
        "raw-state",
        Instance(
            20, 3.5, [1, 3, 6, 8, 14, 25], [4, 1, 5, 1, 2, 1], [0.1, 0.15, 0.2, 0.2, 0.2, 0.15]
        ),
        "Finding the statistics in the raw state",
        observation="raw",
        optimum=(4306.69772, 4306.69773),
        story="Twenty jobs are of six kinds, and a test reveals the kind. The agent sees only how "
        "many of each kind wait, and none of the sums that the theory uses.",
    ),
    Task(
        "unseen-instances",
        "mixed",
        "Generalising to unseen instances",
        splits=("test", "ood"),
        optimum=(134.003545, 134.003546),
        story="Each episode draws a new problem of 8 to 24 jobs, and shows the agent its "
        "description. The agent is scored on problems that it never trained on.",
    ),
    Task(
        "more-jobs",
        "growing",
        "Generalising from 6-12 jobs to 40-60",
        splits=("ood",),
        optimum=(1155.21387, 1155.21388),
        story="The agent trains on random problems of 6 to 12 jobs. It is scored on problems of "
        "40 to 60.",
    ),
)
"""The tasks of the paper's suite, by name."""
