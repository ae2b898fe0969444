"""`evaluate`: choose an oracle and a method, and judge a policy."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from baselines import theory
from baselines.evaluation.exact import enumerate_losses
from baselines.evaluation.mistakes import KINDS
from baselines.evaluation.result import Evaluation
from baselines.evaluation.sampled import sample_losses
from baselines.policies.adapters import NotEnumerableError, as_policy
from baselines.policies.base import Policy
from baselines.policies.fptas import best_oracle
from baselines.policies.oracle import Oracle
from baselines.progress import Progress, silent
from schedtest_gym import Family, InputError, TooLargeError, checks
from schedtest_gym.errors import one_of
from schedtest_gym.observations import Layout
from schedtest_gym.sources import InstanceSource, family_setting, resolve

METHODS = ("auto", "exact", "sampled")
MAX_EPISODES = 100_000_000
SEED = 2**40
"""Far from the seeds that people train with, so that an agent is judged on unseen jobs."""


def evaluate(
    policy: Any,
    instance: InstanceSource,
    *,
    deterministic: bool = True,
    observation: str | Layout = "summary",
    oracle: Oracle | None = None,
    method: str = "auto",
    max_states: int = 200_000,
    episodes: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
) -> Evaluation:
    """Measure a policy against the optimum.

    Args:
        policy: One of ours (or its class), an SB3 model, any object with `predict(observations)`,
            or a function from a `State` to an action. It must act on the present state alone.
        deterministic: Whether a model takes its likeliest action, or draws one.
        observation: What `predict` expects, if the object has no `observation_space` to tell.
        oracle: By default the LD-DP, or the FPTAS where that would take long.
        method: `exact`, `sampled`, or `auto`: exact if the policy reaches at most `max_states`.
        episodes, seed: For sampling. By default, episodes with 500,000 jobs between them, but at
            least 32 and at most 10,000.
    """
    instance = resolve(instance)
    one_of("method", method, METHODS)
    max_states, seed = checks.whole("max_states", max_states), checks.whole("seed", seed, 0)
    if episodes is None:
        episodes = min(max(500_000 // instance.jobs, 32), 10_000)
    episodes = checks.whole("episodes", episodes, 2, MAX_EPISODES)
    if not isinstance(observation, Layout):
        observation = Layout(observation, len(instance.results))
    adapted = as_policy(policy, instance, deterministic=deterministic, layout=observation)
    oracle = oracle or best_oracle(instance, progress)
    if oracle.instance != instance:
        raise InputError("The oracle was solved for another instance. Leave it out, or solve anew.")

    verdict = partial(
        Evaluation, oracle.bounds, theory.process_all_cost(instance), oracle=oracle.name
    )
    if method != "sampled":
        try:
            losses, states = enumerate_losses(adapted, oracle, max_states, progress)
            return verdict(_by_kind(losses), 0.0, "exact", states=states)
        except (TooLargeError, NotEnumerableError):
            if method == "exact":
                raise
    losses, stderr = sample_losses(adapted, oracle, episodes, seed, progress)
    return verdict(_by_kind(losses), stderr, "sampled", episodes=episodes)


def _by_kind(losses: checks.Floats) -> dict[str, float]:
    return dict(zip(KINDS, losses.tolist(), strict=True))


def evaluate_family(
    policy: Any,
    family: Family | str,
    split: str = "test",
    *,
    observation: str = "summary",
    limit: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
    **options: Any,
) -> Evaluation:
    """Measure a policy on a family's set (or its first `limit` instances), and pool the results.

    The policy is a model, one of our policy classes, or a `PerInstance`. The other `options` are
    those of `evaluate`.
    """
    if isinstance(policy, Policy):
        raise InputError(
            f"This policy is for one instance. Give its class, {type(policy).__name__}."
        )
    instances, layout = family_setting(family, split, observation)
    chosen: Sequence[Any] = (
        instances if limit is None else instances[: checks.whole("limit", limit)]
    )
    parts = []
    for index, instance in enumerate(chosen):
        own_seed = seed + index * MAX_EPISODES  # independent samples, for the pooled error
        parts.append(evaluate(policy, instance, observation=layout, seed=own_seed, **options))
        progress(index + 1, len(chosen))
    return Evaluation.pool(parts)
