"""What several servers with exponential durations can be doing. Both bounds build on this.

A *task* is one test or one processing, and its *kind* is all that matters of it for what comes
next. A *layer* is the sorted kinds of task that the busy servers have. A *dossier* is all that is
known of a job. Action d processes a job of dossier d, and the later actions test.
"""

import math
from collections import Counter
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload import tables as of_workload

NONE = -1
"""Stands for no dossier, no layer, or no other such index."""


class Layers(NamedTuple):
    """A stream's layers. Those with the most busy servers come first, and the last has none."""

    busy: Ints
    """The number of busy servers in each layer."""
    begins: Floats
    """For each action, the chance of each kind of task."""
    started: Ints
    """The layer after a task of each kind starts."""
    ended: Ints
    """The layer after a task of each kind ends."""
    endings: list[list[tuple[float, int, int]]]
    """For each layer, the ways in which a task can end. Each has its rate, the next layer, and the
    dossier with which the job waits again, if it does."""


def count_layers(stream: Stream) -> int:
    """Return how many layers a stream has, without listing them."""
    return math.comb(len(tables_of(stream).kind_times) + stream.most_servers, stream.most_servers)


def results_of(stream: Stream, action: int) -> list[tuple[float, int]]:
    """Return the chance and the dossier of each result of an action that tests."""
    known = of_workload.tables_of(stream.workload)
    rows = slice(known.actions[action]["first"], known.actions[action]["end"])
    return list(zip(known.chances[rows, 0].tolist(), known.targets[rows].tolist(), strict=True))


def layers_of(stream: Stream) -> Layers:
    """List a stream's layers, and how tasks lead from one to another."""
    tables = tables_of(stream)
    dossiers = len(tables.weights)
    kinds = range(len(tables.kind_times))
    sizes = range(stream.most_servers, -1, -1)  # so that each decision leads to an earlier layer
    layers = [busy for size in sizes for busy in combinations_with_replacement(kinds, size)]
    by_outcome = of_workload.outcome_chances(stream.workload)[:, 0]  # in the only scenario
    begins = [np.bincount(tables.outcome_kinds, chances, len(kinds)) for chances in by_outcome]
    # The kinds that process come first, and leave no job behind. Each test action has its own kind.
    results = [[(1.0, NONE)]] * (dossiers + tables.kind_of_test)
    for action in range(dossiers, len(tables.actions)):
        begins.append(np.eye(len(kinds))[action + tables.kind_of_test])
        results.append(results_of(stream, action))
    started, ended = _layers_after(layers, kinds)
    endings = [
        [
            (count / tables.kind_times[kind] * chance, ended[layer, kind], target)
            for kind, count in Counter(busy).items()
            for chance, target in results[kind]
        ]
        for layer, busy in enumerate(layers)
    ]
    return Layers(
        np.array([len(busy) for busy in layers]), np.array(begins), started, ended, endings
    )


def _layers_after(layers: list[tuple[int, ...]], kinds: range) -> tuple[Ints, Ints]:
    """Return `Layers.started` and `Layers.ended`."""
    numbers = {busy: layer for layer, busy in enumerate(layers)}
    started, ended = np.full((2, len(numbers), len(kinds)), NONE)
    for busy, layer in numbers.items():
        for kind in kinds:
            after = numbers.get(tuple(sorted((*busy, kind))))
            if after is not None:
                started[layer, kind] = after
                ended[after, kind] = layer
    return started, ended
