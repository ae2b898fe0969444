"""Choosing how to score an agent on instances or workloads.

An agent that acts on the present state alone can be asked about any state, so `regret.measure` can
score it exactly. Any other agent must play whole episodes, which `by_playing` arranges. In either
case, a workload that no solver can solve is handed to `bracketing`.

`player.rows` is 0 for the first kind of agent, and otherwise the number of episodes that it plays
side by side. A `Case` is one problem with its solver, and a *set* is some problems of a family. An
*entry* is the log's record of one episode. docs/glossary.md explains instance, workload and family.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.base.progress import silent
from baselines.base.sample_sizes import LEAST_EPISODES, default_episodes
from baselines.scoring.adapters.player import Player
from baselines.scoring.adapters.players import player_on
from baselines.scoring.episodic import bracketing
from baselines.scoring.episodic.case import Case, CaseOf, bracketed_cases
from baselines.scoring.episodic.foresight import refuse_foresight
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.rollouts import episodes_of, record_player
from baselines.scoring.episodic.sampled_evaluation import LossSample
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.options import MAX_EPISODES, Options
from baselines.scoring.result import Evaluation
from baselines.solvers.policy import NotEnumerableError
from schedtest_gym import TooLargeError
from schedtest_gym.base.types import Floats
from schedtest_gym.core.batches import AnyInstance, rows_by_model, seeds_from
from schedtest_gym.core.simulator import DRAWN, Entries, EpisodePlan
from schedtest_gym.models import engine_of

# The mean episodes for each workload of a set, so that each is all but sure to be drawn twice.
_EPISODES_OF_EACH = 16


def on_case(player: Player, case: Case, options: Options) -> Evaluation:
    """Score an agent on one instance: exactly if that is possible, and otherwise by sampling."""
    cause = case.why_unsolved()
    if cause and options.method == "exact":
        raise TooLargeError(f"An exact cost needs the solver. {cause}")
    if player.rows:
        return by_playing(player, lambda _: case, options)
    if cause:
        sample = bracketing.sample_policy(player.policy(), case, options)
        return bracketing.result_of([sample], options)
    oracle = options.oracle or case.oracle(options.progress)
    try:
        return measure(player.policy(), oracle, options)
    except NotEnumerableError:  # the agent turned out to have a memory, or to act by chance
        if options.method == "exact":
            raise
    return on_case(replace(player, rows=1), case, options)


def on_set(player: Player, case_of: CaseOf, options: Options) -> Evaluation:
    """Score an agent on each of its instances, and pool the results.

    `options.episodes` counts for each instance.
    """
    instances = player.instances
    unsolved = bracketed_cases(instances, case_of)
    if player.rows and not unsolved:
        total = options.episodes and options.episodes * len(instances)
        return by_playing(player, case_of, replace(options, episodes=total))
    if unsolved and options.method == "exact":
        raise TooLargeError("An exact cost needs the solver, and this set is too large for it.")
    quiet = replace(options, row_jobs=options.row_jobs // len(instances), progress=silent)
    if unsolved and options.usual_jobs:  # one point of a curve, whose jobs the instances share
        jobs = sum(instance.jobs for instance in instances)
        quiet = replace(quiet, usual_episodes=max(options.usual_jobs // jobs, _EPISODES_OF_EACH))
    results = []
    samples = []
    for index, instance in enumerate(instances):
        # The pooled error needs independent samples, so no two instances share a seed.
        own_options = replace(quiet, seed=options.seed + index * MAX_EPISODES)
        own_player = player_on(player, instance)
        if unsolved:
            samples.append(_sample_player(own_player, unsolved[index], own_options))
        else:
            results.append(on_case(own_player, case_of(instance), own_options))
        options.progress(index + 1, len(instances))
    return bracketing.result_of(samples, quiet) if unsolved else Evaluation.pool(results)


def _sample_player(player: Player, case: Case, options: Options) -> bracketing.Sample:
    """Play any agent on one workload of a set that is scored against lower bounds."""
    if not player.rows:
        return bracketing.sample_policy(player.policy(), case, options)
    count = bracketing.quick_episodes(case.engine.jobs, options)
    seeds = choose_seeds(case.engine, options.seed, count)
    (episodes,) = record_player(player, seeds, options.seed)
    return bracketing.sample_episodes(episodes, case)


def by_playing(player: Player, case_of: CaseOf, options: Options) -> Evaluation:
    """Score an agent by letting it play whole episodes, `player.rows` of them at a time."""
    if options.method == "exact":
        raise NotEnumerableError(
            "The agent has a memory, acts by chance, or plays in an environment of its own"
        )
    instances = player.instances
    jobs = max(instance.jobs for instance in instances)
    affordable = max(options.row_jobs * player.rows // jobs, LEAST_EPISODES)
    count = options.episodes or min(affordable, default_episodes(jobs))
    if len(instances) == 1:
        seeds = choose_seeds(engine_of(instances[0]), options.seed, count)
    else:  # each seed draws its instance too
        least = _EPISODES_OF_EACH * len(instances)
        if not options.episodes and count < least and bracketed_cases(instances, case_of):
            count = least
        seeds = seeds_from(options.seed, count)
    plan = EpisodePlan(seeds, None if options.env_problems else instances)
    entries = player.play(plan, options.seed, options.progress)
    return of_entries(entries, instances, case_of, options)


def of_entries(
    entries: Entries,
    instances: Sequence[AnyInstance],
    case_of: CaseOf,
    options: Options,
    weights: Floats | None = None,
) -> Evaluation:
    """Score episodes that have been played.

    Args:
        entries: The log's entry for each episode. Its `model` is an index into `instances`.
        instances: The instances that the environment could run.
        case_of: Returns the case of an instance.
        options: The options of the evaluation.
        weights: How much each episode counts, if not all the same. Their mean is 1.
    """
    is_set = len(instances) > 1
    if is_set:
        options = replace(options, progress=silent)
    played = {}
    weights_of = {}
    for index, rows in rows_by_model(entries["model"], np.arange(len(entries))).items():
        played[index] = episodes_of(instances[index], entries[rows])
        if weights is not None:
            weights_of[index] = weights[rows]
    # If the user's resets named the instances, only the played instances count, each as often as it
    # was played. If the environment drew them, all the instances count equally.
    were_picked = (entries["began"] != DRAWN).any()
    indices = list(played if were_picked else range(len(instances)))
    unsolved = bracketed_cases([instances[index] for index in indices], case_of)
    if unsolved:
        samples = [
            bracketing.sample_episodes(played.get(index), case, weights_of.get(index))
            for index, case in zip(indices, unsolved, strict=True)
        ]
        return bracketing.result_of(samples, options)
    sample = LossSample(instances=len(played))
    optima = []
    for index in indices:
        oracle = options.oracle or case_of(instances[index]).oracle(options.progress)
        optima.append(Optimum.of(oracle))
        if index in played:
            episodes = played[index]
            place = index if is_set else None
            sample.add(oracle, episodes.seeds, [episodes], weights_of.get(index), place)
    refuse_foresight(np.concatenate(sample.luck))
    shares = np.bincount(entries["model"], weights)[indices] if were_picked else None
    return sample.evaluation(Optimum.pool(optima, shares))
