"""What agents cost in their own episodes, by loops that share nothing with the judge."""

import math

import numpy as np


def in_vec_env(act, envs, episodes, seed=1):
    """Realised costs in an SB3 `VecEnv`. Each row plays as many episodes, so none is favoured."""
    envs.seed(seed)
    observations, starts = envs.reset(), np.ones(envs.num_envs, dtype=bool)
    costs, share, state = [[] for _ in starts], math.ceil(episodes / envs.num_envs), None
    while min(map(len, costs)) < share:
        actions, state = act(observations, state, starts)
        observations, _, starts, infos = envs.step(actions)
        for row in starts.nonzero()[0]:
            costs[row].append(infos[row]["total_cost"])
    return np.array([row[:share] for row in costs]).ravel()


def in_env(act, env, episodes):
    """Realised costs in a Gymnasium `Env`, for a function of one observation."""
    costs = []
    for episode in range(episodes):
        observation, ended = env.reset(seed=None if episode else 1)[0], False
        while not ended:
            observation, _, ended, _, info = env.step(act(observation))
        costs.append(info["total_cost"])
    return np.array(costs)


def errors_apart(result, costs):
    """How many standard errors lie between an evaluation and some realised costs."""
    error = math.hypot(result.stderr, costs.std(ddof=1) / math.sqrt(len(costs)))
    return abs(result.cost - costs.mean()) / error
