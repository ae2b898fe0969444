"""An agent's episodes in an environment, with its memory and through any wrappers."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.base.trees import map_arrays
from baselines.borrowing.arena import Arena, borrow
from baselines.borrowing.drivers import View
from baselines.borrowing.snapshot import Snapshot
from baselines.evaluation.numbering import refuse_renumbering
from baselines.policies.adapters import as_policy, is_stock, made_for, observes
from baselines.policies.base import Policy
from baselines.policies.predictor import Predictor, action_space
from baselines.policies.sb3 import as_predictor
from baselines.policies.transfer import home_of, owner_of
from schedtest_gym import InputError
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.choice import engine_of
from schedtest_gym.engine.copies import PLAN_IN_FORKS, refusing_stale_reads
from schedtest_gym.engine.episodes import Episodes
from schedtest_gym.engine.interface import AnyInstance
from schedtest_gym.engine.recording import Order, Status

_POLL, _PATIENCE = 64, 4096  # steps

_Actor = Callable[[View], Any]


class Played(NamedTuple):
    """Recorded episodes, by the index of their instance."""

    instances: Sequence[AnyInstance]
    episodes: dict[int, Episodes]
    picked: bool
    """Whether the resets chose the instances, which are otherwise drawn evenly."""
    weights: dict[int, Floats] | None = None
    """How much each episode counts, if not all the same. Their mean is 1."""


def play_in(
    env: Any,
    agent: Any,
    instances: Sequence[AnyInstance] | None,
    episodes: Callable[[int, int], int],
    seed: int,
    *,
    deterministic: bool = True,
    progress: Progress = silent,
) -> Played:
    """Play on `instances`, or else on the environment's own, and leave it as it was.

    `episodes` tells how many, from the most jobs in one and the number that run side by side.
    """
    with refusing_stale_reads(), borrow(env, seed) as arena:
        if instances is None:
            arena.check_alike()
        if arena.left_learning:
            warnings.warn(
                "A normaliser in this environment has seen no observation, so it learns during "
                "these episodes. For a trained agent, load the statistics that it trained with.",
                stacklevel=2,
            )
        played = instances or arena.instances
        if len(played) == 1 or observes(agent):
            agent = made_for(agent, played[0])
        agent = as_predictor(agent) if observes(agent) else agent
        if isinstance(agent, Predictor):
            refuse_renumbering([home_of(agent), arena.instances[0]], played[0], arena.layout)
        unreset = _unreset(agent)
        rows = arena.driver.width if _follows_many(agent, deterministic) else 1
        order = Order(episodes(most_jobs(played), rows), seed, rows, instances)
        view = arena.begin(order)
        cast = _Cast(arena, rows, np.random.default_rng(seed), deterministic)
        status = _run(arena, order, view, cast.actor(agent), progress)
        if unreset and unreset.has_changed():
            raise InputError(
                "The agent has a memory and a reset(), which the judge does not call unasked. Pass "
                "Predictor(agent.predict, reset=agent.reset), or let the agent reset itself when "
                "it sees episode_start or an episode's first state."
            )
        return Played(played, arena.episodes(), status.picked_instance)


def most_jobs(instances: Sequence[AnyInstance]) -> int:
    """The most jobs in an episode of any of them."""
    return max(engine_of(each).jobs for each in instances)


def _follows_many(agent: Any, deterministic: bool) -> bool:
    """Whether the agent is known to keep episodes apart when they run side by side."""
    if not isinstance(agent, Predictor):
        return isinstance(agent, Policy) and is_stock(agent)
    # One coin for a whole batch would tie the episodes together, and understate the error.
    return not agent.is_one_at_a_time and not agent.draws_unseen(deterministic)


def _unreset(agent: Any) -> Snapshot | None:
    """The agent as it is now, if its own loop might call a `reset` that ours will not."""
    if isinstance(agent, Predictor):
        if agent.reset or agent.gives_state or "episode_start" in agent.arguments:
            return None
        agent = owner_of(agent)
    return Snapshot(agent) if callable(getattr(agent, "reset", None)) else None


def _run(arena: Arena, order: Order, view: View, act: _Actor, progress: Progress) -> Status:
    width, status, earlier = arena.driver.width, _checked(arena.status()), None
    endings = 0
    for step in count(1):
        if order.rows == width and width > 1:
            actions = act(view)
        elif not view.idle[0]:  # the other rows, which are not judged, copy the first
            first = View(*map_arrays(lambda rows: rows[:1], tuple(view)))
            actions = map_arrays(lambda row: row.repeat(width, axis=0), act(first))
        view = arena.driver.step(actions)
        # Wrappers may hide or invent endings, so these only tell when it is worth asking.
        endings += int(np.count_nonzero(view.ended[: order.rows]))
        if step % _POLL == 0 or endings >= order.episodes:
            status = _checked(arena.status())
            progress(status.finished, order.episodes)
            if status.finished == order.episodes:
                break
        if step % _PATIENCE == 0:
            if status == earlier:
                raise InputError(
                    f"No action has reached the SchedTest environment for {_PATIENCE:,} steps. "
                    "A wrapper holds them back, so the episode would never end."
                )
            earlier = status
    return status


def _checked(status: Status) -> Status:
    if status.is_foreseen or status.was_pickled:
        what = "steps a copy of" if status.is_foreseen else "pickles"
        raise InputError(
            f"The agent or a wrapper {what} the environment during an episode. A copy shows the "
            f"jobs to come, so the agent knows more than the state, and has no score. "
            f"{PLAN_IN_FORKS}"
        )
    if status.cut_short:
        raise InputError(
            "A time limit or another wrapper cut an episode short, and only whole episodes have "
            "a score. Remove it, or allow a step for each job and each test that it can have."
        )
    if status.began_part_way:
        raise InputError(
            "An episode started from a given state, and only whole episodes have a score. To "
            "judge whole ones in these wrappers, use evaluate((agent, env), instance)."
        )
    return status


@dataclass(frozen=True)
class _Cast:
    """Makes actors for the first `rows` sub-environments."""

    arena: Arena
    rows: int
    rng: np.random.Generator
    deterministic: bool

    def actor(self, agent: Any) -> _Actor:
        instances = self.arena.instances
        if observes(agent) or len(instances) == 1:
            return self._actor_on(agent, instances[0])

        @cache
        def on(model: int) -> _Actor:
            return self._actor_on(made_for(agent, instances[model]), instances[model])

        return lambda view: on(int(self.arena.glimpse().models[0]))(view)

    def _actor_on(self, agent: Any, instance: AnyInstance) -> _Actor:
        if observes(agent):
            return self._observer(as_predictor(agent))
        given, own = self.arena.driver.action_space, action_space(engine_of(instance))
        if given != own:
            raise InputError(
                f"A policy of states has the actions {own}, and this environment has {given}. "
                "Judge it without the wrapper that changes them."
            )
        return self._on_states(as_policy(agent, instance), isinstance(agent, Policy))

    def _observer(self, predictor: Predictor) -> _Actor:
        driver, rng, state = self.arena.driver, None if self.deterministic else self.rng, None

        def act(view: View) -> Any:
            nonlocal state
            masks = None
            if predictor.needs_masks:
                shown = driver.masks() if predictor.is_stock else driver.masks_or_info()
                masks = np.asarray(shown, dtype=bool)[: self.rows] | view.idle[:, None]
            actions, state = predictor.act(
                view.observations, masks, state, view.starts, rng, driver.action_space
            )
            return actions

        return act

    def _on_states(self, policy: Policy, has_predict: bool) -> _Actor:
        arena, rows = self.arena, slice(self.rows)
        can_read = has_predict and arena.driver.observation_space == arena.layout.space
        if has_predict and not can_read:
            warnings.warn(
                "A Policy cannot read these wrappers' observations, so it is shown the true state.",
                stacklevel=2,
            )

        def act(view: View) -> Any:
            truth = arena.glimpse()
            if can_read and not np.array_equal(view.observations, truth.observations[rows]):
                return policy.predict(view.observations)[0]
            return policy.sample(policy.engine.states(truth.rows[rows]), self.rng)

        return act
