"""An agent playing step by step for a model that records nothing."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from baselines.adapters.actor import memory_of, object_to_memory, observer
from baselines.adapters.agent_input import plain_normaliser
from baselines.adapters.as_policy import as_policy, is_stock, made_for, observes
from baselines.adapters.calling import OWN_LOOP
from baselines.adapters.players import is_paired
from baselines.adapters.playing import Act
from baselines.adapters.sb3 import as_predictor
from baselines.adapters.wrapped_env.drivers import Driver, View, driver_for
from baselines.adapters.wrapped_env.snapshot import Snapshot, own_randomness
from baselines.core.interface import Problem
from baselines.core.options import Options
from baselines.core.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.models import states_of

_TRIAL_STEPS = 500

Starts = Sequence[dict[str, Any] | None]
"""The options of each row's first reset."""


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


class _StartedFrom(VectorWrapper):
    """Resets each row of one of our batches with its own options."""

    def __init__(self, env: Any, starts: Starts) -> None:
        super().__init__(env)
        self._starts = starts

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        batch: Any = self.env
        return batch.reset_each(seed, self._starts)


def _actor(
    agent: Any, problem: Problem, options: Options, driver: Driver, rng: np.random.Generator
) -> Act:
    if not observes(agent):
        return partial(_on_states, as_policy(agent, problem.definition), rng)
    predictor = as_predictor(agent, plain_normaliser(agent, driver.env.unwrapped))
    return observer(predictor, driver, driver.width, None if options.deterministic else rng)


def _is_stock(agent: Any) -> bool:
    return is_stock(as_predictor(agent) if observes(agent) else agent)


@contextmanager
def playing(
    agent: Any,
    problem: Problem,
    options: Options,
    rows: int,
    starts: Starts | None = None,
    **env_options: Any,
) -> Iterator[Iterator[tuple[View, Any]]]:
    """Give an endless run of what the agent is shown and its actions, in a batch of `rows`.

    Row i has the jobs of `reset(seed=options.seed + i, options=starts[i])`. An agent may play
    several rows only if it `acts_on_the_state_alone`.
    """
    agent = _made(agent, problem, options)
    env = problem.make_vec(rows, autoreset_mode=AutoresetMode.SAME_STEP, **env_options)
    driver = driver_for(_StartedFrom(env, starts) if starts and any(starts) else env)
    before = memory_of(agent)
    act = _actor(agent, problem, options, driver, np.random.default_rng(options.seed))

    def steps() -> Iterator[tuple[View, Any]]:
        view = driver.reset(options.seed)
        while True:
            actions = act(view)
            yield view, actions
            view = driver.step(actions)

    with closing(env), own_randomness(options.seed):
        yield steps()
    object_to_memory(agent, before)


def acts_on_the_state_alone(
    agent: Any, problem: Problem, options: Options, starts: Starts, **env_options: Any
) -> bool:
    """Tell whether an agent can play a batch, without one row's past changing another's actions.

    It plays a little from each start in turn, and must then repeat all those answers at once.
    """
    made = _made(agent, problem, options)
    if _is_stock(made):
        return True
    predictor = as_predictor(made) if observes(made) else None
    if predictor and (predictor.reset or predictor.draws_unseen(options.deterministic)):
        return False
    snapshot = Snapshot(made, getattr(made, "__self__", None), type(made).__call__)
    greedy = replace(options, deterministic=True)
    steps: list[tuple[View, Any]] = []
    for start in starts:
        with playing(agent, problem, greedy, 1, [start], **env_options) as played:
            steps += islice(played, _TRIAL_STEPS)
    order = np.random.default_rng(0).permutation(len(steps))
    observations = np.concatenate([view.observations for view, _ in steps])[order]
    actions = np.concatenate([actions for _, actions in steps])[order]
    try:
        with own_randomness(options.seed):
            return np.array_equal(_answers(made, problem, observations), actions)
    except Exception:  # an agent that is written for one row may fail in any way on a batch
        return False
    finally:
        snapshot.restore()


def _answers(agent: Any, problem: Problem, observations: Any) -> Any:
    """Return its actions for some observations, or None if it gives a memory with them."""
    states = states_of(problem.definition).of_observations(observations)
    if not observes(agent):
        return as_policy(agent, problem.definition).decide(states)
    env = problem.make_vec(1)
    predictor = as_predictor(agent, plain_normaliser(agent, env))
    starts = np.zeros(len(observations), bool)
    space = env.single_action_space
    actions, memory = predictor.act(observations, states.masks, None, starts, None, space)
    return actions if memory is None else None


def _on_states(policy: Policy, rng: np.random.Generator, view: View) -> Any:
    return policy.sample(policy.engine.of_observations(view.observations), rng)
