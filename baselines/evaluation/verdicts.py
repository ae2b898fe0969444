"""From a player to an `Evaluation`, by the best method that is right for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines import theory
from baselines.evaluation.exact import enumerate_losses
from baselines.evaluation.mistakes import KINDS
from baselines.evaluation.options import MAX_EPISODES, Options
from baselines.evaluation.players import Player
from baselines.evaluation.result import Evaluation
from baselines.evaluation.sampled import Sample
from baselines.policies.adapters import NotEnumerableError
from baselines.policies.fptas import best_oracle
from baselines.policies.oracle import Oracle
from baselines.progress import Progress, silent
from schedtest_gym import InputError, Instance, TooLargeError
from schedtest_gym.checks import Floats


def on_instance(player: Player, instance: Instance, options: Options) -> Evaluation:
    """Judge on one instance: exactly if that is possible, and otherwise by sampling."""
    if player.rows:
        return by_playing(player, [instance], options)
    oracle, progress = _oracle(instance, options, options.progress), options.progress
    bounds, process_all = oracle.bounds, theory.process_all_cost(instance)
    if options.method != "sampled":
        try:
            losses, states = enumerate_losses(
                player.policy(instance), oracle, options.max_states, progress
            )
            return Evaluation(
                bounds, process_all, _by_kind(losses), 0.0, "exact", oracle.name, states
            )
        except (TooLargeError, NotEnumerableError) as error:
            if options.method == "exact":
                raise
            if isinstance(error, NotEnumerableError):
                return by_playing(
                    replace(player, rows=1), [instance], replace(options, oracle=oracle)
                )
    sample, count = Sample(), options.episodes_to_sample(instance.jobs)
    for episodes in player.record(instance, count, options.seed, progress):
        sample.add(episodes, oracle)
    mistakes = _by_kind(sample.losses)
    return Evaluation(
        bounds, process_all, mistakes, sample.stderr, "sampled", oracle.name, 0, count
    )


def on_set(player: Player, instances: Sequence[Instance], options: Options) -> Evaluation:
    """Judge on each instance, and pool the results. `options.episodes` is for each of them."""
    if player.rows:
        total = options.episodes and options.episodes * len(instances)
        return by_playing(player, instances, replace(options, episodes=total))
    parts = []
    for index, instance in enumerate(instances):
        own_seed = options.seed + index * MAX_EPISODES  # independent samples, for the pooled error
        row_jobs = options.row_jobs // len(instances)
        own = replace(options, seed=own_seed, row_jobs=row_jobs, progress=silent)
        parts.append(on_instance(player.on(instance, 1 / len(instances)), instance, own))
        options.progress(index + 1, len(instances))
    return Evaluation.pool(parts)


def by_playing(
    player: Player, instances: Sequence[Instance] | None, options: Options
) -> Evaluation:
    """Judge whole episodes, on `instances` or else on those of the player's environment."""
    if options.method == "exact":
        raise NotEnumerableError(
            "The agent has a memory, acts by chance, or plays in an environment of its own"
        )
    played = player.play(instances, options.episodes_to_play, options.seed, options.progress)
    sample, names, figures, weights = Sample(), set(), [], []
    for index, instance in enumerate(played.instances):
        episodes = played.episodes.get(index)
        if played.picked and episodes is None:
            continue
        oracle = _oracle(
            instance, options, options.progress if len(played.instances) == 1 else silent
        )
        names.add(oracle.name)
        figures.append([*oracle.bounds, theory.process_all_cost(instance)])
        weights.append(len(episodes.seeds) if episodes and played.picked else 1)
        if episodes:
            sample.add(episodes, oracle)
    sample.check_against_costs()
    lower, upper, process_all = (np.divide(weights, sum(weights)) @ figures).tolist()
    return Evaluation(
        (lower, upper),
        process_all,
        _by_kind(sample.losses),
        sample.stderr,
        "sampled",
        ", ".join(sorted(names)),
        episodes=sum(len(each.seeds) for each in played.episodes.values()),
    )


def _oracle(instance: Instance, options: Options, progress: Progress) -> Oracle:
    oracle = options.oracle or best_oracle(instance, progress)
    if oracle.instance != instance:
        raise InputError("The oracle was solved for another instance. Leave it out, or solve anew.")
    return oracle


def _by_kind(losses: Floats) -> dict[str, float]:
    return dict(zip(KINDS, losses.tolist(), strict=True))
