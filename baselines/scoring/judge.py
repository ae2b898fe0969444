"""The judge, `evaluate`: the right score for any agent, or an error that says what to change."""

import warnings
from dataclasses import replace
from operator import attrgetter
from typing import Any

from baselines.base.progress import Progress, silent
from baselines.base.sample_sizes import MAX_STATES
from baselines.base.seeding import SEED, first_episode_seed
from baselines.scoring.adapters.layers import ask_ours
from baselines.scoring.models import ProblemSource, problem_of
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, caveats_of
from schedtest_gym import InputError
from schedtest_gym.catalogue.names import FamilySource, resolve_family

_FOR_EACH_OF_MANY: dict[str, Any] = {"max_states": 20_000, "usual_episodes": 512}


def evaluate(
    policy: Any,
    instance: Any,
    *,
    deterministic: bool = True,
    observation: str | None = None,
    oracle: Any = None,
    method: str = "auto",
    max_states: int = MAX_STATES,
    episodes: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
    bracket: bool = False,
) -> Evaluation:
    """Measure an agent against the optimum.

    For a workload past the solver's limit it gives a `Bracketed`, whose score is against a proven
    lower bound. It warns if that bracket is too wide to mean much.

    Args:
        policy: One of ours (or its class), an SB3 model, any object with `predict(observations)`,
            a `Predictor`, or a function from a `State` to an action. Or a pair of one of those and
            its environment, whose wrappers it then keeps on `instance`.
        instance: An instance, a workload, a preset, a task, a file or a family. Or the agent's own
            environment with all its wrappers, which is left as it was: a Gymnasium `Env` or
            `VectorEnv`, or an SB3 `VecEnv`.
        deterministic: Whether a model takes its likeliest action, or draws one.
        observation: What `predict` expects, if the object has no `observation_space` to tell. By
            default the task's, or the summary, or for a workload `counts`.
        oracle: By default the LD-DP, or the FPTAS where that would take long, or the sweep.
        method: `exact`, `sampled`, or `auto`: exact if the agent acts on the present state alone,
            and reaches at most `max_states`.
        episodes, seed: For sampling. By default, episodes with 500,000 jobs between them, or 20,000
            for each sub-environment if that is less, but at least 32 and at most 10,000. Each
            scenario gets two or more, even if that makes more in all. No two seeds share any jobs.
        bracket: Whether to give a `Bracketed` even where the sweep would fit, which may be slow.
    """
    options = Options(deterministic, oracle, method, max_states, episodes, seed, progress, bracket)
    result = evaluate_with(options, policy, instance, observation=observation)
    return _with_warnings(result)


def evaluate_family(
    policy: Any,
    family: FamilySource,
    split: str | None = None,
    *,
    observation: str | None = None,
    limit: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
    **options: Any,
) -> Evaluation:
    """Measure an agent on a family's set (or its first `limit` instances), and pool the results.

    The set is the task's, or `test`, by default. A policy that depends on the instance is given as
    its class or a `PerInstance`. The other `options` are those of `evaluate`, for each instance.
    """
    resolve_family(family)
    chosen = Options(seed=seed, progress=progress, **options)
    result = evaluate_with(chosen, policy, family, split, observation=observation, limit=limit)
    return _with_warnings(result)


def _with_warnings(result: Evaluation) -> Evaluation:
    for caveat in caveats_of(result):
        warnings.warn(caveat, stacklevel=3)
    return result


def evaluate_with(
    options: Options,
    agent: Any,
    source: Any,
    split: str | None = None,
    *,
    observation: str | None = None,
    limit: int | None = None,
) -> Evaluation:
    """What `evaluate` and `evaluate_family` share."""
    seed = first_episode_seed(options.seed)
    options = replace(options, seed=seed, observation=observation, limit=limit)
    if hasattr(source, "step"):  # any environment, so that a foreign one is refused as one
        if observation is not None:
            raise InputError("An environment gives its own observations. Leave out observation.")
        held = {tuple(each) for each in ask_ours(source, attrgetter("problems"))}
        if len(held) > 1:
            raise InputError(
                "The sub-environments run different instances. Name the one to judge on, as in "
                "evaluate((agent, env), instance)."
            )
        agent = agent, source
        options = replace(options, env_problems=held.pop())
        source = options.env_problems[0]
    problem = problem_of(source)
    problem = replace(problem, splits=(split,)) if split else problem
    return problem.model.evaluate(agent, problem, options)


def judge(
    agent: Any, source: ProblemSource, split: str | None = None, **options: Any
) -> Evaluation:
    """Evaluate as the commands do: more cheaply on a family, and in a model's own wrappers."""
    problem = problem_of(source).seen_as(options.pop("observation", None))
    usual = _FOR_EACH_OF_MANY if problem.is_family else {}
    return evaluate_with(Options(own_env=True, **usual | options), agent, problem, split)
