"""rejax's PPO, as a peer of `fast-ppo`, and the gymnax form of a workload that it needs.

rejax compiles a whole training, with its environment, into one JAX program. It has no action masks,
so an illegal action processes the job with the lowest ratio, as in our own environment. A *dossier*
is what is known of a job, and docs/workload-model.md has the formulas of the `advantage` reward.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import jax
import numpy as np
import rejax
from gymnax.environments import environment, spaces
from jax import numpy as jnp

from schedtest_gym import Workload

_CHECKED_STEPS = 1000
_DRAWS = 1000
_MOST_ERRORS = 4  # standard errors, between the mean observations of the two environments


class _Tables(NamedTuple):
    """A workload's dynamics. All but `start` and `ratios` have a row for each action."""

    start: Any
    ratios: Any
    taken: Any
    """One-hot: the dossier whose job the action takes."""
    chances: Any
    """The chance of each dossier that the job then has. They are all 0 once it is processed."""
    fixed_reward: Any
    reward_by_job: Any
    """What each other waiting job adds to the reward, by its dossier."""


def _tables_of(workload: Workload) -> _Tables:
    """Work out the tables of a workload with one exact test, and no arrivals or scenarios."""
    groups = len(workload.groups)
    outcomes = len(workload.times)
    probs = np.vstack([[group.probs for group in workload.groups], np.eye(outcomes)])
    times = probs @ workload.times
    weights = probs @ workload.weights
    delays = np.outer(times, weights)
    pair_costs = np.minimum(delays, delays.T)
    test_time = workload.tests[0].mean_time
    after_test = np.hstack([np.zeros((groups, groups)), probs[:groups]])
    by_test = pair_costs[:groups] - after_test @ pair_costs - test_time * weights
    tables = _Tables(
        start=[group.jobs for group in workload.groups] + [0] * outcomes,
        ratios=times / weights,
        taken=np.vstack([np.eye(len(probs)), np.eye(groups, len(probs))]),
        chances=np.vstack([np.zeros_like(delays), after_test]),
        fixed_reward=np.append(np.zeros_like(times), -test_time * weights[:groups]),
        reward_by_job=np.vstack([pair_costs - delays, by_test]),
    )
    return _Tables(*(jnp.array(table, jnp.float32) for table in tables))


class GymnaxWorkload(environment.Environment):
    """A workload with the `counts` observation. The state is the number of jobs of each dossier."""

    def __init__(self, workload: Workload, reward_scale: float = 1.0) -> None:
        self._tables = _tables_of(workload)
        self._jobs = workload.jobs
        self._reward_scale = reward_scale

    def reset_env(self, key: Any, params: Any) -> tuple[Any, Any]:
        return self._observation(self._tables.start), self._tables.start

    def step_env(self, key: Any, counts: Any, action: Any, params: Any) -> tuple[Any, ...]:
        tables = self._tables
        lowest_ratio = jnp.where(counts > 0, tables.ratios, jnp.inf).argmin()
        action = jnp.where(tables.taken[action] @ counts > 0, action, lowest_ratio)
        others = counts - tables.taken[action]
        reward = tables.fixed_reward[action] + tables.reward_by_job[action] @ others
        is_reached = jax.random.uniform(key) < tables.chances.cumsum(axis=1)[action]
        counts = others + jnp.diff(is_reached.astype(jnp.float32), prepend=0.0)
        return self._observation(counts), counts, reward * self._reward_scale, ~counts.any(), {}

    def _observation(self, counts: Any) -> Any:
        return jnp.concatenate([counts / self._jobs, counts > 0, jnp.zeros(1)])

    def action_space(self, params: Any) -> Any:
        return spaces.Discrete(len(self._tables.taken))

    def observation_space(self, params: Any) -> Any:
        return spaces.Box(0.0, 1.0, self._observation(self._tables.start).shape)


def trainer(
    workload: Workload, recipe: dict[str, Any], reward_scale: float, steps: int
) -> Callable[[], Any]:
    """Compile a training with a recipe of `fast-ppo`, and return the function that runs it."""
    ppo = rejax.PPO.create(
        env=GymnaxWorkload(workload, reward_scale),
        agent_kwargs={"hidden_layer_sizes": recipe["layers"], "activation": "relu"},
        num_envs=recipe["envs"],
        num_steps=recipe["n_steps"],
        num_epochs=recipe["n_epochs"],
        num_minibatches=recipe["envs"] * recipe["n_steps"] // recipe["batch_size"],
        learning_rate=recipe["learning_rate"],
        gamma=recipe["gamma"],
        gae_lambda=recipe["gae_lambda"],
        clip_eps=recipe["clip_range"],
        ent_coef=recipe["ent_coef"],
        vf_coef=recipe["vf_coef"],
        max_grad_norm=recipe["max_grad_norm"],
        total_timesteps=steps,
        eval_freq=steps,
        skip_initial_evaluation=True,
    ).replace(eval_callback=lambda *_: None)
    key = jax.random.PRNGKey(0)
    compiled = jax.jit(ppo.train).lower(key).compile()
    return lambda: jax.block_until_ready(compiled(key))


def check_against_ours(workload: Workload) -> None:
    """Fail unless, under random actions, each step is one that our environment can take.

    The two draw results in their own ways. So each of our steps is set beside many of the copy's
    from the same state, whose mean observation must be ours on average.
    """
    ours = gym.make("SchedTestWorkload-v0", workload=workload, reward="advantage")
    copy = GymnaxWorkload(workload)
    step = jax.jit(jax.vmap(copy.step_env, in_axes=(0, None, None, None)))
    keys = jax.random.split(jax.random.PRNGKey(0), _DRAWS)
    observation = ours.reset(seed=0)[0]
    np.testing.assert_allclose(copy.reset_env(None, None)[0], observation)
    ours.action_space.seed(0)
    gaps = []
    for _ in range(_CHECKED_STEPS):
        counts = np.rint(observation[: len(observation) // 2] * workload.jobs)
        action = ours.action_space.sample()
        observations, _, rewards, ended, _ = jax.device_get(step(keys, counts, action, None))
        observation, reward, terminated, _, _ = ours.step(action)
        assert np.isclose(observations, observation).all(axis=1).any()
        assert np.allclose(rewards, float(reward), atol=1e-3)
        assert (ended == terminated).all()
        gaps.append(observation - observations.mean(axis=0, dtype=np.float64))
        if terminated:
            observation = ours.reset()[0]
    assert (abs(np.sum(gaps, axis=0)) <= _MOST_ERRORS * np.linalg.norm(gaps, axis=0)).all()
