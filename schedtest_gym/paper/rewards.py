"""An instance's rewards that are known before an action: its marginal cost and its advantage.

A job is *unknown* until it is tested, and then *known*. `sums` adds up the terms of the known jobs,
and `head` has the terms of the one with the lowest time / weight (see `terms.py`). `model` is the
instance's row of constants, and `draw` is a row of `arrays.draws`: a job's truth and its test
result.

"Advantage" is the name of a reward, and not the advantage function. docs/model.md derives the
formulas from the paper "Scheduling with Testing".
"""

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.core.batches import REWARDS
from schedtest_gym.paper import terms
from schedtest_gym.paper.arrays import Arrays, Row
from schedtest_gym.paper.dynamics import PROCESS_KNOWN, PROCESS_UNKNOWN
from schedtest_gym.paper.problem import Instance

MARGINAL, COMPLETION, ADVANTAGE = map(REWARDS.index, ("marginal", "completion", "advantage"))

# A row of the model table has the attributes that this method reads, so it can stand for `self`.
_base_gain = inlined(Instance.base_gain)


@inlined
def marginal_cost(arrays: Arrays, env: int, action: int, draw: int) -> float:
    """Return the costs that the action makes certain (the paper's section 2.2)."""
    episode = arrays.episodes[env]
    model = arrays.models[episode.model]
    first = model.first_result
    if action == PROCESS_KNOWN:
        return episode.unknown * arrays.terms[first + episode.head, terms.TIME] * model.mean_weight
    weight_of_others = arrays.sums[env, terms.WEIGHT] + (episode.unknown - 1) * model.mean_weight
    if action == PROCESS_UNKNOWN:
        return model.own_cost + model.mean_time * weight_of_others
    tested = arrays.draws[draw]
    time = arrays.terms[first + tested.result, terms.TIME]
    weight = arrays.terms[first + tested.result, terms.WEIGHT]
    cost = tested.test_time * weight_of_others + tested.own_cost
    for result in range(model.results):
        known = arrays.terms[first + result]
        pair = min(time * known[terms.WEIGHT], known[terms.TIME] * weight)
        cost += arrays.piles[env, result].count * pair
    return cost


@inlined
def advantage(model: Row, unknown: int, sums: Floats, head: Floats, action: int) -> float:
    """Return what the action saves over never testing again, if no test follows it."""
    if action == PROCESS_KNOWN:
        return unknown * (head[terms.STOP_COST] - head[terms.TIME] * model.mean_weight)
    if action == PROCESS_UNKNOWN:
        return sums[terms.STOP_COST] - model.mean_time * sums[terms.WEIGHT]
    return _base_gain(model, unknown) - sums[terms.DRAG] - sums[terms.LOW_DRAG]
