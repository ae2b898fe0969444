"""Many workloads in one set of arrays, so that one compiled loop can step episodes of them all.

Their arrays differ in shape, so each is flattened, and those of all workloads are laid end to end.
The functions that end in `_in` cut one workload's arrays out again, as views, inside a kernel.
`model` is a workload's index, and `env` an episode's.

`Tables`, `Arrays` and `Notes` document the arrays of the same names.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Flags, Floats, Ints, Rows
from schedtest_gym.workload import arrays, poisson
from schedtest_gym.workload.arrays import Arrays, Table
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.signals import Notes
from schedtest_gym.workload.tables import Tables, tables_of

# `sights` is the most outcomes or results that an action can show. `arriving` is the length of the
# last axis of `Tables.newcomers`.
_COUNTS = ("jobs", "dossiers", "nodes", "scenarios", "outcomes", "sights", "results", "arriving")
_SIZES = np.dtype([("rate", "f8")] + [(name, "i8") for name in _COUNTS])
# The columns of `Stack.firsts`, in the order of the stack's arrays.
_LOG_PRIOR, _NODES, _ACTIONS, _TARGETS, _CHANCES, _NEWCOMERS, _MIX = range(7)
_START, _OUTCOMES, _OUTCOME_STEPS, _RESULT_STEPS, _LEADS = range(7, 12)


class Stack(NamedTuple):
    """Each array of the workloads' `Tables`, and each fixed one of their `Arrays`, end to end."""

    sizes: Table
    """For each workload, its rate and the numbers that give its arrays their shapes."""
    firsts: Ints
    """Where each workload's part of each of the later arrays begins, and where the last ends."""
    log_prior: Floats
    nodes: Floats
    actions: Table
    targets: NDArray[np.uint32]
    chances: Floats
    newcomers: Floats
    mix: Table
    start: Rows
    outcomes: Floats
    outcome_steps: Floats
    result_steps: Floats
    leads: NDArray[np.uint32]
    keeps_belief: Flags


@lru_cache(maxsize=2)
def stack_of(workloads: tuple[Workload, ...]) -> Stack:
    """Return the stack of some workloads, which is shared and must not be written."""
    sizes = []
    array_names = Stack._fields[2:]  # all but `sizes` and `firsts`
    columns: dict[str, list[NDArray[Any]]] = {name: [] for name in array_names}
    for workload in workloads:
        tables = tables_of(workload)
        fixed = arrays.build(workload, 0, record=False)
        if not workload.tests:  # a compiled view cannot be empty
            fixed = fixed._replace(result_steps=np.zeros((1, *fixed.result_steps.shape[1:])))
        sizes.append(
            (
                fixed.rate,
                workload.jobs,
                tables.dossiers,
                len(tables.nodes),
                len(tables.log_prior),
                len(workload.times),
                workload.dossiers.sights,
                fixed.result_steps.shape[-1],
                tables.newcomers.shape[-1],
            )
        )
        named = tables._asdict() | fixed._asdict()
        for name, parts in columns.items():
            parts.append(named[name].ravel())
    lengths = [[0, *map(len, parts)] for parts in columns.values()]
    firsts = np.cumsum(lengths, axis=1).T.copy()
    joined = {name: np.concatenate(parts, dtype=parts[0].dtype) for name, parts in columns.items()}
    return Stack(np.array(sizes, _SIZES), firsts, **joined)


class Batch(NamedTuple):
    """The episodes' own part of `Arrays`, padded for the largest workload, and room to work."""

    scratch: Floats
    numbers: Floats
    """The floats of `Notes`, whose integers and flags follow. `notes_in` names each row."""
    wholes: Ints
    flags: Flags
    episodes: Table
    counts: Rows
    beliefs: Floats
    queues: Table
    jobs: Table
    log: Table


def blank_batch(stack: Stack, size: int, steps: int) -> Batch:
    """Return `size` episodes, none of them begun, with room to record `steps` of each."""
    most = {name: int(stack.sizes[name].max()) for name in _COUNTS}
    dossiers = most["dossiers"]
    scenarios = most["scenarios"]
    actions = np.diff(stack.firsts[:, _ACTIONS])
    most_tests = int((actions - stack.sizes["dossiers"]).max())
    pairs = most_tests * dossiers  # of an action that tests and a dossier
    return Batch(
        # The first size of these four is the number of rows that their readers name.
        scratch=np.zeros((3, max(scenarios, dossiers))),
        numbers=np.zeros((9, max(pairs, dossiers * scenarios))),
        wholes=np.full((6, dossiers + 1), -1),
        flags=np.zeros((2, actions.max()), bool),
        episodes=np.zeros(size, arrays.EPISODE),
        counts=np.zeros((size, most["nodes"] + 1), np.int32),
        beliefs=np.ones((size, scenarios)),
        queues=np.zeros((size, dossiers), arrays.QUEUE),
        jobs=np.zeros((size, most["jobs"]), arrays.JOB),
        log=np.zeros((size, steps), arrays.ENTRY),
    )


@inlined
def _part(stack: Stack, model: int, field: int) -> slice:
    """Return where one workload's part lies in one of the stack's arrays."""
    return slice(stack.firsts[model, field], stack.firsts[model + 1, field])


@inlined
def tables_in(stack: Stack, model: int) -> Tables:
    """Return one workload's tables."""
    size = stack.sizes[model]
    return Tables(
        size.dossiers,
        stack.log_prior[_part(stack, model, _LOG_PRIOR)],
        stack.nodes[_part(stack, model, _NODES)].reshape((size.nodes, size.scenarios, -1)),
        stack.actions[_part(stack, model, _ACTIONS)],
        stack.targets[_part(stack, model, _TARGETS)],
        stack.chances[_part(stack, model, _CHANCES)].reshape((-1, size.scenarios)),
        stack.newcomers[_part(stack, model, _NEWCOMERS)].reshape(
            (-1, poisson.COUNT, size.arriving)
        ),
        stack.mix[_part(stack, model, _MIX)],
        stack.keeps_belief[_part(stack, model, _ACTIONS)],
    )


@inlined
def arrays_in(stack: Stack, batch: Batch, env: int) -> Arrays:
    """Return the arrays of one episode, as a batch of one."""
    model = int(batch.episodes[env].model)
    one = slice(env, env + 1)
    size = stack.sizes[model]
    by_outcome = (-1, size.scenarios, size.outcomes)
    return Arrays(
        size.rate,
        stack.start[_part(stack, model, _START)],
        stack.outcomes[_part(stack, model, _OUTCOMES)].reshape((-1, 2)),
        stack.outcome_steps[_part(stack, model, _OUTCOME_STEPS)].reshape(by_outcome),
        stack.result_steps[_part(stack, model, _RESULT_STEPS)].reshape((*by_outcome, size.results)),
        stack.leads[_part(stack, model, _LEADS)].reshape((-1, size.sights)),
        batch.scratch,
        batch.episodes[one],
        batch.counts[env, : size.nodes + 1].reshape((1, -1)),
        batch.beliefs[env, : size.scenarios].reshape((1, -1)),
        batch.queues[one],
        batch.jobs[one],
        batch.log[one],
    )


@inlined
def notes_in(batch: Batch, tables: Tables, model: int) -> Notes:
    """Return the notes of one workload. They stay valid until another workload's are asked for."""
    numbers = batch.numbers
    wholes = batch.wholes
    count = tables.dossiers
    scenarios = len(tables.log_prior)
    tests = len(tables.actions) - count
    # `wholes[3, 0]` records which workload these notes are for. The other rows are named below.
    if wholes[3, 0] != model:
        wholes[3, 0] = model
        numbers[0, 0] = np.nan  # no belief equals this one, so all is worked out anew
        for dossier in range(count):
            wholes[0, dossier] = dossier
    return Notes(
        numbers[0, :scenarios],  # belief
        numbers[1, :count],  # times
        numbers[2, :count],  # weights
        wholes[0, :count],  # ranking
        wholes[1, :count],  # order
        numbers[3, : count * scenarios].reshape((count, scenarios)),  # after
        batch.flags[0, :count],  # reached
        wholes[4, :count],  # ahead
        wholes[5, : count + 1],  # first_tests
        numbers[4, :count],  # worth
        numbers[5, :count],  # slope
        numbers[6, :count],  # indices
        wholes[2, :count],  # steps
        numbers[7, : max(tests, 1) * count].reshape((-1, count)),  # gains
        batch.flags[1, :tests],  # is_noted
        numbers[8, :1],  # time_per_price
    )
