"""What the single and the batched environments share: planning, and hooks for scoring."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.actions import as_actions
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.engine import StepModel, Transition
from schedtest_gym.core.episode_log import Logger, Scorer
from schedtest_gym.core.recording import Recorder, RecordingPlan
from schedtest_gym.core.simulator import Simulation
from schedtest_gym.core.watching import EpisodeLog, WatchedEnv
from schedtest_gym.models import engine_of


def streams(env: gym.Env | gym.vector.VectorEnv, count: int) -> Sequence[int]:
    """The seeds of an environment's episodes: from its own seed, or from an assigned generator."""
    seed = env.np_random_seed
    if seed is None or seed < 0:
        return env.np_random.integers(2**63, size=count).tolist()
    return range(seed, seed + count)


class SimulatedEnv(WatchedEnv):
    """An environment whose simulator can be seeded and forked."""

    np_random: np.random.Generator
    _simulator: Any
    _seeded_from: np.random.Generator | None = None
    _generation = 0

    def _seed_episodes(self, envs: Ints, seeds: Iterable[int]) -> None:
        if not self._simulator.is_judged:  # or a wrapper could make the judge's jobs repeat
            self._simulator.seed(envs, shifted := [seed + self._seed_shift for seed in seeds])
            if self._seed_tally:
                self._seed_tally(shifted)

    def _count(self, steps: int) -> None:
        if self._tally and not self._simulator.is_judged:
            self._tally(steps)

    def _follow_generator(self: Any) -> None:
        if self._seeded_from is not self.np_random:  # seeded now, never, or by assignment
            self._seeded_from = self.np_random
            self._seed_episodes(self._simulator.everyone, streams(self, self._simulator.size))

    @property
    def problems(self) -> Sequence[Any]:
        return self._simulator.instances

    def fork(self, seed: int | None = None) -> Self:
        """A copy in the same state, with a fresh future.

        All that the agent cannot know is drawn anew, given what it does know: the untested jobs,
        the truth about the tested ones, the arrivals and any scenario. Forks of one state with the
        same `seed` have the same future. The environment itself is not changed.
        """
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("There is no episode to fork. Call reset() first.")
        fork = object.__new__(type(self))
        vars(fork).update(vars(self), _generation=self._generation + 1)
        fork._stop_scoring()
        # With the generation in it, no seed gives the future of a reset or of a parent fork.
        entropy = None if seed is None else [fork._generation, checks.whole("seed", seed, 0)]
        fork.np_random = fork._seeded_from = np.random.default_rng(entropy)
        seeds = fork.np_random.integers(2**64, size=self._simulator.size, dtype=np.uint64)
        fork._simulator = self._simulator.for_reading().fork(seeds)
        return fork

    def _stop_scoring(self) -> None:
        raise NotImplementedError


class CommonEnv(SimulatedEnv):
    """An environment of an episodic model, which can be asked for its exact model, and scored."""

    _simulator: Simulation
    _model: tuple[AnyInstance, StepModel] | None = None
    totals: tuple[str, ...] = ("total_cost",)
    """The keys of `info` that an episode's last step sets."""

    @property
    def simulator(self) -> Simulation:
        """What runs its episodes."""
        return self._simulator

    def record(self, plan: RecordingPlan, first: int) -> Recorder:
        """Let a judge's plan run the episodes from now on. Its rows of `plan` start at `first`."""
        recorder = Recorder(self._simulator, plan, first)
        self._simulator = recorder.simulator
        return recorder

    @property
    def _logger(self) -> Logger | None:
        """That of the user's own loop."""
        logger = self._simulator.logger
        return logger if isinstance(logger, Logger) and not logger.is_judges else None

    def score_episodes(self, scorer: Scorer, mark: int) -> None:
        """Log the episodes from now on, and put the scorer's figures in each last `info`."""
        (self._logger or Logger(self._simulator)).set_mark(self._simulator, mark, scorer)
        self.totals = CommonEnv.totals + scorer.keys

    def _stop_scoring(self) -> None:
        self.totals = CommonEnv.totals

    def score_as(self, mark: int) -> None:
        """Go back to the scorer that `score_episodes` was given with this mark."""
        if logger := self._logger:
            logger.score_as(mark)

    def _finish(self, envs: Ints) -> Floats:
        """Log episodes that have just finished. Give the scorer's figures; NaN if a judge plays."""
        logger = self._simulator.logger
        figures = logger.finish(self._simulator, envs) if logger else None
        return np.full((len(self.totals) - 1, len(envs)), np.nan) if figures is None else figures

    def episodes_since(self, mark: int | None) -> EpisodeLog | None:
        return self._logger.since(self._simulator, mark) if self._logger else None

    @property
    def episode_log(self) -> EpisodeLog | None:
        """The episodes since it was first put in a `RecordRegret`, if it was."""
        return self.episodes_since(None)

    def transitions(self, state: Any, action: Any) -> list[Transition]:
        """The exact model: `(chance, reward, next state)` for each state that can follow.

        The reward is the environment's, averaged over the ways to reach that state. An illegal
        action is replaced, as in `step`. With no job left, the list is empty.
        """
        instance = self._only_instance()
        if self._model is None or self._model[0] is not instance:
            self._model = instance, StepModel(engine_of(instance), self._simulator.reward)
        count, cure = self._simulator.actions, self._simulator.action_help
        return self._model[1].transitions(state, as_actions(action, 1, count, cure))

    def _only_instance(self) -> Any:
        if len(self._simulator.instances) > 1 and self._simulator.size > 1:
            raise InputError(
                "The episodes of this batch are on different instances. Ask a single environment."
            )
        return self._instance(0)

    def _instance(self, env: int) -> Any:
        if len(self._simulator.instances) > 1:  # so that it is part of the state
            self._simulator.for_reading()
        return self._simulator.instance(env)
