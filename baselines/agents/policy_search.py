"""`policy-search`: the cross-entropy method over a priority for each action.

The agent takes the legal action with the greatest priority a + b·s. Each action has its own a and
b. The feature s is the standardised sum of the observation's numbers, without those that are only
ever 0 or 1. Where the observation counts jobs, s tells about how many jobs are left.

A *candidate* is an a and a b for each action. In each *generation*, candidates are drawn from a
normal distribution and all play the same jobs. The distribution then moves to the best few, the
*elites*. The search sees only each episode's return. It is *stuck* if the elites all act alike.
"""

from typing import Any, Self

import numpy as np

from baselines.agents.own_model import COUNT, Layout, OwnModel, draw_seeds, generator_for
from baselines.agents.settings import Settings
from baselines.agents.watcher import Watcher
from baselines.scoring.held_out import for_training
from baselines.scoring.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base import checks

Array = np.ndarray
_MOST_ENVS = 4096
_KEPT = 0.3
"""What a stuck search multiplies its means by, so that the noise counts for more again."""
_LAST_SHARE = 0.25
"""In this last share of the budget, a stuck search no longer shrinks its means."""


class PolicySearch(OwnModel):
    """A model that acts by the mean of the distribution from which it draws its candidates."""

    @classmethod
    def _layout(cls, sizes: list[int]) -> Layout:
        return {
            "episode_steps": COUNT,  # the length of the last generation's longest episode
            "means": ((2, sizes[-1]), np.float64),  # of a, and of b
            "spreads": ((2, sizes[-1]), np.float64),
            "summed": ((sizes[0],), np.bool_),  # which of an observation's numbers make s
            "scale": ((2,), np.float64),  # the mean and the deviation of their sum
        }

    @classmethod
    def untrained(
        cls, problem: Problem, settings: Settings, recipe: dict[str, Any]
    ) -> tuple[Self, float]:
        """Return a model whose candidates are all random, and a reward scale of 1."""
        checks.whole("candidates", recipe["candidates"], 2, _MOST_ENVS)
        if recipe["elites"] >= recipe["candidates"]:
            raise InputError("The elites must be fewer than the candidates. Lower them.")
        env: Any = problem.make_env()
        model = cls.blank([env.observation_space.shape[0], int(env.action_space.n)])
        model.arrays["spreads"][:] = 1
        model.arrays["scale"][:] = [0, 1]
        return model, 1.0

    def learn(self, watcher: Watcher) -> None:
        """Move the distribution to the best of its candidates, again and again."""
        training = watcher.so_far
        budget = training.settings.steps
        recipe = watcher.recipe
        count = recipe["candidates"]
        rng = generator_for(training.settings.seed, self.num_timesteps)
        if not self.arrays["episode_steps"]:
            envs = for_training(training.task).make_vec(count, reward=training.settings.reward)
            self._look_around(envs, budget, rng)

        # Each candidate plays as many episodes as leave room for all the generations.
        steps_for_one_each = count * int(self.arrays["episode_steps"])
        episodes = budget // (recipe["generations"] * steps_for_one_each)
        episodes = min(max(episodes, 1), _MOST_ENVS // count)
        problem = for_training(training.task)
        envs = problem.make_vec(count * episodes, reward=training.settings.reward)

        while self.num_timesteps + envs.num_envs * self.arrays["episode_steps"] <= budget:
            candidates = self._draw(count, rng)
            returns = self._play(envs, candidates, draw_seeds(episodes, rng), budget)
            if returns is None:
                break
            best = np.argsort(-returns, stable=True)[: recipe["elites"]]
            share_left = max(1 - self.num_timesteps / budget, 0.0)
            self._move_to(candidates[best], returns[best], recipe["noise"], share_left)
            watcher.has_stepped()
            watcher.has_learnt()
        if (self.arrays["spreads"] == 1).all():  # as they were at the start
            raise _too_few_steps(budget, count)

    def _look_around(self, envs: Any, budget: int, rng: np.random.Generator) -> None:
        """Play candidates whose b is 0, to find the scale of s and the length of an episode."""
        candidates = self._draw(envs.num_envs, rng)
        candidates[:, 1] = 0  # the axes are the candidate, a or b, and the action
        seen: list[Array] = []
        if self._play(envs, candidates, draw_seeds(1, rng), budget, seen) is None:
            raise _too_few_steps(budget, envs.num_envs)
        self.arrays["summed"][:] = ~np.isin(seen, (0, 1)).all(axis=0)
        sums = np.array(seen)[:, self.arrays["summed"]].sum(axis=1)
        self.arrays["scale"][:] = [sums.mean(), sums.std() or 1.0]

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` candidates, as an array by candidate, a or b, and action."""
        means = self.arrays["means"]
        return rng.normal(means, self.arrays["spreads"], (count, *means.shape))

    def _play(
        self,
        envs: Any,
        candidates: Array,
        seeds: list[int],
        budget: int,
        seen: list[Array] | None = None,
    ) -> Array | None:
        """Return each candidate's total return on the seeds' jobs, or None if the budget runs out.

        What the first candidate observes in its first episode is added to the list `seen`, if any.
        """
        players = candidates.repeat(len(seeds), axis=0)
        steps = 0
        observations, info = envs.reset(seed=seeds * len(candidates))
        returns = np.zeros(len(players))
        running = np.ones(len(players), bool)
        while running.any():
            if self.num_timesteps + len(players) > budget:
                return None
            self.arrays["steps"] += len(players)  # those that have finished step on too
            if seen is not None and running[0]:
                seen.append(observations[0].copy())
            priorities = self._priorities(players, observations)
            actions = np.where(info["action_mask"], priorities, -np.inf).argmax(axis=1)
            observations, rewards, terminated, truncated, info = envs.step(actions)
            returns += rewards * running
            running &= ~(terminated | truncated)
            steps += 1
        self.arrays["episode_steps"] = np.array(steps)
        return returns.reshape(len(candidates), -1).sum(axis=1)

    def _move_to(self, elites: Array, returns: Array, noise: float, share_left: float) -> None:
        """Fit the distribution to the elites. The `noise` falls with the budget's `share_left`."""
        # The better ones come first and count for more, as in CMA-ES.
        weights = np.log(len(elites) + 0.5) - np.log(np.arange(1, len(elites) + 1))
        means = np.average(elites, axis=0, weights=weights)
        variances = np.average((elites - means) ** 2, axis=0, weights=weights)
        # Without the noise, the spreads would shrink to nothing too early.
        spreads = np.sqrt(variances + (noise * share_left) ** 2)
        # The search is stuck if the elites all act alike, as when none of them tests.
        is_stuck = len(elites) > 1 and np.isclose(returns[0], returns[-1], rtol=1e-9, atol=0)
        if is_stuck and share_left > _LAST_SHARE:
            means *= _KEPT
        # Only the priorities' order matters, so they are kept from outgrowing the noise.
        means -= means.mean(axis=1, keepdims=True)
        size = max(float(np.sqrt(np.mean(means**2))), 1.0)
        self.arrays["means"] = means / size
        self.arrays["spreads"] = spreads / size

    def _priorities(self, candidates: Array, observations: Array) -> Array:
        """Return a + b·s for each observation, by one candidate or by one for each observation."""
        mean, deviation = self.arrays["scale"]
        sums = observations[:, self.arrays["summed"]].sum(axis=1, keepdims=True)
        s = (sums - mean) / deviation
        return candidates[..., 0, :] + candidates[..., 1, :] * s

    def _logits(self, observations: Array) -> Array:
        return self._priorities(self.arrays["means"], observations)


def _too_few_steps(steps: int, candidates: int) -> InputError:
    return InputError(
        f"A budget of {steps:,} steps is too small for one generation of policy-search here. Its "
        f"{candidates} candidates each play a whole episode, after as many to look around. So it "
        f"needs {2 * candidates} times the steps of an episode. Raise --steps, or lower candidates."
    )
