"""Borrowing a user's environment, so that afterwards it goes on as if it had not been played.

The episodes to be scored are listed in an `EpisodePlan`. Inside each of our own environments, a
`Recorder` swaps in a simulator that runs those episodes and logs them. A *layer* is a wrapper or an
environment, and a *holder* is a layer that is our environment or has ours in worker processes. A
*row* is one sub-environment of a batch.
"""

import os
import warnings
from collections import ChainMap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from functools import partial
from itertools import accumulate
from operator import methodcaller
from typing import Any, cast

import numpy as np

from baselines.base.packages import is_a
from baselines.scoring.adapters.calling import OWN_LOOP
from baselines.scoring.adapters.layers import (
    has_no_statistics,
    holders_in,
    layers_of,
    visit,
    wrappers_in_workers,
)
from schedtest_gym import InputError
from schedtest_gym.core.simulator import EpisodePlan


@contextmanager
def borrowed(env: Any, plan: EpisodePlan, rows: int) -> Iterator[Any]:
    """Run a plan's episodes in the first `rows` sub-environments, and then restore `env`.

    Meanwhile each wrapper works on a copy of its attributes, and `_freeze` is applied. The wrappers
    themselves are not copied, since they and the agent often reach the environment through a
    closure, which would still lead to the original.

    It yields a function that takes the name of a `Recorder` method, and calls that method on every
    recorder. Each returns a tuple of arrays, and the function joins those arrays item by item.
    """
    if "NormalizeObservation" in wrappers_in_workers(env):
        raise InputError(
            f"A normaliser in a worker cannot be frozen. Put it around the whole batch. {OWN_LOOP}"
        )
    layers = layers_of(env)
    holders = holders_in(env)
    layers_by_id = {id(layer): layer for layer in layers}

    def ask_recorders(method: str) -> Any:
        answers = visit(holders, partial(_ask_recorder, method))
        return map(np.concatenate, zip(*answers, strict=True))

    with ExitStack() as stack:
        for layer in layers:
            if layer not in holders:
                # On exit, the layer gets its original attributes back.
                stack.callback(setattr, layer, "__dict__", vars(layer))
                layer.__dict__ = {name: _copied(x, layers_by_id) for name, x in vars(layer).items()}
                _freeze(layer)
        stack.callback(visit, holders, methodcaller("end_recording"))
        places, sizes = zip(*visit(holders, _place_and_size), strict=True)
        # For each of our environments, the row of the whole batch at which its own rows start.
        first_rows = dict(zip(places, accumulate(sizes, initial=0), strict=False))
        visit(holders, partial(_begin_recording, plan, rows, first_rows))
        yield ask_recorders


def _place_and_size(env: Any) -> Any:
    """Return a key that identifies an environment across processes, and its number of rows."""
    return (os.getpid(), id(env)), env.simulator.size


def _begin_recording(plan: EpisodePlan, rows: int, first_rows: Any, env: Any) -> None:
    place, _ = _place_and_size(env)
    env.begin_recording(plan, rows, first_rows[place])


def _ask_recorder(method: str, env: Any) -> Any:
    return getattr(env.simulator.logger, method)()


def _copied(value: Any, layers_by_id: Any) -> Any:
    """Return a deep copy that still refers to the same layers, or `value` if it has no copy."""
    if not callable(value) and not is_a(value, "Space", "EnvSpec"):
        with suppress(Exception):
            # `deepcopy` takes whatever is in its memo as copied already, so it skips the layers.
            return deepcopy(value, cast(Any, ChainMap({}, layers_by_id)))
    return value


def _freeze(layer: Any) -> None:
    """Keep a normaliser from learning, and a monitor or a video recorder from writing."""
    attributes = vars(layer)
    if is_a(layer, "Monitor", "VecMonitor"):
        attributes.update(results_writer=None, allow_early_resets=True)
    elif is_a(layer, "RecordVideo", "HumanRendering", "RenderCollection", "DataCollector"):
        attributes.update(reset=layer.env.reset, step=layer.env.step)
    elif is_a(layer, "VecVideoRecorder"):
        attributes.update(reset=layer.venv.reset, step_wait=layer.venv.step_wait)
    elif has_no_statistics(layer):
        warnings.warn(
            "A normaliser in this environment has seen no observation, so it learns during these "
            "episodes. For a trained agent, load the statistics that it trained with."
        )
    elif "obs_rms" in attributes:
        # The first switch is Stable-Baselines3's, and the second Gymnasium's.
        attributes.update(training=False, _update_running_mean=False)
