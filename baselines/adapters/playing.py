"""An agent's episodes in an environment, with its memory and through any wrappers."""

import warnings
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from baselines.adapters.wrapped_env.drivers import View
from baselines.adapters.wrapped_env.outer import OuterEnv, under_control
from baselines.base.progress import Progress, silent
from baselines.base.trees import map_arrays
from schedtest_gym import InputError
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.core.copies import PLAN_IN_FORKS, refusing_stale_reads
from schedtest_gym.core.engine import Engine
from schedtest_gym.core.recording import RecordingPlan, Status

_POLL, _PATIENCE = 64, 4096  # steps
_BATCH, _BATCH_BYTES = 4096, 2**28

Act = Callable[[View], Any]
SeedsFor = Callable[[Sequence[AnyInstance], int], Seeds]
"""From the instances, and the number of episodes that run side by side, to the seeds to play."""


class Actor(Protocol):
    """An agent that is ready to play in one environment."""

    rows: int
    """How many sub-environments it plays: all of them, or only the first."""

    def begin(self) -> Act:
        """Called after the first reset."""

    def end(self) -> None:
        """Called after the last step. It may refuse what was played."""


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
    actor_for: Callable[[OuterEnv, Sequence[AnyInstance]], Actor],
    instances: Sequence[AnyInstance] | None,
    seeds_for: SeedsFor,
    seed: int,
    progress: Progress = silent,
) -> Played:
    """Play on `instances`, or else on the environment's own, and leave it as it was.

    `seed` is for the wrappers' chance, and for the global generators.
    """
    with refusing_stale_reads(), under_control(env, seed) as outer:
        if instances is None:
            outer.check_alike()
        if outer.left_learning:
            warnings.warn(
                "A normaliser in this environment has seen no observation, so it learns during "
                "these episodes. For a trained agent, load the statistics that it trained with."
            )
        played = instances or outer.instances
        actor = actor_for(outer, played)
        plan = RecordingPlan(seeds_for(played, actor.rows), seed, actor.rows, instances)
        view = outer.begin(plan)
        status = _run(outer, plan, view, actor.begin(), progress)
        actor.end()
        return Played(played, outer.episodes(), status.picked_instance)


def batch_size(engine: Engine) -> int:
    """How many episodes to play side by side."""
    return max(1, min(_BATCH, _BATCH_BYTES // engine.episode_bytes))


def most_jobs(instances: Sequence[AnyInstance]) -> int:
    """The most jobs in an episode of any of them."""
    return max(each.jobs for each in instances)


def _run(outer: OuterEnv, plan: RecordingPlan, view: View, act: Act, progress: Progress) -> Status:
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
