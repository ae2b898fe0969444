"""An agent playing step by step for a model that records nothing."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.adapters.actor import memory_of, object_to_memory, observer
from baselines.adapters.agent_input import plain_normaliser
from baselines.adapters.as_policy import as_policy, is_stock, made_for, observes
from baselines.adapters.calling import OWN_LOOP
from baselines.adapters.players import is_paired
from baselines.adapters.sb3 import as_predictor
from baselines.adapters.wrapped_env.drivers import View, driver_for
from baselines.adapters.wrapped_env.snapshot import own_randomness
from baselines.core.interface import Problem
from baselines.core.options import Options
from baselines.core.policy import Policy
from schedtest_gym import InputError


def _made(agent: Any, problem: Problem, options: Options) -> Any:
    if options.env is not None or is_paired(agent):
        raise InputError(
            f"On a {problem.noun}, the judge plays an agent with no wrappers but an SB3 model's "
            f"VecNormalize. Give it the {problem.noun} in place of the environment. {OWN_LOOP}"
        )
    return made_for(agent, problem.definition)


def own_policy(agent: Any, problem: Problem, options: Options) -> Policy | None:
    """The agent, if it is a `Policy` of this problem or the class of one."""
    return made if isinstance(made := _made(agent, problem, options), Policy) else None


@contextmanager
def playing(
    agent: Any, problem: Problem, options: Options, rows: int, **env_options: Any
) -> Iterator[Iterator[tuple[View, Any]]]:
    """An endless run of what the agent is shown and its actions, in a batch of at most `rows`.

    Row i has the jobs of `reset(seed=options.seed + i)`.
    """
    agent, rng = _made(agent, problem, options), np.random.default_rng(options.seed)
    rows = rows if is_stock(as_predictor(agent) if observes(agent) else agent) else 1
    env = problem.make_vec(rows, autoreset_mode=AutoresetMode.SAME_STEP, **env_options)
    driver, before = driver_for(env), memory_of(agent)
    if observes(agent):
        predictor = as_predictor(agent, plain_normaliser(agent, env))
        act = observer(predictor, driver, rows, None if options.deterministic else rng)
    else:
        act = partial(_on_states, as_policy(agent, problem.definition), rng)

    def steps() -> Iterator[tuple[View, Any]]:
        view = driver.reset(options.seed)
        while True:
            yield view, (actions := act(view))
            view = driver.step(actions)

    with closing(env), own_randomness(options.seed):
        yield steps()
    object_to_memory(agent, before)


def _on_states(policy: Policy, rng: np.random.Generator, view: View) -> Any:
    return policy.sample(policy.engine.of_observations(view.observations), rng)
