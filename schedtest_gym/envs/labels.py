"""A label on an action space that says whose actions they are.

Most libraries keep the space with a model, and save it. The label is text, so that such a model
still loads where this package is not installed.
"""

import json
from functools import lru_cache
from typing import Any

from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.files import workload_from_dict, workload_to_dict
from schedtest_gym.workload.problem import Workload

_LABEL, _NAMES = "schedtest_workload", "schedtest_actions"


def label(space: Any, problem: object, observation: str) -> None:
    """Label a space, if the meaning of its actions depends on the problem."""
    if isinstance(problem, Workload) and observation != "options":
        setattr(space, _LABEL, _text(problem))
    elif isinstance(problem, Stream):
        setattr(space, _NAMES, list(problem.action_names))


def named_actions(space: object) -> list[str] | None:
    """The names of the actions, if the space is a stream's."""
    return getattr(space, _NAMES, None)


def labelled(space: object) -> Workload | None:
    """The workload that a space is labelled with."""
    text = getattr(space, _LABEL, None)
    return _workload(text) if isinstance(text, str) else None


@lru_cache(maxsize=4)
def _text(workload: Workload) -> str:
    return json.dumps(workload_to_dict(workload))


@lru_cache(maxsize=4)
def _workload(text: str) -> Workload:
    return workload_from_dict(json.loads(text), "the label of the agent's action space")
