"""Any agent, as something that acts in the rows of an environment."""

import inspect
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from baselines.adapters.as_policy import as_policy, is_stock, made_for, observes, unadapted
from baselines.adapters.calling import OWN_LOOP
from baselines.adapters.numbering import home_of, owner_of, refuse_renumbering
from baselines.adapters.playing import Act
from baselines.adapters.predictor import Predictor, action_space
from baselines.adapters.sb3 import as_predictor
from baselines.adapters.wrapped_env.drivers import Driver, View
from baselines.adapters.wrapped_env.outer import OuterEnv
from baselines.adapters.wrapped_env.snapshot import Snapshot
from baselines.core.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.core.batches import AnyInstance


class AgentActor:
    """The `Actor` for an agent that plays some instances in `outer`. Its draws follow `seed`."""

    def __init__(
        self,
        agent: Any,
        deterministic: bool,
        seed: int,
        outer: OuterEnv,
        instances: Sequence[AnyInstance],
    ) -> None:
        if len(instances) == 1 or observes(agent):
            agent = made_for(agent, instances[0])
        if observes(agent):
            agent = as_predictor(agent)
            refuse_renumbering([home_of(agent), outer.instances[0]], instances[0], outer.layout)
        self._agent, self._outer, self._deterministic = agent, outer, deterministic
        self._rng, self._unreset = np.random.default_rng(seed), memory_of(agent)
        self.rows = outer.driver.width if _follows_many(agent, deterministic) else 1

    def begin(self) -> Act:
        """The function that gives its actions."""
        agent, instances = self._agent, self._outer.instances
        if observes(agent) or len(instances) == 1:
            return self._act_on(agent, instances[0])

        @cache
        def on(model: int) -> Act:
            return self._act_on(made_for(agent, instances[model]), instances[model])

        return lambda view: on(int(self._outer.true_states().models[0]))(view)

    def end(self) -> None:
        """Object if the agent has turned out to need a reset that it was not given."""
        object_to_memory(self._agent, self._unreset)

    def _act_on(self, agent: Any, instance: AnyInstance) -> Act:
        if observes(agent):
            rng = None if self._deterministic else self._rng
            return observer(as_predictor(agent), self._outer.driver, self.rows, rng)
        given, own = self._outer.driver.action_space, action_space(self._outer.layout)
        if given != own:
            raise InputError(
                f"A policy of states has the actions {own}, and this environment has {given}. "
                "Judge it without the wrapper that changes them."
            )
        return self._on_states(as_policy(agent, instance), isinstance(agent, Policy))

    def _on_states(self, policy: Policy, has_predict: bool) -> Act:
        outer, rows = self._outer, slice(self.rows)
        can_read = has_predict and outer.driver.observation_space == outer.layout.space
        if has_predict and not can_read:
            warnings.warn(
                "A Policy cannot read these wrappers' observations, so it is shown the true state."
            )

        def act(view: View) -> Any:
            truth = outer.true_states()
            if can_read and not np.array_equal(view.observations, truth.observations[rows]):
                return policy.predict(view.observations)[0]
            return policy.sample(policy.engine.states(truth.rows[rows]), self._rng)

        return act


def observer(predictor: Predictor, driver: Driver, rows: int, rng: Any) -> Act:
    """What asks a predictor about the first `rows`, and keeps its state. With `rng`, it draws."""
    state = None

    def act(view: View) -> Any:
        nonlocal state
        masks = None
        if predictor.needs_masks:
            shown = driver.masks() if predictor.is_stock else driver.masks_or_info()
            masks = np.asarray(shown, dtype=bool)[:rows] | view.idle[:, None]
        shown = view.observations, masks, state, view.starts
        actions, state = predictor.act(*shown, rng, driver.action_space)
        return actions

    return act


def _follows_many(agent: object, deterministic: bool) -> bool:
    """Whether the agent is known to keep episodes apart when they run side by side."""
    if not isinstance(agent, Predictor):
        return isinstance(agent, Policy) and is_stock(agent)
    # One coin for a whole batch would tie the episodes together, and understate the error.
    return not agent.is_one_at_a_time and not agent.draws_unseen(deterministic)


def memory_of(agent: Any) -> Snapshot | None:
    """The agent as it is now, if its own loop might call a `reset` that ours will not."""
    if isinstance(agent, Predictor) and (
        agent.reset or agent.gives_state or "episode_start" in agent.arguments
    ):
        return None
    owner = owner_of(unadapted(agent))
    return Snapshot(owner) if callable(getattr(owner, "reset", None)) else None


def object_to_memory(agent: Any, before: Snapshot | None) -> None:
    """Refuse or warn, if the agent has changed since its `memory_of` was taken."""
    if not (before and before.has_changed()):
        return
    cause = "The agent has a memory and a reset(), which the judge does not call unasked."
    if not inspect.ismethod(agent):
        raise InputError(
            f"{cause} Pass Predictor(agent.predict, reset=agent.reset), or let the agent reset "
            "itself when it sees episode_start or an episode's first state."
        )
    warnings.warn(
        f"{cause} Unless it resets itself at an episode's first state, this score is not its own. "
        f"{OWN_LOOP}"
    )
