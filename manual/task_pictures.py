"""The picture on each task's page."""

import io
from typing import Any

from PIL import Image

from baselines import Lagrangian, Myopic, TunedRule
from baselines.base.seeding import SEED
from baselines.explanation import typical_timelines
from baselines.report.explanation_figures import same_jobs
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.episodic.rollouts import record
from baselines.scoring.interface import Problem
from baselines.scoring.models import problem_of
from schedtest_gym import Task
from schedtest_gym.core.timeline import Timeline

_JOBS_PLAYED = 4000
_JOBS_DRAWN = 7


def _episode(case: Case) -> dict[str, Timeline]:
    best: Any = Lagrangian(case.instance) if case.why_unsolved() else case.oracle()
    name = "lagrangian" if case.why_unsolved() else case.best_known_name().removeprefix("the ")
    count = max(_JOBS_PLAYED // case.engine.jobs, 4)
    played = (
        next(record(x, count, SEED)) for x in (case.rules["process-all"](case.instance), best)
    )
    return dict(zip(("never testing", name), typical_timelines(*played), strict=True))


def _frame(problem: Problem) -> bytes:
    """What a stream's environment draws, once a queue has formed under a rule that tests."""
    env: Any = problem.make_env(render_mode="rgb_array").unwrapped
    stream = problem.definition
    rule = TunedRule(stream) if stream.due else Myopic(stream)
    data = io.BytesIO()
    env.reset(seed=0)
    while sum(env.state.waiting) < _JOBS_DRAWN:
        if env.step(rule.act(env.state))[3]:
            env.reset()
    Image.fromarray(env.render()).save(data, "PNG")
    return data.getvalue()


def picture(task: Task) -> bytes:
    """A typical episode, under never testing and under the best policy that is quick to find."""
    problem = problem_of(task)
    model = problem.model
    split = problem.splits[0]
    if not isinstance(model, EpisodicModel):
        return _frame(problem)
    for instance in dict.fromkeys([model.typical(split).instance, *model.instances(split)]):
        episode = _episode(model.case(instance))
        if any((each.steps.test >= 0).any() for each in episode.values()):
            break  # in a family, there are problems on which no test pays
    return same_jobs(list(episode.items()), 5)
