"""The generated pages: one for each task, one of them all, and the columns of `options`.

They are kept in docs/, so that they can be read in a checkout. `python -m manual.task_pages` writes
them anew.
"""

import csv
import re
from collections.abc import Iterator

import numpy as np
import tomli_w

from baselines.base.numerals import cost_form, outwards
from baselines.report.published import LONG, load_published
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.interface import Problem
from baselines.scoring.models import problem_of
from manual import scores
from manual.scores import DOCS, RUNS, SOLVED
from schedtest_gym import OPTION_COLUMNS, SUITES, Stream, Task
from schedtest_gym.base.storage import write_text
from schedtest_gym.models import model_of, noun_of

TITLES = {
    "paper": "The paper's model",
    "workloads": "Workloads",
    "large": "Large workloads",
    "transfer": "Unseen workloads",
    "streams": "Streams",
    "days": "Days",
    "features": "Jobs with features",
}

_PAPER_ACTIONS = (
    "test an untested job",
    "process an untested job",
    "process the tested job with the lowest time / weight",
)
_NUMBERS = re.compile(r"\[([\d\s.,e-]+),\s*\]")  # a list, which tomli_w gives a line for each
_RESULTS = "They are numbered from 0, as the columns of the test's `confusion` in the file above."
_NOTHING_TO_SAVE = (
    "On `never-test`, where testing can save nothing, 1 is never testing and 0 is "
    "`test-all-process-low`."
)
_ACTIONS_IN_VIEW = 16
_HEADER = "<!-- Written by `python -m manual.task_pages`. -->\n"


def generated() -> Iterator[tuple[str, str]]:
    """The path in docs/ and the text of each page."""
    yield "tasks/index.md", _HEADER + index()
    yield "options-columns.md", _HEADER + options_columns()
    for suite, tasks in SUITES.items():
        for name, task in tasks.items():
            yield f"tasks/{name}.md", _HEADER + page(suite, task)


def write() -> None:
    """Replace them all."""
    for path, text in generated():
        write_text(DOCS / path, text, overwrite=True)


def options_columns() -> str:
    """The page of the columns."""
    rows = ([str(x), f"`{name}`", text] for x, (name, text) in enumerate(OPTION_COLUMNS.items()))
    return f"""# The columns of options

Each row of [the `options` observation](environment.md#options) has these columns, each between −1
and 1. Times and weights are their means under the belief, and a job's ratio is its time over its
weight. The columns from `goes_first` to `hope` are 0 for processing, and those about newcomers are
0 once no job is left to arrive.

- soft(x) is x / (1 + |x|), and size(a, b) is (√a − √b) / (√a + √b).
- edge(a, b) is (a − b) / (|a − b| + min(a, b) / 2), which is steep where a and b are close.
- A test's *gain in order* is what its result is expected to save, by letting its job be placed
  better among some other jobs.
- Its *delay* is its time × the weight of those jobs. That includes the tested job's own weight,
  except in `gain_alike` and `gain_newcomer`. Any price is added. In those two columns, one job
  bears the share of the price that its weight is of all that waits.
- Its *profit* is the gain minus the delay. The profit of processing is minus the cost of going out
  of order.
- *Soon* means while the jobs that wait now are processed, if arrivals come at their mean rate.

{scores.table(["", "Column", "Meaning"], rows, 3)}"""


def index() -> str:
    """The page of all tasks, with every published mean score."""
    text = (
        "# All tasks\n\nEach task tests one skill. A score is 0 for never testing "
        "and 1 for the optimum, or for a lower bound on it where a task is too large to solve. "
        "Each score here is the mean over the seeds. "
        "On `due-times`, which has no bound, 1 is the tuned rule. "
        f"{_NOTHING_TO_SAVE} [Results](../results.md) says how they were made.\n"
    )
    for suite, tasks in SUITES.items():
        rows = ([f"[{name}]({name}.md)", task.skill] for name, task in tasks.items())
        text += f"\n## {TITLES[suite]}\n\n{scores.table(['Task', 'Skill'], rows, 2)}"
        for track in (*scores.tracks_of(suite), ""):
            text += f"\n{scores.of_suite(suite, track)}"
    return text


def _optimum(suite: str, task: Task) -> str:
    if scores.is_by_rule(task):
        return "Not known, and there is [no bound](../days.md#due-times)"
    if task.optimum:
        lower, upper = task.optimum
    else:
        runs = csv.DictReader((DOCS / f"{RUNS[suite]}.csv").read_text().splitlines())
        run = next(each for each in runs if each["task"] == task.name)
        lower = float(run["lower_bound"])
        upper = float(run["upper_bound"])
    mean = ", on average over the scored set" if problem_of(task).is_family else ""
    if upper - lower < 1e-6 * upper:
        return f"{upper:,.7g}{mean}"
    least, most = outwards(lower, upper, cost_form(upper))
    theory = "bracket"
    if isinstance(task.problem, Stream):
        theory = "stream-bound" if task.problem.is_plain else "day-bound"
    return f"[Between](../{theory}.md) {least} (proven) and {most} (sampled){mean}"


def _definition(task: Task) -> str:
    instance = problem_of(task).definition
    model = model_of(instance)
    text = tomli_w.dumps(model.to_dict(instance))
    text = _NUMBERS.sub(lambda found: f"[{' '.join(found[1].split())}]", text)
    has_days = isinstance(instance, Stream) and not instance.is_plain
    guide = "days" if has_days else f"{noun_of(instance)}s"
    return (
        f'<details markdown="1"><summary>Its numbers, as a file</summary>\n\n'
        f"[The manual](../{guide}.md#the-file) explains the keys.\n\n"
        f"```toml\n{text}```\n\n</details>\n"
    )


def _actions(task: Task) -> str:
    problem = problem_of(task)
    if problem.observation == "options":
        return "Each workload has its own, and each row of the observation describes one.\n"
    if problem.observation == "features":
        return (
            "There is one to process a job, and one to give it each test, for each thing that can "
            "be known of each job. Each row of the observation describes one.\n"
        )
    names = getattr(problem.definition, "action_names", _PAPER_ACTIONS)
    listed = scores.table(["Action", "Meaning"], ([str(x), y] for x, y in enumerate(names)), 2)
    if any("=" in name for name in names):
        listed = f"In brackets are a job's test results. {_RESULTS}\n\n{listed}"
    if len(names) <= _ACTIONS_IN_VIEW:
        return listed
    summary = f"<summary>All {len(names)} actions</summary>"
    return f'<details markdown="1">{summary}\n\n{listed}\n</details>\n'


def _about_episodes(problem: Problem, name: str) -> tuple[str, str, list[list[str]]]:
    """The picture's description, its caption, and some rows of facts."""
    whose = " of one problem in the scored set" if problem.is_family else ""
    caption = (
        f"This is a typical episode{whose}. Both policies have the same jobs, and a taller bar is "
        "a heavier job. In any one episode, the better policy can be unlucky."
    )
    facts = []
    if not problem.is_family:
        caption += f" `schedtest explain {name}` tells what the best known policy does."
        facts.append(["Jobs", f"{problem.definition.jobs:,}"])
    return f"The server and the queue in one episode of {name}, under two policies", caption, facts


def _about_a_stream(problem: Problem, name: str) -> tuple[str, str, list[list[str]]]:
    stream = problem.definition
    rule = "tuned" if stream.due else "myopic"
    caption = (
        f"This is one moment under the {rule} rule: each server's latest tasks, and the queue."
    )
    servers = ", ".join(map(str, stream.on_duty if np.ptp(stream.on_duty) else stream.on_duty[:1]))
    facts = [["Servers", servers], ["Load", f"{stream.load:.2f}"]]
    if stream.cycle:
        facts.append(["[Cycle](../days.md)", f"{len(stream.rates)} periods of {stream.period:g}"])
    if stream.patience:
        facts.append(["[Patience](../days.md)", f"{stream.patience:g}"])
    if stream.due:
        dues = " or ".join(f"{due:g}" for due in sorted(set(stream.due)))
        facts.append(["[Due](../days.md#due-times) after", dues])
    return f"The servers and the queue of {name}", caption, facts


def _budget(suite: str, task: Task) -> str:
    text = (
        f"Each learner had {load_published(suite)['steps']:,} steps on the marginal or the "
        "advantage [reward](../environment.md#rewards)"
    )
    for track in scores.tracks_of(LONG):
        for name in scores.scores_of(LONG, track, task):
            text += f", but `{name}` had {load_published(LONG)['steps']:,}"
    if any("/" in track for track in scores.tracks_of(suite)):
        text += ". After a slash comes the observation, where it was not the task's own"
    return f"{text}. The other [policies](../oracles.md) were not trained on this task."


def _verdict(suite: str, task: Task) -> str:
    if scores.is_by_rule(task):
        verb = "beats" if scores.best_learner(suite, task)[0] > 1 else "does not beat"
        return f"The best learner {verb} the tuned rule. How much more can be saved is not known."
    if scores.best_learner(suite, task)[0] < SOLVED:
        return f"**This task is [open](../results.md#open-tasks):** no learner averages {SOLVED}."
    text = f"This task is not open: a learner averages at least {SOLVED}."
    if (
        isinstance(task.problem, Stream)
        and scores.best_learner(suite, task, "marginal")[0] < SOLVED
    ):
        text += " With no hint, on the marginal reward, none does, so there it is still open."
    return text


def page(suite: str, task: Task) -> str:
    """The page of one task."""
    problem = problem_of(task)
    is_stream = isinstance(problem.definition, Stream)
    env = problem.make_env()
    about = _about_a_stream if is_stream else _about_episodes
    description, caption, own_facts = about(problem, task.name)
    link = "streams.md#the-environment" if is_stream else f"environment.md#{problem.observation}"
    facts = [
        ["Skill", task.skill],
        ["Observation", f"[`{problem.observation}`](../{link}), `{env.observation_space}`"],
        ["Action space", f"`{env.action_space}`"],
        ["Optimal cost", _optimum(suite, task)],
        *own_facts,
    ]
    model = problem.model
    is_bracketed = not isinstance(model, EpisodicModel) or (
        model.typical(problem.splits[0]).why_unsolved()
    )
    top = "the lower bound" if is_bracketed else "the optimum"
    if scores.is_by_rule(task):
        top = "the tuned rule, so a better policy scores more"
    scale = f"A score is 0 for never testing, and 1 for {top}."
    return f"""# {task.name}

{task.story}

![{description}]({task.name}.png)

{caption}

```python
import gymnasium as gym

env = gym.make("schedtest_gym:{task.env_id}")
```

{scores.table(["The task", ""], facts, 2)}
{"" if problem.is_family else _definition(task)}
## Actions

{_actions(task)}
## Published scores

{_NOTHING_TO_SAVE if task.name == "never-test" else scale}
{_budget(suite, task)}

{_verdict(suite, task)}

{scores.of_task(suite, task)}"""


if __name__ == "__main__":
    write()
