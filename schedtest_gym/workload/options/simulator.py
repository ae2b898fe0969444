"""The simulator that shows `options`: episodes of one workload or of many, side by side.

An episode's `model` is the index of its workload. Each kernel here cuts that workload's arrays out
of the `Stack`, and hands them to the code that steps a single workload.

`options` is the observation with a row for each action. An episode's `stream` is the state of its
random generator (see `core/randomness.py`). `core/episodic_simulator.py` documents the methods.
"""

import numpy as np

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations, Rows
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import REWARDS, Step
from schedtest_gym.core.episodic_simulator import OneStep, Start, check_room
from schedtest_gym.workload import arrays, bayes, dynamics, kernels
from schedtest_gym.workload.options import rows
from schedtest_gym.workload.options import stack as stacks
from schedtest_gym.workload.options.columns import NamedRows, by_name
from schedtest_gym.workload.options.stack import Batch, Stack, arrays_in, notes_in, tables_in
from schedtest_gym.workload.simulator import WorkloadEpisodes, start_row

_WORKLOAD_EVENT = 1  # the random event that draws an episode's workload, which no job uses
_USUAL_START = np.zeros(0, np.int32)  # an empty row asks for the workload's own first state


class OptionsSimulator(WorkloadEpisodes):
    """`size` episodes, each on one of the workloads."""

    def _build_tables(self) -> None:
        self.stack = stacks.stack_of(tuple(self.instances))
        self.rules = kernels.Rules(REWARDS.index(self.reward), shows_events=False, per_job=0.0)

    def blank_arrays(self, *, record: bool) -> Batch:
        largest = max(arrays.episode_bytes(each, record=record) for each in self.instances)
        check_room(self.size, int(self.stack.sizes["jobs"].max()), largest + 4 * self.layout.width)
        steps = max(map(arrays.most_steps, self.instances))
        return stacks.blank_batch(self.stack, self.size, steps if record else 0)

    def _start(self, envs: Ints, start: Start) -> None:
        model, state = start
        row = _USUAL_START if state is None else start_row(self.instances[model], state)
        _begin_each(self.stack, self.arrays, envs, model, row)

    def _redraw(self) -> None:
        _redraw_each(self.stack, self.arrays)

    def _show(self, observations: Observations, masks: Masks) -> None:
        observations.fill(0)
        _show_each(self.stack, self.arrays, by_name(observations), masks)

    def _step_all(self, actions: Ints, out: Step) -> None:
        over = self.over()
        _step_each(self.stack, self.arrays, self.rules, actions, out.rewards, out.illegal)
        if over.any():
            _begin_each(self.stack, self.arrays, over.nonzero()[0], -1, _USUAL_START)
        out.ended[:] = self.over()
        out.costs[:] = self.arrays.episodes["cost"] * out.ended
        self._show(out.observations, out.masks)

    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        rewards = np.empty(1)
        illegal = np.empty(1, bool)
        episode = self.arrays.episodes[0]
        _step_each(self.stack, self.arrays, self.rules, np.array([action]), rewards, illegal)
        self._show(observation[None], mask[None])
        return rewards.item(), not episode["waiting"], illegal.item(), float(episode["cost"])


@inlined
def _drawn_model(batch: Batch, env: int, models: int) -> int:
    """Draw the next episode's workload. The stream is put back, for `begin` to advance."""
    episode = batch.episodes[env]
    stream = episode.stream
    randomness.renew_key(episode)
    episode.stream = stream
    return int(randomness.uniform(episode, _WORKLOAD_EVENT) * models)


@kernel
def _begin_each(stack: Stack, batch: Batch, envs: Ints, model: int, row: Rows) -> None:
    """Start an episode in each of `envs` on `model`, or on a random workload if that is −1."""
    for env in envs:
        own = model if model >= 0 else _drawn_model(batch, env, len(stack.sizes))
        batch.episodes[env].model = own
        for node in range(batch.counts.shape[1]):
            batch.counts[env, node] = 0
        batch.beliefs[env, 0] = 1.0
        one = arrays_in(stack, batch, env)
        dynamics.begin(one, tables_in(stack, own), 0, row if len(row) else one.start)


@kernel
def _redraw_each(stack: Stack, batch: Batch) -> None:
    """Draw all that is hidden in each episode anew."""
    for env in range(len(batch.episodes)):
        tables = tables_in(stack, int(batch.episodes[env].model))
        dynamics.redraw(arrays_in(stack, batch, env), tables, 0)


@kernel
def _step_each(
    stack: Stack, batch: Batch, rules: kernels.Rules, actions: Ints, rewards: Floats, illegal: Flags
) -> None:
    """Step each episode that is not over. An action past its workload's own is illegal."""
    for env in range(len(actions)):
        rewards[env] = 0.0
        illegal[env] = False
        if batch.episodes[env].waiting:
            one = arrays_in(stack, batch, env)
            tables = tables_in(stack, int(batch.episodes[env].model))
            chosen = actions[env]
            if chosen >= len(tables.actions):
                chosen = bayes.lowest_ratio(tables, one.counts[0], one.beliefs[0])
            rewards[env], is_illegal = kernels.act(one, tables, rules, 0, chosen)
            illegal[env] = is_illegal or chosen != actions[env]


@kernel
def _show_each(stack: Stack, batch: Batch, observations: NamedRows, masks: Masks) -> None:
    """Write the observation and the action mask of every episode, over zeros."""
    for env in range(len(batch.episodes)):
        model = int(batch.episodes[env].model)
        size = stack.sizes[model]
        tables = tables_in(stack, model)
        counts = batch.counts[env, : size.nodes + 1]
        belief = batch.beliefs[env, : size.scenarios]
        setting = rows.Setting(size.rate, size.jobs)
        notes = notes_in(batch, tables, model)
        rows.write(tables, setting, notes, counts, belief, observations[env])
        for action in range(masks.shape[1]):
            masks[env, action] = observations[env, action].legal > 0
