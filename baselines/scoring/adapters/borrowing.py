"""Borrowing a user's environment, so that afterwards it goes on as if it had not been played."""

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
    """Let recorders follow a plan in the first `rows` of an environment, for a while.

    Meanwhile each wrapper has a copy of its attributes, and is frozen or silenced. The wrappers
    themselves are not copied, since they and the agent often reach the environment through a
    closure, which would still lead to the original.

    It gives a function that calls a method of every `Recorder`, and joins the arrays they return.
    """
    if "NormalizeObservation" in wrappers_in_workers(env):
        raise InputError(
            f"A normaliser in a worker cannot be frozen. Put it around the whole batch. {OWN_LOOP}"
        )
    layers = layers_of(env)
    holders = holders_in(env)
    copies = {id(layer): layer for layer in layers}

    def ask_recorders(method: str) -> Any:
        answers = visit(holders, partial(_ask_recorder, method))
        return map(np.concatenate, zip(*answers, strict=True))

    with ExitStack() as stack:
        for layer in layers:
            if layer not in holders:
                stack.callback(setattr, layer, "__dict__", vars(layer))
                layer.__dict__ = {name: _copied(x, copies) for name, x in vars(layer).items()}
                _freeze(layer)
        stack.callback(visit, holders, methodcaller("end_recording"))
        places, sizes = zip(*visit(holders, _place_and_size), strict=True)
        first_rows = dict(zip(places, accumulate(sizes, initial=0), strict=False))
        visit(holders, partial(_begin_recording, plan, rows, first_rows))
        yield ask_recorders


def _place_and_size(env: Any) -> Any:
    return (os.getpid(), id(env)), env.simulator.size


def _begin_recording(plan: EpisodePlan, rows: int, first_rows: Any, env: Any) -> None:
    env.begin_recording(plan, rows, first_rows[_place_and_size(env)[0]])


def _ask_recorder(method: str, env: Any) -> Any:
    return getattr(env.simulator.logger, method)()


def _copied(value: Any, copies: Any) -> Any:
    """Return a copy that shares the layers, or the value itself if it cannot be copied."""
    if not callable(value) and not is_a(value, "Space", "EnvSpec"):
        with suppress(Exception):
            return deepcopy(value, cast(Any, ChainMap({}, copies)))
    return value


def _freeze(layer: Any) -> None:
    """Keep a normaliser from learning, and a monitor or a recorder from writing."""
    held = vars(layer)
    if is_a(layer, "Monitor", "VecMonitor"):
        held.update(results_writer=None, allow_early_resets=True)
    elif is_a(layer, "RecordVideo", "HumanRendering", "RenderCollection", "DataCollector"):
        held.update(reset=layer.env.reset, step=layer.env.step)
    elif is_a(layer, "VecVideoRecorder"):
        held.update(reset=layer.venv.reset, step_wait=layer.venv.step_wait)
    elif has_no_statistics(layer):
        warnings.warn(
            "A normaliser in this environment has seen no observation, so it learns during these "
            "episodes. For a trained agent, load the statistics that it trained with."
        )
    elif "obs_rms" in held:
        held.update(training=False, _update_running_mean=False)  # SB3's switch, and Gymnasium's
