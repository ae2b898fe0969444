"""An agent that is ready to be judged: it can be asked about states, or play whole episodes.

An agent is a `Predictor`, which acts on observations, or a `Policy`, which acts on the true states.
A *row* is one sub-environment of a batch. An *entry* is the log's record of one episode, with its
seed and its actions. `players.player_for` makes a `Player`.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.base.seeding import own_randomness
from baselines.base.trees import map_arrays
from baselines.scoring.adapters.agents import adapted, as_policy
from baselines.scoring.adapters.borrowing import borrowed
from baselines.scoring.adapters.drivers import driver_for
from baselines.scoring.adapters.predictor import Predictor, View
from baselines.solvers.policy import Policy
from schedtest_gym.core.copies import refusing_stale_reads
from schedtest_gym.core.simulator import Entries, EpisodePlan
from schedtest_gym.envs.showing import batch_showing

MOST_ROWS = 512
"""The most episodes that are played side by side in an environment that we make."""
_STEPS_BETWEEN_CHECKS = 64  # of how many episodes have finished
_SECONDS_BETWEEN_CHECKS = 1.0  # if that is sooner, so that a slow agent shows its progress


@dataclass(frozen=True)
class Player:
    """An agent, and how it must be played. No code outside this folder looks at the agent itself.

    Args:
        instances: The problems that the agent is scored on: one, or a family's set of them.
        layout: The encoding of its observations, before any wrappers change them.
        deterministic: Whether it takes its likeliest action, or draws one.
        rows: 0 if it acts on the present state alone, so that it may be asked about any state.
            Otherwise it must play whole episodes, at most this many side by side.
        env: The environment that it must play in, if any.
    """

    agent: Any
    instances: Sequence[Any]
    layout: Any
    deterministic: bool = True
    rows: int = 0
    env: Any = None

    def policy(self) -> Policy:
        """Return the agent as a policy of its one instance, if its `rows` are 0."""
        (instance,) = self.instances
        return as_policy(self.agent, instance, self.layout, self.deterministic)

    def play(
        self,
        plan: EpisodePlan,
        seed: int,
        progress: Progress = silent,
        log: Any = None,
        watch: Callable[[Any, Any], None] | None = None,
    ) -> Entries:
        """Play a plan's episodes, and return their entries in order.

        Args:
            seed: For the agent's own draws, any chance in the wrappers, and the global generators.
            log: If given, each step appends `(agent, view, actions)` to this list.
            watch: If given, it is called at each step with the action masks and the actions.
        """
        episodes = len(plan.seeds)
        env = self.env or batch_showing(
            self.instances, self.layout, min(self.rows or MOST_ROWS, episodes)
        )
        driver = driver_for(env)
        rows = 1 if self.rows == 1 else driver.width
        rng = np.random.default_rng(seed)
        agent_for = cache(lambda index: adapted(self.agent, self.instances[index]))
        # An agent must not read the state of any episode that began before these.
        with (
            refusing_stale_reads(),
            own_randomness(seed),
            borrowed(env, plan, rows) as ask_recorders,
        ):
            # A wrapper may take only 32-bit seeds. `ended` is all False, so every row is a start.
            view = View(driver.reset(seed % 2**31), ~driver.ended)
            memory = None
            endings = 0
            checked_at = time.monotonic()
            for step in count(1):
                agent = self.agent
                # A policy needs the true states. On a family it is made for one instance at a time,
                # so only the first row plays.
                if not isinstance(agent, Predictor):
                    instance_indices, states = ask_recorders("true_states")
                    agent = agent_for(instance_indices[0])
                    view = view._replace(states=states)
                if getattr(agent, "needs_masks", False):
                    view = view._replace(masks=driver.masks())
                if rows < driver.width:
                    view = view.rows(slice(1))
                if rows > 1 or not driver.idle[0]:
                    actions, memory = self.act(agent, view, memory, rng, driver.action_space)
                    if log is not None:
                        log.append((agent, view, actions))
                    if watch:
                        watch(driver.masks()[:rows], actions)
                    if rows < driver.width:  # the other rows, which are not judged, copy the first
                        actions = map_arrays(lambda row: row.repeat(driver.width, axis=0), actions)
                view = driver.step(actions)
                # Wrappers may hide or invent endings, so this count only tells when to ask the
                # recorders, which know how many episodes have really finished.
                endings += int(np.count_nonzero(driver.ended[:rows]))
                is_late = time.monotonic() - checked_at > _SECONDS_BETWEEN_CHECKS
                if step % _STEPS_BETWEEN_CHECKS == 0 or endings >= episodes or is_late:
                    checked_at = time.monotonic()
                    finished, under_way = map(sum, ask_recorders("status"))
                    progress(round(100 * (finished + under_way)), 100 * episodes)
                    if finished == episodes:
                        break
            places_in_plan, entries = ask_recorders("recorded")
        return entries[places_in_plan.argsort()]

    def illegal_share(self, plan: EpisodePlan, seed: int) -> float:
        """Play a plan's episodes, and return the share of the actions that were illegal."""
        if getattr(self.agent, "masked", False):  # it cannot choose one
            return 0.0
        shares = []

        def watch(masks: Any, actions: Any) -> None:
            shares.append(1 - masks[np.arange(len(masks)), actions].mean())

        self.play(plan, seed, watch=watch)
        return float(np.mean(shares))

    def act(self, agent: Any, view: View, state: Any, rng: Any, space: Any) -> Any:
        """Return the actions of a predictor or a policy, and its next recurrent state."""
        if isinstance(agent, Predictor):
            return agent.act(view, state, None if self.deterministic else rng, space)
        return agent.sample(agent.engine.states(view.states), rng), None
