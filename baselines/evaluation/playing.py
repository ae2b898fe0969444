"""An agent's episodes in an environment, with its memory and through any wrappers."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.base.trees import map_arrays
from baselines.core.policy import Policy
from baselines.evaluation.adapters.as_policy import (
    as_policy,
    is_stock,
    made_for,
    observes,
    unadapted,
)
from baselines.evaluation.adapters.calling import OWN_LOOP
from baselines.evaluation.adapters.numbering import home_of, owner_of, refuse_renumbering
from baselines.evaluation.adapters.predictor import Predictor, action_space
from baselines.evaluation.adapters.sb3 import as_predictor
from baselines.evaluation.wrapped_env.drivers import View
from baselines.evaluation.wrapped_env.outer import OuterEnv, under_control
from baselines.evaluation.wrapped_env.snapshot import Snapshot
from schedtest_gym import InputError
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.core.copies import PLAN_IN_FORKS, refusing_stale_reads
from schedtest_gym.core.recording import RecordingPlan, Status
from schedtest_gym.models import engine_of

_POLL, _PATIENCE = 64, 4096  # steps

_Actor = Callable[[View], Any]
SeedsFor = Callable[[Sequence[AnyInstance], int], Seeds]
"""From the instances, and the number of episodes that run side by side, to the seeds to play."""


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
    seeds_for: SeedsFor,
    seed: int,
    *,
    deterministic: bool = True,
    progress: Progress = silent,
) -> Played:
    """Play on `instances`, or else on the environment's own, and leave it as it was.

    `seed` is for the agent's and the wrappers' own chance.
    """
    with refusing_stale_reads(), under_control(env, seed) as outer:
        if instances is None:
            outer.check_alike()
        if outer.left_learning:
            warnings.warn(
                "A normaliser in this environment has seen no observation, so it learns during "
                "these episodes. For a trained agent, load the statistics that it trained with.",
                stacklevel=2,
            )
        played = instances or outer.instances
        if len(played) == 1 or observes(agent):
            agent = made_for(agent, played[0])
        agent = as_predictor(agent) if observes(agent) else agent
        if isinstance(agent, Predictor):
            refuse_renumbering([home_of(agent), outer.instances[0]], played[0], outer.layout)
        unreset = _unreset(agent)
        rows = outer.driver.width if _follows_many(agent, deterministic) else 1
        plan = RecordingPlan(seeds_for(played, rows), seed, rows, instances)
        view = outer.begin(plan)
        cast = _Actors(outer, rows, np.random.default_rng(seed), deterministic)
        status = _run(outer, plan, view, cast.actor(agent), progress)
        if unreset and unreset.has_changed():
            _object_to_memory(agent)
        return Played(played, outer.episodes(), status.picked_instance)


def most_jobs(instances: Sequence[AnyInstance]) -> int:
    """The most jobs in an episode of any of them."""
    return max(engine_of(each).jobs for each in instances)


def _follows_many(agent: object, deterministic: bool) -> bool:
    """Whether the agent is known to keep episodes apart when they run side by side."""
    if not isinstance(agent, Predictor):
        return isinstance(agent, Policy) and is_stock(agent)
    # One coin for a whole batch would tie the episodes together, and understate the error.
    return not agent.is_one_at_a_time and not agent.draws_unseen(deterministic)


def _unreset(agent: Any) -> Snapshot | None:
    """The agent as it is now, if its own loop might call a `reset` that ours will not."""
    if isinstance(agent, Predictor) and (
        agent.reset or agent.gives_state or "episode_start" in agent.arguments
    ):
        return None
    owner = owner_of(unadapted(agent))
    return Snapshot(owner) if callable(getattr(owner, "reset", None)) else None


def _object_to_memory(agent: Any) -> None:
    cause = "The agent has a memory and a reset(), which the judge does not call unasked."
    if not inspect.ismethod(agent):
        raise InputError(
            f"{cause} Pass Predictor(agent.predict, reset=agent.reset), or let the agent reset "
            "itself when it sees episode_start or an episode's first state."
        )
    warnings.warn(
        f"{cause} Unless it resets itself at an episode's first state, this score is not its own. "
        f"{OWN_LOOP}",
        stacklevel=2,
    )


def _run(
    outer: OuterEnv, plan: RecordingPlan, view: View, act: _Actor, progress: Progress
) -> Status:
    width, status, earlier = outer.driver.width, _checked(outer.status()), None
    endings = 0
    for step in count(1):
        if plan.rows == width and width > 1:
            actions = act(view)
        elif not view.idle[0]:  # the other rows, which are not judged, copy the first
            first = View(*map_arrays(lambda rows: rows[:1], tuple(view)))
            actions = map_arrays(lambda row: row.repeat(width, axis=0), act(first))
        view = outer.driver.step(actions)
        # Wrappers may hide or invent endings, so these only tell when it is worth asking.
        endings += int(np.count_nonzero(view.ended[: plan.rows]))
        if step % _POLL == 0 or endings >= plan.episodes:
            status = _checked(outer.status())
            progress(status.finished, plan.episodes)
            if status.finished == plan.episodes:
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
class _Actors:
    """Makes actors for the first `rows` sub-environments."""

    outer: OuterEnv
    rows: int
    rng: np.random.Generator
    deterministic: bool

    def actor(self, agent: Any) -> _Actor:
        instances = self.outer.instances
        if observes(agent) or len(instances) == 1:
            return self._actor_on(agent, instances[0])

        @cache
        def on(model: int) -> _Actor:
            return self._actor_on(made_for(agent, instances[model]), instances[model])

        return lambda view: on(int(self.outer.true_states().models[0]))(view)

    def _actor_on(self, agent: Any, instance: AnyInstance) -> _Actor:
        if observes(agent):
            return self._observer(as_predictor(agent))
        given, own = self.outer.driver.action_space, action_space(self.outer.layout)
        if given != own:
            raise InputError(
                f"A policy of states has the actions {own}, and this environment has {given}. "
                "Judge it without the wrapper that changes them."
            )
        return self._on_states(as_policy(agent, instance), isinstance(agent, Policy))

    def _observer(self, predictor: Predictor) -> _Actor:
        driver, rng, state = self.outer.driver, None if self.deterministic else self.rng, None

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
        outer, rows = self.outer, slice(self.rows)
        can_read = has_predict and outer.driver.observation_space == outer.layout.space
        if has_predict and not can_read:
            warnings.warn(
                "A Policy cannot read these wrappers' observations, so it is shown the true state.",
                stacklevel=2,
            )

        def act(view: View) -> Any:
            truth = outer.true_states()
            if can_read and not np.array_equal(view.observations, truth.observations[rows]):
                return policy.predict(view.observations)[0]
            return policy.sample(policy.engine.states(truth.rows[rows]), self.rng)

        return act
