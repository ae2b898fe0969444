"""From a player to an `Evaluation`: exactly, by sampling, or by a bracket."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.base.means import Missed
from baselines.base.progress import silent
from baselines.base.sample_sizes import LEAST_EPISODES, default_episodes
from baselines.scoring.adapters.player import Player
from baselines.scoring.adapters.players import player_on
from baselines.scoring.episodic import bracketing
from baselines.scoring.episodic.case import Case, bracketed_cases
from baselines.scoring.episodic.regret import Regret, design_for_losses, measure
from baselines.scoring.episodic.rollouts import episodes_of, record_player
from baselines.scoring.episodic.sampled_evaluation import Sample
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.options import MAX_EPISODES, Options
from baselines.scoring.result import Evaluation
from baselines.solvers.policy import NotEnumerableError
from baselines.solvers.values import Values
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import AnyInstance, rows_by_model, seeds_from
from schedtest_gym.core.simulator import DRAWN, Entries, EpisodePlan
from schedtest_gym.models import engine_of

CaseOf = Callable[[AnyInstance], Case]
_EPISODES_OF_EACH = 16  # on average, so that each workload of a set is all but sure to come twice


def on_case(player: Player, case: Case, options: Options) -> Evaluation:
    """Judge on one instance: exactly if that is possible, and otherwise by sampling."""
    case = _as_asked(case, options)
    cause = case.why_unsolved()
    if cause:
        if options.method == "exact":
            raise TooLargeError(f"An exact cost needs the solver. {cause}")
        if not player.rows:
            sample = bracketing.sample_policy(player.policy(), case, options)
            return bracketing.result_of([sample], options)
    if not player.rows:
        oracle = options.oracle or case.oracle(options.progress)
        try:
            sampling = options.episodes or options.usual_episodes, options.seed, options.progress
            policy = player.policy()
            regret = measure(policy, oracle, options.method, options.max_states, *sampling)
        except NotEnumerableError:
            if options.method == "exact":
                raise
            player = replace(player, rows=1)
        else:
            return _evaluation(regret, _figures(oracle), oracle.name)
    return by_playing(player, lambda _: case, options)


def on_set(
    player: Player, instances: Sequence[AnyInstance], case_of: CaseOf, options: Options
) -> Evaluation:
    """Judge on each instance, and pool the results. `options.episodes` is for each of them."""
    unsolved = bracketed_cases(instances, lambda each: _as_asked(case_of(each), options))
    if player.rows and not unsolved:
        total = options.episodes and options.episodes * len(instances)
        return by_playing(player, case_of, replace(options, episodes=total))
    parts = []
    samples = []
    row_jobs = options.row_jobs // len(instances)
    if unsolved and options.method == "exact":
        raise TooLargeError("An exact cost needs the solver, and this set is too large for it.")
    for index, instance in enumerate(instances):
        own_seed = options.seed + index * MAX_EPISODES  # independent samples, for the pooled error
        own = replace(options, seed=own_seed, row_jobs=row_jobs, progress=silent)
        one = player_on(player, instance)
        if not unsolved:
            parts.append(on_case(one, case_of(instance), own))
        elif one.rows:
            count = bracketing.quick_episodes(instance.jobs, options)
            seeds = choose_seeds(unsolved[index].engine, own_seed, count)
            (episodes,) = record_player(one, seeds, own_seed)
            samples.append(bracketing.sample_episodes(episodes, unsolved[index], None))
        else:
            samples.append(bracketing.sample_policy(one.policy(), unsolved[index], own))
        options.progress(index + 1, len(instances))
    if unsolved:
        return bracketing.result_of(samples, replace(options, progress=silent))
    return Evaluation.pool(parts)


def by_playing(player: Player, case_of: CaseOf, options: Options) -> Evaluation:
    """Judge a player by whole episodes."""
    if options.method == "exact":
        raise NotEnumerableError(
            "The agent has a memory, acts by chance, or plays in an environment of its own"
        )
    instances = player.instances
    seeds = _seeds_to_play(options, instances, player.rows)
    least = _EPISODES_OF_EACH * len(instances)
    is_short = not options.episodes and len(seeds) < least
    if is_short and bracketed_cases(instances, lambda each: _as_asked(case_of(each), options)):
        seeds = _seeds_to_play(replace(options, episodes=least), instances, player.rows)
    plan = EpisodePlan(seeds, None if options.env_problems else instances)
    return of_entries(
        player.play(plan, options.seed, options.progress), instances, case_of, options
    )


def of_entries(
    entries: Entries,
    instances: Sequence[AnyInstance],
    case_of: CaseOf,
    options: Options,
    weights: Floats | None = None,
) -> Evaluation:
    """Judge episodes that have been played.

    Args:
        weights: How much each episode counts, if not all the same. Their mean is 1.
    """
    progress = options.progress if len(instances) == 1 else silent
    groups = rows_by_model(entries["model"], np.arange(len(entries)))
    played = {index: episodes_of(instances[index], entries[x]) for index, x in groups.items()}
    weights_of = {} if weights is None else {index: weights[x] for index, x in groups.items()}
    # If resets picked the instances, only those count, and each as often as it was played.
    were_picked = (entries["began"] != DRAWN).any()
    indices = list(groups if were_picked else range(len(instances)))
    judged = [instances[index] for index in indices]
    unsolved = bracketed_cases(judged, lambda each: _as_asked(case_of(each), options))
    if unsolved:
        samples = [
            bracketing.sample_episodes(played.get(index), case, weights_of.get(index))
            for index, case in zip(indices, unsolved, strict=True)
        ]
        return bracketing.result_of(samples, replace(options, progress=progress))
    sample = Sample()
    names = set()
    figures = []
    shares = []
    designs = []
    for index in indices:
        case = _as_asked(case_of(instances[index]), options)
        oracle = options.oracle or case.oracle(progress)
        names.add(oracle.name)
        figures.append(_figures(oracle))
        share = 1.0
        if index in played:
            own_weights = weights_of.get(index)
            share = len(groups[index]) if own_weights is None else own_weights.sum()
            design = design_for_losses(oracle, played[index].seeds, own_weights, len(played))
            designs.append(design)
            place = index if len(instances) > 1 else None
            sample.add(played[index], oracle, place, design.weights * share / len(design))
        shares.append(share if were_picked else 1)
    sample.luck.check()
    _, upper, process_all, _ = means = (np.divide(shares, sum(shares)) @ figures).tolist()
    missed = Missed.pool([each.missed for each in designs])
    strata = np.concatenate([each.strata for each in designs])
    regret = Regret.of_sample(sample, max(process_all - upper, 0.0), missed, strata)
    return _evaluation(regret, means, ", ".join(sorted(names)))


def _as_asked(case: Case, options: Options) -> Case:
    """The case as the options would have it judged, unless they do not fit it."""
    if options.oracle is not None and options.oracle.instance != case.instance:
        raise InputError("The oracle was solved for another instance. Leave it out, or solve anew.")
    return case.with_bracket(options.bracket)


def _seeds_to_play(options: Options, instances: Sequence[AnyInstance], rows: int) -> Seeds:
    """The episodes for an agent that plays `rows` of them at a time."""
    jobs = max(each.jobs for each in instances)
    affordable = max(options.row_jobs * rows // jobs, LEAST_EPISODES)
    count = options.episodes or min(affordable, default_episodes(jobs))
    if len(instances) > 1:  # the seed draws the instance too
        return seeds_from(options.seed, count)
    return choose_seeds(engine_of(instances[0]), options.seed, count)


def _figures(oracle: Values) -> list[float]:
    return [*oracle.bounds, oracle.process_all, oracle.rounding]


def _evaluation(regret: Regret, figures: Sequence[float], oracle: str) -> Evaluation:
    lower, upper, process_all, rounding = figures
    about: dict[str, Any] = {"method": regret.method, "oracle": oracle, "rounding": rounding}
    return Evaluation((lower, upper), process_all, **about, **regret._asdict())
