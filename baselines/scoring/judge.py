"""`evaluate`, the judge: it gives an agent its true score, or an error that says what to change.

SB3 is Stable-Baselines3. docs/glossary.md explains instance, workload, stream, family, task,
oracle, bracket and score.
"""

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

# The commands spend less on each instance of a family, since the errors average out.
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

    It follows three principles, and refuses what does not fit them. `RecordRegret` can score
    anything that is refused.

    1. An agent is one of our policies, a function of a state, or has `predict`.
    2. On a problem, the agent must read our observations as they are, or through its own
    `VecNormalize`. It is played in batches, unless it has a memory or acts by chance.
    3. In an environment, the agent plays through all the wrappers, which are then put back as they
    were. Wrappers inside worker processes are not put back.

    Args:
        policy: The agent: one of our policies or its class, an SB3 model, any object with
            `predict(observations)`, a `Predictor`, or a function from a `State` to an action. A
            pair `(agent, env)` plays `instance` through the wrappers of `env`.
        instance: The problem: an instance, a workload, a stream, a family, a file, or the name of a
            preset or a task. Or the agent's own environment with all its wrappers, as a Gymnasium
            `Env` or `VectorEnv`, or an SB3 `VecEnv`.
        deterministic: Whether a model takes its likeliest action, or draws one.
        observation: What `predict` expects, if the agent has no `observation_space` to tell. The
            default is the task's observation, or else that of the problem's environment.
        oracle: A solved problem to measure against. The default is `best_oracle(instance)`.
        method: `exact`, `sampled` or `auto`. With `auto`, the result is exact if the agent acts on
            the present state alone and reaches at most `max_states` states.
        max_states: The most states that an exact evaluation may visit.
        episodes: How many episodes to sample, or on a stream how many runs. By default the episodes
            have 500,000 jobs between them, or 20,000 for each sub-environment if that is less, but
            they number from 32 to 10,000. Each scenario gets at least two.
        seed: Fixes the sampled jobs and the agent's own draws. No two seeds share any jobs.
        progress: Called with the work done and the work in all.
        bracket: Whether to score a workload against its lower bound even if it could be solved
            exactly, which may be slow.

    Returns:
        An `Evaluation`. A stream, or a workload past the solver's limit, gets a `Bracketed`, whose
        score is against a proven lower bound, or an `Unscored` if it has no bound. There is a
        warning if the score means little.

    Raises:
        InputError: If the agent cannot be scored as it was given.
        TooLargeError: If `method` is `exact`, and there are too many states.

    Examples:
        >>> round(evaluate(LDDP, "triage").score, 6)
        1.0
        >>> def test_then_process(state):
        ...     return Action.TEST if state.unknown else Action.PROCESS_KNOWN
        >>> result = evaluate(test_then_process, "myopic-trap")
        >>> result.method, result.regret > 0
        ('exact', True)
    """
    options = Options(
        deterministic=deterministic,
        observation=observation,
        oracle=oracle,
        method=method,
        max_states=max_states,
        episodes=episodes,
        seed=seed,
        progress=progress,
        bracket=bracket,
    )
    return _with_warnings(evaluate_with(options, policy, instance))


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
    """Measure an agent on one set of a family, and pool the results.

    Args:
        policy: The agent, as for `evaluate`. A policy that depends on the instance is given as its
            class, or as a `PerInstance`.
        family: A family, or the name of a family or of a task that has one.
        split: The name of the set. The default is the one that the task is scored on, or `test`.
        observation: What `predict` expects, as for `evaluate`.
        limit: If given, only this many of the set's first instances are scored.
        seed: Fixes the sampled jobs and the agent's own draws.
        progress: Called with the work done and the work in all.
        **options: Other options of `evaluate`. `episodes` and `max_states` count for each instance.

    Returns:
        The mean over the instances. Its score is the total saving over the total optimal saving.

    Examples:
        >>> round(evaluate_family(LDDP, "mixed", "test", limit=3).score, 6)
        1.0
    """
    resolve_family(family)  # refuses anything that is not a family
    chosen = Options(observation=observation, limit=limit, seed=seed, progress=progress, **options)
    return _with_warnings(evaluate_with(chosen, policy, family, split))


def _with_warnings(result: Evaluation) -> Evaluation:
    for caveat in caveats_of(result):
        warnings.warn(caveat, stacklevel=3)
    return result


def evaluate_with(
    options: Options, agent: Any, source: Any, split: str | None = None
) -> Evaluation:
    """Score an agent on a problem or in an environment, and leave the warnings to the caller."""
    options = replace(options, seed=first_episode_seed(options.seed))
    # This takes in any environment, so that one which is not ours gets an error that says so.
    if hasattr(source, "step"):
        if options.observation is not None:
            raise InputError("An environment gives its own observations. Leave out observation.")
        agent = (agent, source)
        options = replace(options, env_problems=_problems_in(source))
        source = options.env_problems[0]
    problem = problem_of(source).with_bracket(options.bracket)
    if split:
        problem = replace(problem, splits=(split,))
    return problem.model.evaluate(agent, problem.seen_as(options.observation), options)


def _problems_in(env: Any) -> tuple[Any, ...]:
    """Return the problems that an environment runs, which all its sub-environments must share."""
    held = {tuple(problems) for problems in ask_ours(env, attrgetter("problems"))}
    if len(held) > 1:
        raise InputError(
            "The sub-environments run different instances. Name the one to judge on, as in "
            "evaluate((agent, env), instance)."
        )
    return held.pop()


def judge(
    agent: Any, source: ProblemSource, split: str | None = None, **options: Any
) -> Evaluation:
    """Evaluate as the commands do.

    They spend less on each instance of a family. They also let an SB3 model that needs its wrappers
    play in the environment that it holds, and give process-all the cost that defines a score of 0.
    """
    problem = problem_of(source).seen_as(options.pop("observation", None))
    if problem.is_family:
        options = _FOR_EACH_OF_MANY | options
    result = evaluate_with(Options(own_env=True, **options), agent, problem, split)
    return result.of_never_testing() if agent is problem.rules.get("process-all") else result
