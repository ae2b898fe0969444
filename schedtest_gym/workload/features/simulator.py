"""The simulator that shows `features`: episodes of one workload or of many, side by side.

It steps its episodes as the simulator of `options` does, but for an illegal action. That usually
processes the job with the lowest expected time / weight, which would give an agent the use of the
hidden chances. Here the first legal action is taken instead.
"""

import numpy as np

from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations
from schedtest_gym.core.batches import Step
from schedtest_gym.core.episodic_simulator import OneStep
from schedtest_gym.workload.features import rows
from schedtest_gym.workload.options.simulator import OptionsSimulator


class FeaturesSimulator(OptionsSimulator):
    """`size` episodes, each on one of the workloads."""

    job_keys = ("job_time", "job_weight")

    def _build_tables(self) -> None:
        super()._build_tables()
        self._templates = rows.templates_of(tuple(self.instances), self.actions)
        most = max(len(workload.times) for workload in self.instances)
        self._outcomes = np.zeros((len(self.instances), most, 2))
        for outcomes, workload in zip(self._outcomes, self.instances, strict=True):
            outcomes[: len(workload.times)] = np.column_stack([workload.times, workload.weights])

    def _models(self) -> Ints:
        return self.arrays.episodes["model"].astype(np.int64)

    def _show(self, observations: Observations, masks: Masks) -> None:
        observations.fill(0)
        masks.fill(0)
        rows.write_each(self._templates, self._models(), self.arrays.counts, observations, masks)

    def _carried_out(self, actions: Ints) -> Ints:
        """Return the actions, with each illegal one replaced."""
        models = self._models()
        is_own = actions < self._templates.sizes[models, 0]
        dossiers = self._templates.dossiers[models, actions]
        is_legal = is_own & (self.arrays.counts[self.everyone, dossiers] > 0)
        # The first actions process the dossiers in order, and the counts start with those too.
        return np.where(is_legal, actions, (self.arrays.counts > 0).argmax(axis=1))

    def _step_all(self, actions: Ints, out: Step) -> None:
        running = ~self.over()
        carried_out = np.where(running, self._carried_out(actions), actions)
        super()._step_all(carried_out, out)
        out.illegal[:] = carried_out != actions

    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        carried_out = self._carried_out(np.array([action])).item()
        reward, ended, _, cost = super().step_one(carried_out, observation, mask)
        return reward, ended, carried_out != action, cost

    def finished_jobs(self) -> tuple[Flags, Floats]:
        episodes = self.arrays.episodes
        models = self._models()
        is_processing = episodes["last_action"] < self._templates.sizes[models, 1]
        is_finished = is_processing & (episodes["steps"] > 0)
        outcomes = np.where(is_finished, episodes["last_shown"], 0)
        return is_finished, (self._outcomes[models, outcomes] * is_finished[:, None]).T
