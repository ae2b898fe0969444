"""`RecordRegret`: the true score of whatever plays an environment, in its user's own loop.

The scoring itself happens inside our innermost environment, which sees the actions after every
wrapper has had its say. This wrapper switches that on, and collects the log. Each wrapper has a
random *mark*, so that several around one environment keep their episodes apart.

SB3 is Stable-Baselines3. docs/glossary.md explains regret, loss, score, workload and stream.
"""

import math
import uuid
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, partial
from operator import methodcaller
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.scoring.adapters.layers import ask_ours, has_workers, holders_in, visit
from baselines.scoring.models import model_for
from baselines.scoring.result import Evaluation
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog, WatchedEnv, merged


class RecordRegret:
    """A wrapper that scores the actions which reach our environment, whatever loop sends them.

    At an episode's last step, `info["regret"]` is the summed loss of its actions, and
    `info["score"]` is the score of that regret. Their means are the agent's regret and score. Both
    are NaN if the episode was cut short or began from a given state. On a stream, or past the
    solver's limit, they are measured against a lower bound, as `evaluate` measures them.

    Args:
        env: A Gymnasium `Env` or `VectorEnv`, or an SB3 `VecEnv`, with ours inside it, in any
            wrappers and in this process or in workers. The result is a wrapper of the same kind.
        bracket: Whether to score a workload against its lower bound even if it could be solved
            exactly, which may be slow.

    Examples:
        >>> env = RecordRegret(gym.make("SchedTest-v0", instance="triage"))
        >>> oracle = LDDP("triage")
        >>> for seed in range(3):
        ...     observation, info = env.reset(seed=seed)
        ...     while "score" not in info:
        ...         observation, _, _, _, info = env.step(oracle.predict(observation)[0])
        >>> result = env.result()
        >>> result.episodes, round(result.score, 3)
        (3, 1.0)
    """

    _final_log: EpisodeLog | None

    def __new__(cls, env: Any = None, *, bracket: bool = False) -> Any:
        # The subclass depends on the kind of environment. Unpickling names it, and gives no `env`.
        return super().__new__(_kind_for(env) if cls is RecordRegret else cls)

    def __init__(self, env: Any, *, bracket: bool = False) -> None:
        wrapper: Any = super()
        wrapper.__init__(env)
        self._mark = uuid.uuid4().int
        self._final_log = None
        self._asks_bracket = checks.flag("bracket", bracket)
        cause = ask_ours(env, partial(_start_scoring, self._mark, bracket))[0]
        if cause:
            warnings.warn(
                f"Each regret and score is NaN. {cause} result() gives the cost and the savings "
                "over the rules.",
                stacklevel=2,
            )

    def result(self) -> Evaluation:
        """Score the whole episodes that have been played since the environment was wrapped.

        Each sub-environment counts the same, so short episodes are not favoured.

        Returns:
            An `Evaluation`, as `evaluate` gives it.

        Raises:
            InputError: If under two episodes have finished, or they could not give a fair score.
        """
        log = self.episode_log
        return model_for(log.instances[0], self._asks_bracket).evaluate_log(log)

    @staticmethod
    def pool(parts: Iterable[Any], *, bracket: bool = False) -> Evaluation:
        """Score the episodes of several wrappers together, such as one in each sub-environment.

        Args:
            parts: The `RecordRegret` wrappers, or the `episode_log` of each.
            bracket: Whether to score against the lower bound. A wrapper tells that by itself, and a
                log does not.

        Returns:
            One `Evaluation` for all their episodes.
        """
        parts = list(parts)
        bracket = bracket or any(getattr(part, "_asks_bracket", False) for part in parts)
        logs: list[Any] = [getattr(part, "episode_log", part) for part in parts]
        if not logs or not all(isinstance(log, EpisodeLog) for log in logs):
            raise InputError(
                "Give a list of RecordRegret wrappers, or the episode_log of each. A worker's log "
                "may be found only if RecordRegret is its outermost wrapper."
            )
        log = merged(logs)
        return model_for(log.instances[0], bracket).evaluate_log(log)

    @property
    def episode_log(self) -> EpisodeLog:
        """The episodes so far, in a form that can be sent to another process and pooled."""
        if self._final_log is not None:
            return self._final_log
        return merged(visit(self._holders, methodcaller("episodes_since", self._mark)))

    @cached_property
    def _holders(self) -> list[Any]:
        """The innermost layers, which are our environments or reach them in worker processes."""
        return holders_in(self)

    def _after_reset(self, first: Any) -> Any:
        """Make `info` show this wrapper's figures, and return `first`, the result of the reset.

        The same environment may have another `RecordRegret` around it, which scores differently.
        """
        visit(self._holders, methodcaller("score_as", self._mark))
        return first

    def close(self, **options: Any) -> None:
        """Close the environment. The result can still be asked for."""
        if any(map(has_workers, self._holders)):
            with suppress(InputError, OSError, EOFError):  # closing must not fail
                self._final_log = self.episode_log
        wrapper: Any = super()
        wrapper.close(**options)


class RecordRegretEnv(RecordRegret, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`RecordRegret` around a single environment."""

    def __init__(self, env: gym.Env, *, bracket: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, bracket=bracket)
        super().__init__(env, bracket=bracket)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._after_reset(self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            _mark_if_cut(info)
        return observation, reward, terminated, truncated, info


class RecordRegretVectorEnv(RecordRegret, VectorWrapper):
    """`RecordRegret` around a Gymnasium `VectorEnv`."""

    @property
    def autoreset_mode(self) -> Any:
        """The mode of the batch inside, which TorchRL asks the outermost layer for."""
        return self.env.unwrapped.autoreset_mode  # type: ignore[attr-defined]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        return self._after_reset(self.env.reset(seed=seed, options=options))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        """Step the environment. The figures stand in `info` itself in every autoreset mode."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if isinstance(info, list):  # as DictInfoToList gives it
            for row in np.flatnonzero(np.asarray(terminated | truncated)):
                last = info[row].get("final_info", info[row])
                info[row].update({key: last[key] for key in SCORE_KEYS if key in last})
                _mark_if_cut(info[row])
        elif isinstance(terminated, np.ndarray):
            ended = terminated | truncated
            last = info.get("final_info", info)
            figures = np.array([last.get(key, np.zeros(self.num_envs)) for key in SCORE_KEYS])
            figures[:, ended & ~figures.any(axis=0)] = math.nan  # see `_mark_if_cut`
            for key, values in zip(SCORE_KEYS, figures, strict=True):
                info[key] = values
                info[f"_{key}"] = ended | info.get(f"_{key}", False)  # Gymnasium's mask of a key
        return observations, rewards, terminated, truncated, info


@cache
def _vec_env_kind() -> type[RecordRegret]:
    """Return the wrapper's class for SB3, which is defined only when it is needed."""
    from stable_baselines3.common.vec_env import VecEnvWrapper  # loads torch

    class RecordRegretVecEnv(RecordRegret, VecEnvWrapper):
        """`RecordRegret` around an SB3 `VecEnv`."""

        def reset(self) -> Any:
            return self._after_reset(self.venv.reset())

        def step_wait(self) -> Any:
            observations, rewards, ended, infos = self.venv.step_wait()
            for row in np.flatnonzero(ended):
                _mark_if_cut(infos[row])
            return observations, rewards, ended, infos

    return RecordRegretVecEnv


def _kind_for(env: Any) -> type[RecordRegret]:
    """Return the subclass of `RecordRegret` that wraps this kind of environment."""
    ask_ours(env, id)  # only to raise an error if none of our environments is inside
    if isinstance(env, gym.Env):
        return RecordRegretEnv
    return RecordRegretVectorEnv if isinstance(env, VectorEnv) else _vec_env_kind()


def _mark_if_cut(info: dict[str, Any]) -> None:
    """Write NaN for the regret and the score in a last step's info, if the episode was cut short.

    A finished episode's regret and score are never both 0 or absent, which tells the two apart.
    """
    if not any(info.get(key, 0) for key in SCORE_KEYS):
        holds_arrays = isinstance(info.get(SCORE_KEYS[0]), np.ndarray)
        info.update({key: np.array(math.nan) if holds_arrays else math.nan for key in SCORE_KEYS})


def _start_scoring(mark: int, bracket: bool, env: WatchedEnv) -> str | None:
    """Make one of our environments score its episodes, and return the cause if it cannot."""
    return model_for(env.problems[0], bracket).score_steps(env, mark)
