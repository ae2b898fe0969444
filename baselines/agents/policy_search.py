"""`policy-search`: the cross-entropy method over a priority for each action.

The agent takes the legal action with the greatest a + b·s. Each action has its own a and b. And s
is the standardised sum of the observation's numbers, without those that are only ever 0 or 1: for
a workload, about how many jobs are left. The search sees only each episode's return.
"""

from typing import Any, Self

import numpy as np

from baselines.agents.own_model import COUNT, Layout, OwnModel, generator_for
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.scoring.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base import checks

Array = np.ndarray
_MOST_ENVS = 4096
_KEPT = 0.3
_LAST_SHARE = 0.25
"""A stuck search keeps this much of its means, unless it is in this last share of its budget."""


class PolicySearch(OwnModel):
    """It acts by the mean of the distribution from which it draws its candidates."""

    replays = True

    @staticmethod
    def _layout(sizes: list[int]) -> Layout:
        return {
            "episode_steps": COUNT,
            "means": ((2, sizes[-1]), np.float64),
            "spreads": ((2, sizes[-1]), np.float64),
            "summed": ((sizes[0],), np.bool_),
            "scale": ((2,), np.float64),
        }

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

    def _play(
        self,
        envs: Any,
        candidates: Array,
        seeds: list[int],
        budget: int,
        seen: list[Array] | None = None,
    ) -> Array | None:
        """Return each candidate's total return on the seeds' jobs, or None if the budget runs out.

        What the first one observes in its first episode is added to the list `seen`, if any.
        """
        numbers = candidates.repeat(len(seeds), axis=0)
        steps = 0
        observations, info = envs.reset(seed=seeds * len(candidates))
        returns = np.zeros(len(numbers))
        running = np.ones(len(numbers), bool)
        while running.any():
            if self.num_timesteps + len(numbers) > budget:
                return None
            self.arrays["steps"] += len(numbers)  # those that have finished step on too
            if seen is not None and running[0]:
                seen.append(observations[0].copy())
            priorities = self._priorities(numbers, observations)
            actions = np.where(info["action_mask"], priorities, -np.inf).argmax(axis=1)
            observations, rewards, finished, truncated, info = envs.step(actions)
            returns += rewards * running
            running &= ~(finished | truncated)
            steps += 1
        self.arrays["episode_steps"] = np.array(steps)
        return returns.reshape(len(candidates), -1).sum(axis=1)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        means = self.arrays["means"]
        return rng.normal(means, self.arrays["spreads"], (count, *means.shape))

    def _look_around(self, envs: Any, budget: int, rng: np.random.Generator) -> None:
        """Play fixed orders of the actions, to find the scale of s and the length of an episode."""
        orders = self._draw(envs.num_envs, rng)
        seen = list[Array]()
        orders[:, 1] = 0
        if self._play(envs, orders, [int(rng.integers(2**62))], budget, seen) is None:
            raise _too_few_steps(budget, envs.num_envs)
        self.arrays["summed"][:] = ~np.isin(seen, (0, 1)).all(axis=0)
        sums = np.array(seen)[:, self.arrays["summed"]].sum(axis=1)
        self.arrays["scale"] = np.array([sums.mean(), sums.std() or 1.0], np.float64)

    def _move_to(self, elites: Array, returns: Array, noise: float, left: float) -> None:
        """Fit the distribution to the elites, with the share of the budget that is `left`."""
        # The better ones come first and count for more, as in CMA-ES.
        weights = np.log(len(elites) + 0.5) - np.log(np.arange(1, len(elites) + 1))
        means = np.average(elites, axis=0, weights=weights)
        variances = np.average((elites - means) ** 2, axis=0, weights=weights)
        spreads = np.sqrt(variances + (noise * left) ** 2)  # or the search would end too early
        if left > _LAST_SHARE and len(elites) > 1 and np.isclose(returns[0], returns[-1], 1e-9, 0):
            means *= _KEPT  # they all act alike, as when none tests, so the search is stuck
        # Only the priorities' order matters, so they are kept from outgrowing the noise.
        means -= means.mean(axis=1, keepdims=True)
        size = max(float(np.sqrt(np.mean(means**2))), 1.0)
        self.arrays["means"] = means / size
        self.arrays["spreads"] = spreads / size

    def learn(self, watcher: Watcher) -> None:
        """Move the distribution to the best of its candidates, again and again."""
        training = watcher.so_far
        arrays = self.arrays
        settings = training.settings
        recipe = training.recipe or {}
        rng = generator_for(settings.seed, self.num_timesteps)
        count = recipe["candidates"]
        if not arrays["episode_steps"]:
            envs = training.task.make_vec(count, reward=settings.reward)
            self._look_around(envs, settings.steps, rng)
        one_each = count * int(arrays["episode_steps"])
        episodes = settings.steps // (recipe["generations"] * one_each)
        episodes = min(max(episodes, 1), _MOST_ENVS // count)
        envs = training.task.make_vec(count * episodes, reward=settings.reward)
        while self.num_timesteps + envs.num_envs * arrays["episode_steps"] <= settings.steps:
            candidates = self._draw(count, rng)
            seeds = rng.integers(2**62, size=episodes).tolist()
            returns = self._play(envs, candidates, seeds, settings.steps)
            if returns is None:
                break
            best = np.argsort(-returns, stable=True)[: recipe["elites"]]
            left = max(1 - self.num_timesteps / settings.steps, 0.0)
            self._move_to(candidates[best], returns[best], recipe["noise"], left)
            watcher.has_stepped()
            watcher.has_learnt()
        if (arrays["spreads"] == 1).all():  # as they were at the start
            raise _too_few_steps(settings.steps, count)


def _too_few_steps(steps: int, candidates: int) -> InputError:
    return InputError(
        f"A budget of {steps:,} steps is too small for one generation of policy-search here. Its "
        f"{candidates} candidates each play a whole episode, after as many to look around. So it "
        f"needs {2 * candidates} times the steps of an episode. Raise --steps, or lower candidates."
    )
