"""What the single and the batched environments of every problem share: forking and scoring.

Each environment is a shell around a `Simulator`. A *judge* is `evaluate`, which swaps in a
simulator of its own while it plays an agent. The scoring wrapper `RecordRegret` instead adds a
`Logger` to the environment's simulator, and sets a *mark* from which its episodes count.
docs/glossary.md explains instance, workload, family and scenario.
"""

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
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.core.recording import Recorder
from schedtest_gym.core.simulator import EpisodePlan
from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog, WatchedEnv
from schedtest_gym.envs import rendering
from schedtest_gym.models import engine_of


class SimulatedEnv(WatchedEnv):
    """An environment whose simulator can be seeded, forked and scored."""

    np_random: np.random.Generator
    render_mode: str | None
    _is_scored = False
    _simulator: Any
    _seeded_from: np.random.Generator | None = None
    _generation = 0  # 0 for an original environment, 1 for its fork, and so on

    def _seed_episodes(self, envs: Ints, seeds: Iterable[int]) -> None:
        if not self._simulator.is_judged:  # or a wrapper could make the judge's jobs repeat
            shifted = [seed + self._seed_shift for seed in seeds]
            self._simulator.seed(envs, shifted)
            if self._seed_tally:
                self._seed_tally(shifted)

    def _count(self, steps: int) -> None:
        if self._tally and not self._simulator.is_judged:
            self._tally(steps)

    def _follow_generator(self: Any) -> None:
        """Seed the episodes from `np_random`, if that is new: seeded, first made, or assigned."""
        if self._seeded_from is self.np_random:
            return
        self._seeded_from = self.np_random
        size = self._simulator.size
        first = self.np_random_seed
        if first is None or first < 0:  # an assigned generator has no seed
            seeds = self.np_random.integers(2**63, size=size).tolist()
        else:
            seeds = range(first, first + size)
        self._seed_episodes(self._simulator.everyone, seeds)

    @property
    def problems(self) -> Sequence[Any]:
        """What its episodes are drawn from: one problem, unless it runs a family."""
        return self._simulator.instances

    def fork(self, seed: int | None = None) -> Self:
        """Copy the present state, and give the copy a fresh future.

        All that the agent cannot know is drawn anew, given what it does know: the untested jobs,
        the truth about the tested ones, the arrivals and any scenario. The environment itself is
        not changed.

        Args:
            seed: Forks of one state with the same seed have the same future.

        Returns:
            An environment of the same class, which can be stepped without a reset.

        Examples:
            >>> env = gym.make("SchedTest-v0").unwrapped
            >>> _ = env.reset(seed=0)
            >>> env.fork(seed=1).state == env.state
            True
        """
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("There is no episode to fork. Call reset() first.")
        fork = object.__new__(type(self))
        vars(fork).update(vars(self), _generation=self._generation + 1, _is_scored=False)
        # With the generation in it, no seed gives the future of a reset or of a parent fork.
        entropy = None if seed is None else [fork._generation, checks.whole("seed", seed, 0)]
        fork.np_random = fork._seeded_from = np.random.default_rng(entropy)
        seeds = fork.np_random.integers(2**64, size=self._simulator.size, dtype=np.uint64)
        fork._simulator = self._simulator.for_reading().fork(seeds)
        return fork

    @property
    def simulator(self) -> Any:
        """The simulator that runs the episodes."""
        return self._simulator

    def begin_recording(self, plan: EpisodePlan, rows: int, first_row: int) -> None:
        """Let a judge's `Recorder` run the episodes, until `end_recording`."""
        recorder = Recorder(self._simulator, plan, rows, first_row)
        self._before_recording = dict(vars(self))
        self._simulator = recorder.simulator

    def end_recording(self) -> None:
        """Go back to the episodes that were under way before the recording, if one has begun."""
        self.__dict__ = vars(self).get("_before_recording", vars(self))

    @property
    def _logger(self) -> Logger | None:
        """The logger that `RecordRegret` added, if there is one and no judge is playing."""
        return None if self._simulator.is_judged else self._simulator.logger

    def score_episodes(self, scorer: Scorer, mark: int) -> None:
        """Log the episodes from now on, and put the scorer's figures in each last `info`."""
        logger = self._logger or Logger(self._simulator)
        logger.set_mark(self._simulator, mark, scorer)
        self._is_scored = True

    def score_as(self, mark: int) -> None:
        """Let the wrapper that set this mark be the one whose figures go into `info`."""
        if self._logger:
            self._logger.score_as(mark)

    def _finish(self, envs: Ints) -> dict[str, Floats]:
        """Log episodes that have just finished, and return what scoring adds to their `info`."""
        logger = self._simulator.logger
        figures = logger.finish(self._simulator, envs) if logger and len(envs) else None
        if not self._is_scored:
            return {}
        if figures is None:  # a judge is playing, or no episode has finished
            figures = np.full((len(SCORE_KEYS), len(envs)), np.nan)
        return dict(zip(SCORE_KEYS, figures, strict=True))

    def episodes_since(self, mark: int | None) -> EpisodeLog | None:
        """Return the episodes that began after this mark was set, if any are logged."""
        return self._logger.since(self._simulator, mark) if self._logger else None

    @property
    def episode_log(self) -> EpisodeLog | None:
        """The episodes since the environment was first put in a `RecordRegret`, if it was."""
        return self.episodes_since(None)

    def _frame(self, env: int) -> Any:
        """Render one episode of the simulator."""
        raise NotImplementedError


class EpisodicEnv(SimulatedEnv):
    """An environment of instances or workloads, which can list its exact transitions."""

    _simulator: EpisodicSimulator
    _model: tuple[AnyInstance, StepModel] | None = None

    @property
    def totals(self) -> tuple[str, ...]:
        """The keys of `info` that only some steps set: the last, or one that processes a job."""
        scores = SCORE_KEYS if self._is_scored else ()
        return ("total_cost", *scores, *self._simulator.job_keys)

    def _frame(self, env: int) -> Any:
        return rendering.render(self.render_mode, self._simulator, env)

    def transitions(self, state: Any, action: Any) -> list[Transition]:
        """List the states that can follow an action, with their chances and rewards.

        Args:
            state: A `State`, or on a workload a `WorkloadState`.
            action: An illegal one is replaced, as in `step`.

        Returns:
            A `(chance, reward, state)` for each next state, or none if no job is left. The reward
                is the environment's, averaged over the ways to reach that state.

        Examples:
            >>> env = gym.make("SchedTest-v0", instance="two-point").unwrapped
            >>> for chance, reward, state in env.transitions(State(unknown=12), Action.TEST):
            ...     print(chance, reward, state.known)
            0.5 -31.0 ((1.0, 1.0),)
            0.5 -49.0 ((19.0, 1.0),)
        """
        instance = self._only_instance()
        if self._model is None or self._model[0] is not instance:
            self._model = instance, StepModel(engine_of(instance), self._simulator.reward)
        actions = as_actions(action, 1, self._simulator.actions, self._simulator.action_help)
        return self._model[1].transitions(state, actions)

    def _only_instance(self) -> Any:
        """Return the instance of every current episode, and refuse a batch of a family."""
        if len(self._simulator.instances) > 1 and self._simulator.size > 1:
            raise InputError(
                "The episodes of this batch are on different instances. Ask a single environment."
            )
        return self._instance(0)

    def _instance(self, env: int) -> Any:
        if len(self._simulator.instances) > 1:  # in a family, the instance is part of the state
            self._simulator.for_reading()
        return self._simulator.instance(env)
