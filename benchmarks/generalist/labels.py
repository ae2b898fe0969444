"""Random workloads, and the oracle's labels for the states that a policy reaches in them."""

from typing import Any, NamedTuple

import numpy as np

from baselines import Generalist, Lagrangian, Policy, Sweep
from baselines.scoring.episodic.replay import replay
from baselines.scoring.episodic.rollouts import record
from baselines.solvers.policy import draw
from baselines.solvers.workload.generalist import Weights
from baselines.solvers.workload.prices.tables import bound_and_tables
from schedtest_gym import OPTION_COLUMNS, Workload, random_workload
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.random_workloads import solvable_workload
from schedtest_gym.core.batches import distinct_rows
from schedtest_gym.workload.observations import OptionsLayout
from schedtest_gym.workload.state_batch import StateBatch

_USUAL: dict[str, Any] = {"jobs": (6, 60), "states": 200_000}
_PAIR: dict[str, Any] = {"groups": (1, 1), "outcomes": (2, 2)}
_SURE: dict[str, Any] = {"tests": (1, 1), "fallible": 0, "scenarios": 0}
KINDS: dict[str, dict[str, Any]] = {
    "any": {},
    "arrivals": {"arrivals": 1, "states": 100_000},
    "two tests under arrivals": {"arrivals": 1, "tests": (2, 2), "states": 100_000},
    "more groups": {"groups": (2, 4), "repeats": 2, "test_share": (0.05, 1.1), "scenarios": 0.1},
    "repeated tests": {
        "groups": (1, 1),
        "fallible": 0.8,
        "repeats": 2,
        "arrivals": 0.2,
        "scenarios": 0,
    },
    "long tests under arrivals": _PAIR
    | _SURE
    | {"jobs": (12, 60), "arrivals": 1, "arriving_share": (0.8, 1), "test_share": (0.5, 1.4)},
    "scenarios": _PAIR
    | _SURE
    | {"jobs": (8, 50), "scenarios": 1, "arrivals": 0.2, "test_share": (0.25, 1.2)},
    "scenarios and two tests": _PAIR
    | {"jobs": (8, 30), "scenarios": 1, "arrivals": 0.7, "states": 600_000},
    "as many jobs as fit": _SURE
    | {"jobs": (30, 150), "groups": (1, 4), "test_share": (0.3, 1.1), "states": 400_000},
}
"""What each kind of small workload changes in the generator."""

_LEAST_SAVING = 0.02
# for each workload
_EPISODES = 12
_STATES = 120
UNUSED = list(OPTION_COLUMNS).index("progress")  # the best action never depends on it


class Candidate(Generalist):
    """The generalist with weights that are not the shipped ones."""

    def __init__(self, workload: Workload, weights: Weights) -> None:
        super().__init__(workload)
        self._own = weights

    @property
    def _weights(self) -> Weights:
        return self._own


class _Erring(Policy):
    """Another policy, but for a few random actions."""

    def __init__(self, policy: Policy, chance: float) -> None:
        super().__init__(policy.instance)
        self._policy = policy
        self._chance = chance

    def decide(self, states: StateBatch) -> Ints:
        raise NotImplementedError

    def sample(self, states: StateBatch, rng: np.random.Generator) -> Ints:
        errs = rng.random(len(states)) < self._chance
        at_random = draw(states.masks.astype(np.float64), rng)
        return np.where(errs, at_random, self._policy.sample(states, rng))


class Labels(NamedTuple):
    """Some states, as their legal rows, with what each row's action loses in units of score."""

    rows: Any
    losses: Floats
    counts: Ints
    """The rows of each state."""
    visits: Floats
    """How often an episode has each state, or one that it stands for."""


def _spreads(rng: np.random.Generator) -> dict[str, Any]:
    return {"time_spread": 10 * 30 ** rng.random(), "weight_spread": 5 * 40 ** rng.random()}


def small_workload(rng: np.random.Generator) -> Workload:
    kind = list(KINDS.values())[int(rng.random() * len(KINDS))]
    return solvable_workload(rng, **_USUAL | kind, **_spreads(rng))


def large_workload(rng: np.random.Generator) -> Workload:
    """A backlog, or a stream that overloads the server, with many groups."""
    ranges: dict[str, Any] = {"groups": (1, 10), "outcomes": (2, 5), "test_share": (0.2, 1.0)}
    stream: dict[str, Any] = {"arrivals": 0.35, "load": (1.3, 3), "arriving_share": (0.3, 0.8)}
    return random_workload(
        rng, jobs=(300, 1000), repeats=2, scenarios=0, **ranges, **stream, **_spreads(rng)
    )


def _visited(policy: Policy, episodes: int, rng: np.random.Generator) -> tuple[StateBatch, Floats]:
    """A sample of the states with a choice, and the visits in an episode that each stands for."""
    erring = _Erring(policy, min(0.1, 2 / policy.engine.jobs) * (rng.random() < 0.5))
    batches = record(erring, episodes, int(rng.integers(2**32)))
    steps = (moves.states for batch in batches for moves in replay(batch, "completion"))
    rows = np.concatenate([each.rows[each.masks.sum(axis=1) > 1] for each in steps])
    if not len(rows):
        return policy.engine.states(rows), np.zeros(0)  # type: ignore[return-value]
    each = max(len(rows) / _STATES, 1) / episodes
    rows, index = distinct_rows(rng.permutation(rows)[:_STATES])
    return policy.engine.states(rows), each * np.bincount(index)  # type: ignore[return-value]


def _labels(policy: Policy, states: StateBatch, losses: Floats, visits: Floats) -> Labels:
    rows = OptionsLayout(policy.engine.actions).encode(states)[states.masks]
    rows[:, UNUSED] = 0
    return Labels(rows, losses[states.masks], states.masks.sum(axis=1), visits)


def label_small(seed: tuple[int, ...], weights: Weights | None) -> Labels | None:
    """By the sweep, on the network's states if there is one. Easy workloads are mostly dropped."""
    rng = np.random.default_rng(seed)
    oracle = Sweep(small_workload(rng))
    saving = oracle.process_all - oracle.optimal
    least = _LEAST_SAVING * oracle.process_all
    policy = Candidate(oracle.instance, weights) if weights else oracle
    states, visits = _visited(policy, _EPISODES, rng)
    if not len(visits):
        return None
    values = oracle.action_values(states)
    losses = (values - values.min(axis=1, keepdims=True)) / max(saving, least)
    regret = visits @ losses[np.arange(len(visits)), policy.decide(states)]
    is_hard = regret > 0.005 if weights else saving > least
    is_kept = is_hard or rng.random() < (0.4 if saving > least else 0.15)
    return _labels(policy, states, losses, visits) if is_kept else None


def label_large(seed: tuple[int, ...], weights: Weights | None) -> Labels | None:
    """By the prices, on the states that are too large for the sweep."""
    rng = np.random.default_rng(seed)
    workload = large_workload(rng)
    prices = Lagrangian(workload)
    policy = Candidate(workload, weights) if weights else prices
    states, visits = _visited(policy, 1, rng)
    is_large = states.rows[:, : len(workload.dossiers)].sum(axis=1) >= 60
    if not is_large.any():
        return None
    states, visits = policy.engine.states(states.rows[is_large]), visits[is_large]  # type: ignore[assignment]
    losses = _price_losses(workload, states) / (_LEAST_SAVING * prices.lower_bound)
    return _labels(policy, states, losses, visits)


def _price_losses(workload: Workload, states: StateBatch) -> Floats:
    """What each action pays over its job's best plan, and what it costs the more urgent jobs.

    Both are at the prices that fit the state, to first order in the action's time.
    """
    book = bound_and_tables(workload)[1]
    tables = states.tables
    waiting = states.rows[:, : states.tables.dossiers]
    times = book.times[0]
    values = book.values[0]
    unsold = book.unsold[0]
    paid = book.newcomers[0]
    rate = workload.arrivals.rate if workload.arrivals else 1.0
    coming = np.interp(times + states.rows[:, -1:] / rate, times, paid) - paid
    point = (waiting @ values - unsold + coming).argmax(axis=1)
    job_times = tables.nodes[:, 0, 1]
    weights = tables.nodes[:, 0, 2]
    slopes = np.gradient(values, times, axis=1)[:, point].T + weights  # of V
    price = book.shadow_prices[0, point]
    fall = np.gradient(book.shadow_prices[0], times)[point]
    urgency = np.maximum(-book.premiums[0, point], 0)
    ahead = np.maximum(urgency[:, None] - urgency[..., None], 0) / (urgency[:, None] + 1e-300)
    delays = np.einsum("nvo,no->nv", ahead, waiting * np.maximum(slopes, 0))
    losses = np.empty(states.masks.shape)
    for number, action in enumerate(tables.actions):
        own = action["dossier"]
        duration = job_times[own] if action["test"] < 0 else action["time"]
        cost = price * duration + fall * duration**2 / 2 - values[own, point]
        cost += tables.nodes[own, 0, 3] if action["test"] < 0 else action["price"]
        for branch in range(action["first"], action["end"] if action["test"] >= 0 else 0):
            target = tables.targets[branch]
            after = values[target, point] + duration * slopes[:, target]
            cost += tables.chances[branch, 0] * after
        losses[:, number] = cost + duration * delays[:, own]
    losses = np.where(states.masks, losses, np.inf)
    return losses - losses.min(axis=1, keepdims=True)
