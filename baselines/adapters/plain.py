"""An agent that acts on observations, playing step by step for a model that records nothing."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.adapters.actor import memory_of, object_to_memory, observer
from baselines.adapters.agent_input import plain_normaliser
from baselines.adapters.as_policy import made_for, observes
from baselines.adapters.calling import OWN_LOOP
from baselines.adapters.players import is_paired
from baselines.adapters.sb3 import as_predictor
from baselines.adapters.wrapped_env.drivers import driver_for
from baselines.adapters.wrapped_env.snapshot import own_randomness
from baselines.core.interface import Problem
from baselines.core.options import Options
from schedtest_gym import InputError


@contextmanager
def playing(
    agent: Any, problem: Problem, options: Options, rows: int, **env_options: Any
) -> Iterator[Iterator[tuple[Any, Any]]]:
    """An endless run of observations and the agent's actions, in a batch of at most `rows`."""
    has_env = options.env is not None or is_paired(agent)
    if has_env or not observes(agent := made_for(agent, problem.definition)):
        raise InputError(
            f"On a {problem.noun}, the judge takes an agent with predict(observations), or a "
            f"Predictor, and plays it with no wrappers. {OWN_LOOP}"
        )
    rows = rows if as_predictor(agent).is_stock else 1
    env = problem.make_vec(rows, autoreset_mode=AutoresetMode.SAME_STEP, **env_options)
    driver, predictor = driver_for(env), as_predictor(agent, plain_normaliser(agent, env))
    rng = None if options.deterministic else np.random.default_rng(options.seed)
    act, before = observer(predictor, driver, rows, rng), memory_of(agent)

    def steps() -> Iterator[tuple[Any, Any]]:
        view = driver.reset(options.seed)
        while True:
            yield view.observations, (actions := act(view))
            view = driver.step(actions)

    with closing(env), own_randomness(options.seed):
        yield steps()
    object_to_memory(agent, before)
