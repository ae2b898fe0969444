"""Episodes of any policy, labelled by the oracle, as a Minari dataset for offline learning.

The *oracle* is the optimal policy, or the best known one where a problem is too large to solve.
Such a problem has only a *bracket*: a lower and an upper bound on its optimal cost. A `Case` is one
problem together with its solvers. docs/glossary.md explains instance, workload and family.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.base.seeding import spaced_seed
from baselines.scoring.adapters.players import name_of, player_for
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.model import only_case
from baselines.scoring.episodic.replay import replay
from baselines.scoring.episodic.rollouts import observed, record_player
from baselines.scoring.interface import Problem
from baselines.scoring.models import ProblemSource, problem_of
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.base.storage import check_writable, staged
from schedtest_gym.core.batches import Episodes, States, seeds_from
from schedtest_gym.models import env_arguments

FORMAT_VERSION = 1
MAX_EPISODES = 10_000_000
# A batch of episodes is held in memory, so it has at most this many numbers and episodes.
_NUMBERS_AT_ONCE = 2_000_000
_EPISODES_AT_ONCE = 1000


def export_minari(
    policy: Any,
    instance: ProblemSource,
    dataset_id: str,
    *,
    episodes: int = 1000,
    seed: int = 0,
    reward: str = "marginal",
    observation: str | None = None,
    deterministic: bool = True,
    progress: Progress = silent,
) -> Any:
    """Play a policy, and write its episodes to Minari's local store.

    The observations, actions and rewards are those of our environment, inside any wrappers.
    An episode's `infos` give, for each observation, the `action_mask`, the `oracle_action` and the
    oracle's `q_values`. Where the problem is too large to solve, `oracle_action` is that of the
    best known policy, and there are no `q_values`.

    Args:
        policy: Anything that `evaluate` takes.
        instance: An instance or a workload; or the name or the file of one.
        dataset_id: A new Minari id, such as `schedtest/triage-v0`.
        episodes: How many to play.
        seed: Fixes the jobs. Datasets with different seeds share no jobs. Each episode is stored
            with a seed of its own, and `env.reset` with that seed gives the episode's jobs again.
        reward: The environment's reward: `marginal`, `advantage` or `completion`.
        observation: The environment's observation; by default, the usual one for the problem.
        deterministic: Whether an agent takes its likeliest action, or draws one.
        progress: Called with the number of episodes written so far, and the number to write.

    Returns:
        The dataset, as `minari.load_dataset` gives it.
    """
    require("minari")
    import minari
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage.datasets_root_dir import get_dataset_path

    problem = problem_of(instance).seen_as(observation)
    namespace = _namespace(dataset_id)
    case = exported_case(problem)
    engine = case.engine
    layout = engine.layout(problem.observation)
    episodes = checks.whole("episodes", episodes, most=MAX_EPISODES)
    seed = spaced_seed(checks.whole("seed", seed, 0, 2**62))
    path = check_writable(get_dataset_path(dataset_id), folder=True)
    options = env_arguments(case.instance, as_dict=True)
    options.update(reward=reward, observation=layout.kind)
    env = gym.make(**options)
    player = player_for(policy, [case.instance], layout, deterministic=deterministic, own_env=True)
    rng = np.random.default_rng(seed)

    with staged(path, folder=True) as scratch:
        (scratch / "data").mkdir(parents=True)
        # Some loaders need a limit. No episode reaches this one, so none is ever truncated.
        spec = gym.spec(options.pop("id"))
        spec = replace(spec, kwargs=options, max_episode_steps=engine.longest + 1)
        storage = MinariStorage.new(scratch / "data", env.observation_space, env.action_space, spec)
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": name_of(policy),
                "description": f"Scheduling with Testing, labelled by the {labeller(case)}.",
                "schedtest_format_version": FORMAT_VERSION,
            }
        )
        numbers = engine.jobs * (layout.width + engine.actions)  # in one episode
        batch = max(1, min(_EPISODES_AT_ONCE, _NUMBERS_AT_ONCE // numbers))
        for first in range(0, episodes, batch):
            count = min(batch, episodes - first)
            seeds = seeds_from(seed + first, count)
            for played in record_player(player, seeds, seed + first):
                storage.update_episodes(_episodes(case, played, rng, layout.kind, reward))
            progress(first + count, episodes)
    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)
    return minari.load_dataset(dataset_id)


def exported_case(problem: Problem) -> Case:
    """Return the problem's one instance with its solvers, or refuse what cannot be exported."""
    if problem.is_family:
        raise InputError("This is a family, and a dataset holds one instance. Give one of them.")
    problem.need_score()
    return only_case(problem, "export")


def _namespace(dataset_id: str) -> str | None:
    from minari.dataset.minari_dataset import parse_dataset_id

    try:
        return parse_dataset_id(dataset_id)[0]
    except (ValueError, TypeError):
        raise InputError(
            f"{dataset_id!r} is not a Minari dataset id. Use a form like schedtest/triage-v0."
        ) from None


def labeller(case: Case) -> str:
    """Name the policy that gives a case's labels, for a reader."""
    if not case.why_unsolved():
        return case.oracle().name
    return f"{case.best_known_name().removeprefix('the ')}, with no action values"


def _labels(case: Case, states: States, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return the `infos` of some states."""
    actions = case.best_known().sample(states, rng)
    labels = {
        "action_mask": states.masks.astype(np.int8),
        "oracle_action": np.where(states.masks.any(axis=1), actions, -1),
    }
    if not case.why_unsolved():
        labels["q_values"] = case.oracle().action_values(states)
    return labels


def _episodes(
    case: Case, played: Episodes, rng: np.random.Generator, observation: str, reward: str
) -> Iterator[Any]:
    """Replay a batch of episodes side by side, and yield each as Minari takes it."""
    from minari.data_collector import EpisodeBuffer

    steps = [
        _labels(case, moves.states, rng)
        | {"episodes": moves.episodes, "actions": moves.actions, "rewards": moves.rewards}
        for moves in replay(played, reward)
    ]
    columns = {}
    for name in steps[0]:
        columns[name] = np.concatenate([step[name] for step in steps])
    # An episode has one more observation than actions: that of the state with no job left.
    # A state is a row of counts, so that state is a starting row with every count set to 0.
    start_counts, _chances = case.engine.start()
    no_jobs = case.engine.states(0 * start_counts[:1])
    last = _labels(case, no_jobs, rng)
    # `owners` has the episode of each observation.
    owners, observations = map(np.concatenate, zip(*observed(played, observation), strict=True))
    for episode, seed in enumerate(played.seeds.tolist()):
        rows = np.flatnonzero(columns["episodes"] == episode)
        yield EpisodeBuffer(
            seed=seed,
            observations=observations[owners == episode],
            actions=columns["actions"][rows],
            rewards=columns["rewards"][rows],
            terminations=rows == rows[-1],
            truncations=np.zeros(len(rows), dtype=bool),
            infos={name: np.concatenate([columns[name][rows], last[name]]) for name in last},
        )
