"""`policy-search`: the cross-entropy method over a priority for each action.

The agent takes the legal action with the greatest a + b·s. Each action has its own a and b. And s
is the standardised sum of the observation's numbers, without those that are only ever 0 or 1: for
a workload, about how many jobs are left. The search sees only each episode's return.
"""

from typing import Any, Self

import numpy as np

from baselines.agents.own_model import Arrays, OwnModel, generator_for
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.core.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base import checks

Array = np.ndarray
_MOST_ENVS = 4096


def _fitted(elites: Array) -> tuple[Array, Array]:
    """Their mean and deviation. The better ones come first and count for more, as in CMA-ES."""
    weights = np.log(len(elites) + 0.5) - np.log(np.arange(1, len(elites) + 1))
    means = np.average(elites, axis=0, weights=weights)
    return means, np.sqrt(np.average((elites - means) ** 2, axis=0, weights=weights))


class PolicySearch(OwnModel):
    """It acts by the mean of the distribution from which it draws its candidates."""

    replays = True

    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        if arrays["means"].shape != arrays["spreads"].shape:
            raise ValueError("its distribution is not whole")

    @classmethod
    def untrained(
        cls, problem: Problem, settings: Settings, recipe: dict[str, Any]
    ) -> tuple[Self, float]:
        """A model whose candidates are all random. Its rewards need no scale."""
        checks.whole("candidates", recipe["candidates"], 2, _MOST_ENVS)
        if recipe["elites"] >= recipe["candidates"]:
            raise InputError("The elites must be fewer than the candidates. Lower them.")
        env: Any = problem.make_env()
        sizes = np.array([env.observation_space.shape[0], env.action_space.n])
        arrays = {"sizes": sizes, "steps": np.array(0), "episode_steps": np.array(0)}
        arrays |= {"means": np.zeros((2, sizes[1])), "spreads": np.ones((2, sizes[1]))}
        arrays |= {"summed": np.zeros(sizes[0], bool), "scale": np.array([0.0, 1.0])}
        return cls(arrays), 1.0

    def _priorities(self, numbers: Array, observations: Array) -> Array:
        """`numbers` has a and b for each action, for all rows or for each."""
        centre, deviation = self.arrays["scale"]
        sizes = (
            observations[:, self.arrays["summed"]].sum(axis=1, keepdims=True) - centre
        ) / deviation
        return numbers[..., 0, :] + numbers[..., 1, :] * sizes

    def _logits(self, observations: Array) -> Array:
        return self._priorities(self.arrays["means"], observations)

    def _play(self, envs: Any, candidates: Array, seeds: list[int]) -> tuple[Array, Array]:
        """Each candidate's total return on the jobs of all seeds, and what the first one saw."""
        numbers = candidates.repeat(len(seeds), axis=0)
        seen, info = envs.reset(seed=seeds * len(candidates))
        returns, running, history = np.zeros(len(numbers)), np.ones(len(numbers), bool), []
        while running.any():
            history.append(seen[:1].copy() if running[0] else seen[:0].copy())
            priorities = np.where(info["action_mask"], self._priorities(numbers, seen), -np.inf)
            seen, rewards, finished, truncated, info = envs.step(priorities.argmax(axis=1))
            returns += rewards * running
            running &= ~(finished | truncated)
        self.arrays["steps"] += len(history) * len(numbers)  # those that have finished step on too
        self.arrays["episode_steps"] = np.array(len(history))
        return returns.reshape(len(candidates), -1).sum(axis=1), np.concatenate(history)

    def learn(self, watcher: Watcher) -> None:
        """Move the distribution to the best of its candidates, again and again."""
        training, arrays = watcher.so_far, self.arrays
        settings, recipe = training.settings, training.recipe or {}
        rng, count = generator_for(settings.seed, self.num_timesteps), recipe["candidates"]

        def batch(episodes: int) -> Any:
            return training.task.make_vec(count * episodes, reward=settings.reward)

        def drawn() -> Array:
            return rng.normal(arrays["means"], arrays["spreads"], (count, *arrays["means"].shape))

        if not self.num_timesteps:  # fixed orders show the sums, and how long an episode is
            seen = self._play(batch(1), drawn() * [[1], [0]], [int(rng.integers(2**62))])[1]
            arrays["summed"][:] = ~np.isin(seen, (0, 1)).all(axis=0)
            sums = seen[:, arrays["summed"]].sum(axis=1)
            arrays["scale"] = np.array([sums.mean(), sums.std() or 1.0], np.float64)
        one_each = count * int(arrays["episode_steps"])
        episodes = settings.steps // (recipe["generations"] * one_each)
        episodes = min(max(episodes, 1), _MOST_ENVS // count)
        envs = batch(episodes)
        while self.num_timesteps + envs.num_envs * arrays["episode_steps"] <= settings.steps:
            candidates, seeds = drawn(), rng.integers(2**62, size=episodes).tolist()
            returns = self._play(envs, candidates, seeds)[0]
            elites = candidates[np.argsort(-returns, stable=True)[: recipe["elites"]]]
            means, spreads = _fitted(elites)
            # More noise keeps the search from ending before the budget does.
            noise = recipe["noise"] * max(1 - self.num_timesteps / settings.steps, 0.0)
            spreads = np.hypot(spreads, noise)
            # Only the priorities' order matters, so they are kept from outgrowing that noise.
            means -= means.mean(axis=1, keepdims=True)
            size = max(float(np.sqrt(np.mean(means**2))), 1.0)
            arrays["means"], arrays["spreads"] = means / size, spreads / size
            watcher.has_stepped()
            watcher.has_learnt()
