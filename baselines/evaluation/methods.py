"""From a player to an `Evaluation`: exactly, by sampling, or by a bracket."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.base.progress import silent
from baselines.core.model import Case, Problem, bracketed_cases
from baselines.core.policy import NotEnumerableError
from baselines.core.rare_events import Missed
from baselines.core.regret import Regret, design_for_losses, measure
from baselines.core.sampled_evaluation import Sample
from baselines.core.sampling import choose_seeds
from baselines.core.values import Values
from baselines.evaluation import bracketing
from baselines.evaluation.adapters.players import Player
from baselines.evaluation.options import MAX_EPISODES, Options
from baselines.evaluation.playing import Played
from baselines.evaluation.result import Evaluation
from schedtest_gym import TooLargeError
from schedtest_gym.core.batches import AnyInstance

_EPISODES_OF_EACH = 16  # on average, so that each workload of a set is all but sure to come twice


def on_case(player: Player, case: Case, options: Options) -> Evaluation:
    """Judge on one instance: exactly if that is possible, and otherwise by sampling."""
    case = options.applied_to(case)
    if cause := case.why_unsolved():
        if options.method == "exact":
            raise TooLargeError(f"An exact cost needs the solver. {cause}")
        if not player.rows:
            sample = bracketing.sample_policy(player.policy(case.instance), case, options)
            return bracketing.result_of([sample], options)
    if not player.rows:
        oracle = options.oracle or case.oracle(options.progress)
        try:
            regret = measure(
                player.policy(case.instance),
                oracle,
                options.method,
                options.max_states,
                options.episodes or options.usual_episodes,
                options.seed,
                options.progress,
            )
        except NotEnumerableError:
            if options.method == "exact":
                raise
            player = replace(player, rows=1)
        else:
            return _evaluation(regret, _figures(oracle), oracle.name)
    return by_playing(player, [case.instance], lambda _: case, options)


def on_set(
    player: Player, problem: Problem, instances: Sequence[AnyInstance], options: Options
) -> Evaluation:
    """Judge on each instance, and pool the results. `options.episodes` is for each of them."""
    unsolved = bracketed_cases(instances, lambda each: options.applied_to(problem.case(each)))
    if player.rows and not unsolved:
        total = options.episodes and options.episodes * len(instances)
        return by_playing(player, instances, problem.case, replace(options, episodes=total))
    parts, samples, row_jobs = [], [], options.row_jobs // len(instances)
    if unsolved and options.method == "exact":
        raise TooLargeError("An exact cost needs the solver, and this set is too large for it.")
    for index, instance in enumerate(instances):
        own_seed = options.seed + index * MAX_EPISODES  # independent samples, for the pooled error
        own = replace(options, seed=own_seed, row_jobs=row_jobs, progress=silent)
        one = player.on(instance, 1 / len(instances))
        if not unsolved:
            parts.append(on_case(one, problem.case(instance), own))
        elif one.rows:
            count = bracketing.quick_episodes(instance.jobs, options)
            seeds = choose_seeds(unsolved[index].engine, own_seed, count)
            (episodes,) = one.record(instance, seeds, own_seed)
            samples.append(bracketing.sample_episodes(episodes, unsolved[index], None))
        else:
            samples.append(bracketing.sample_policy(one.policy(instance), unsolved[index], own))
        options.progress(index + 1, len(instances))
    if unsolved:
        return bracketing.result_of(samples, replace(options, progress=silent))
    return Evaluation.pool(parts)


def by_playing(
    player: Player,
    instances: Sequence[AnyInstance] | None,
    case_of: Callable[[AnyInstance], Case],
    options: Options,
) -> Evaluation:
    """Judge whole episodes, on `instances` or else on those of the player's environment."""
    if options.method == "exact":
        raise NotEnumerableError(
            "The agent has a memory, acts by chance, or plays in an environment of its own"
        )
    played = player.play(instances, options.seeds_to_play, options.seed, options.progress)
    least = _EPISODES_OF_EACH * len(played.instances)
    is_short = not options.episodes and sum(len(x.seeds) for x in played.episodes.values()) < least
    if is_short and bracketed_cases(played.instances, lambda x: options.applied_to(case_of(x))):
        more = replace(options, episodes=least)
        played = player.play(instances, more.seeds_to_play, options.seed, options.progress)
    return of_played(played, case_of, options)


def of_played(
    played: Played, case_of: Callable[[AnyInstance], Case], options: Options
) -> Evaluation:
    """Judge episodes that have been played."""
    progress = options.progress if len(played.instances) == 1 else silent
    indices = [x for x in range(len(played.instances)) if not played.picked or x in played.episodes]
    judged = [played.instances[index] for index in indices]
    if unsolved := bracketed_cases(judged, lambda each: options.applied_to(case_of(each))):
        samples = [
            bracketing.sample_episodes(played.episodes.get(x), case, (played.weights or {}).get(x))
            for x, case in zip(indices, unsolved, strict=True)
        ]
        return bracketing.result_of(samples, replace(options, progress=progress))
    sample, names, figures, shares, designs = Sample(), set(), [], [], []
    for index, instance in zip(indices, judged, strict=True):
        episodes, weights = played.episodes.get(index), (played.weights or {}).get(index)
        case = options.applied_to(case_of(instance))
        oracle = options.oracle or case.oracle(progress)
        names.add(oracle.name)
        figures.append(_figures(oracle))
        share = 1.0
        if episodes:
            share = len(episodes.seeds) if weights is None else weights.sum()
            design = design_for_losses(oracle, episodes.seeds, weights, len(played.episodes))
            designs.append(design)
            place = index if len(played.instances) > 1 else None
            sample.add(episodes, oracle, place, design.weights * share / len(design))
        shares.append(share if played.picked else 1)
    sample.luck.check()
    _, upper, process_all, _ = means = (np.divide(shares, sum(shares)) @ figures).tolist()
    missed = Missed.pool([each.missed for each in designs])
    strata = np.concatenate([each.strata for each in designs])
    regret = Regret.of_sample(sample, max(process_all - upper, 0.0), missed, strata)
    return _evaluation(regret, means, ", ".join(sorted(names)))


def _figures(oracle: Values) -> list[float]:
    return [*oracle.bounds, oracle.process_all, oracle.rounding]


def _evaluation(regret: Regret, figures: Sequence[float], oracle: str) -> Evaluation:
    lower, upper, process_all, rounding = figures
    about: dict[str, Any] = {"method": regret.method, "oracle": oracle, "rounding": rounding}
    return Evaluation((lower, upper), process_all, **about, **regret._asdict())
