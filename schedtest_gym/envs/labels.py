"""A label on an action space that says which problem its actions belong to.

Most RL libraries save the action space with a trained agent, so the label shows later what the
agent was trained on. The label is text, so that the agent still loads where this package is not
installed. docs/glossary.md explains workload and stream.
"""

import json
from functools import lru_cache
from typing import Any

from gymnasium import spaces

from schedtest_gym.core.batches import ROW_OBSERVATIONS
from schedtest_gym.core.simulator import Simulator
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.files import workload_from_dict, workload_to_dict
from schedtest_gym.workload.problem import Workload

_WORKLOAD = "schedtest_workload"
_ACTION_NAMES = "schedtest_actions"


def action_space_of(simulator: Simulator) -> spaces.Discrete:
    """Return the action space of a simulator's environment, with its label."""
    space = spaces.Discrete(simulator.actions)
    label(space, simulator.instances[0], simulator.layout.kind)
    return space


def label(space: Any, problem: object, observation: str) -> None:
    """Label a space, if the meaning of its actions depends on the problem."""
    if isinstance(problem, Workload) and observation not in ROW_OBSERVATIONS:
        setattr(space, _WORKLOAD, _text_of(problem))
    elif isinstance(problem, Stream):
        setattr(space, _ACTION_NAMES, list(problem.action_names))


def labelled_actions(space: object) -> list[str] | None:
    """Return the names of the actions, if the space is a stream's."""
    return getattr(space, _ACTION_NAMES, None)


def labelled_workload(space: object) -> Workload | None:
    """Return the workload that a space is labelled with, if any."""
    text = getattr(space, _WORKLOAD, None)
    return _workload_in(text) if isinstance(text, str) else None


@lru_cache(maxsize=4)
def _text_of(workload: Workload) -> str:
    return json.dumps(workload_to_dict(workload))


@lru_cache(maxsize=4)
def _workload_in(text: str) -> Workload:
    return workload_from_dict(json.loads(text), "the label of the agent's action space")
