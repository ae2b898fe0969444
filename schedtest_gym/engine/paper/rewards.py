"""The marginal cost and the advantage of an action. Both are read before the transition."""

from schedtest_gym.base.checks import Floats
from schedtest_gym.base.jit import inlined
from schedtest_gym.engine.interface import REWARDS
from schedtest_gym.engine.paper import terms
from schedtest_gym.engine.paper.dynamics import PROCESS_KNOWN, PROCESS_UNKNOWN
from schedtest_gym.engine.paper.world import Row, World
from schedtest_gym.problems.instance import Instance

MARGINAL, COMPLETION, ADVANTAGE = map(REWARDS.index, ("marginal", "completion", "advantage"))

# A row of the model table has the attributes that this method reads, so it can stand for `self`.
_base_gain = inlined(Instance.base_gain)


@inlined
def marginal_cost(world: World, env: int, action: int, draw: int) -> float:
    """The costs that the action makes certain (the paper's section 2.2)."""
    episode = world.episodes[env]
    model = world.models[episode.model]
    first = model.first_result
    if action == PROCESS_KNOWN:
        return episode.unknown * world.terms[first + episode.head, terms.TIME] * model.mean_weight
    others = world.sums[env, terms.WEIGHT] + (episode.unknown - 1) * model.mean_weight
    if action == PROCESS_UNKNOWN:
        return model.own_cost + model.mean_time * others
    tested = world.draws[draw]
    time = world.terms[first + tested.result, terms.TIME]
    weight = world.terms[first + tested.result, terms.WEIGHT]
    cost = tested.test_time * others + tested.own_cost
    for result in range(model.results):
        known = world.terms[first + result]
        pair = min(time * known[terms.WEIGHT], known[terms.TIME] * weight)
        cost += world.piles[env, result].count * pair
    return cost


@inlined
def advantage(model: Row, unknown: int, sums: Floats, head: Floats, action: int) -> float:
    """What the action saves over processing everything now, if everything is processed next."""
    if action == PROCESS_KNOWN:
        return unknown * (head[terms.STOP_COST] - head[terms.TIME] * model.mean_weight)
    if action == PROCESS_UNKNOWN:
        return sums[terms.STOP_COST] - model.mean_time * sums[terms.WEIGHT]
    return _base_gain(model, unknown) - sums[terms.DRAG] - sums[terms.LOW_DRAG]
