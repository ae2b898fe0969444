"""From a player to an `Evaluation`: exactly, by sampling, or by a bracket."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from baselines.adapters.players import Player
from baselines.adapters.playing import Played, most_jobs
from baselines.base.progress import silent
from baselines.core.means import Missed
from baselines.core.options import MAX_EPISODES, Options
from baselines.core.policy import NotEnumerableError
from baselines.core.result import Evaluation
from baselines.episodic.case import Case, bracketed_cases
from baselines.episodic.judge import bracketing
from baselines.episodic.regret import Regret, default_episodes, design_for_losses, measure
from baselines.episodic.rollouts import record_player
from baselines.episodic.sampled_evaluation import Sample
from baselines.episodic.sampling import LEAST_EPISODES, choose_seeds
from baselines.episodic.values import Values
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Seeds
from schedtest_gym.core.batches import AnyInstance, seeds_from
from schedtest_gym.models import engine_of

CaseOf = Callable[[AnyInstance], Case]
_EPISODES_OF_EACH = 16  # on average, so that each workload of a set is all but sure to come twice


def on_case(player: Player, case: Case, options: Options) -> Evaluation:
    """Judge on one instance: exactly if that is possible, and otherwise by sampling."""
    case = _as_asked(case, options)
    if cause := case.why_unsolved():
        if options.method == "exact":
            raise TooLargeError(f"An exact cost needs the solver. {cause}")
        if not player.rows:
            sample = bracketing.sample_policy(player.policy(case.instance), case, options)
            return bracketing.result_of([sample], options)
    if not player.rows:
        oracle = options.oracle or case.oracle(options.progress)
        try:
            sampling = options.episodes or options.usual_episodes, options.seed, options.progress
            policy = player.policy(case.instance)
            regret = measure(policy, oracle, options.method, options.max_states, *sampling)
        except NotEnumerableError:
            if options.method == "exact":
                raise
            player = replace(player, rows=1)
        else:
            return _evaluation(regret, _figures(oracle), oracle.name)
    return by_playing(player, [case.instance], lambda _: case, options)


def on_set(
    player: Player, instances: Sequence[AnyInstance], case_of: CaseOf, options: Options
) -> Evaluation:
    """Judge on each instance, and pool the results. `options.episodes` is for each of them."""
    unsolved = bracketed_cases(instances, lambda each: _as_asked(case_of(each), options))
    if player.rows and not unsolved:
        total = options.episodes and options.episodes * len(instances)
        return by_playing(player, instances, case_of, replace(options, episodes=total))
    parts, samples, row_jobs = [], [], options.row_jobs // len(instances)
    if unsolved and options.method == "exact":
        raise TooLargeError("An exact cost needs the solver, and this set is too large for it.")
    for index, instance in enumerate(instances):
        own_seed = options.seed + index * MAX_EPISODES  # independent samples, for the pooled error
        own = replace(options, seed=own_seed, row_jobs=row_jobs, progress=silent)
        one = player.on(instance, 1 / len(instances))
        if not unsolved:
            parts.append(on_case(one, case_of(instance), own))
        elif one.rows:
            count = bracketing.quick_episodes(instance.jobs, options)
            seeds = choose_seeds(unsolved[index].engine, own_seed, count)
            (episodes,) = record_player(one, instance, seeds, own_seed)
            samples.append(bracketing.sample_episodes(episodes, unsolved[index], None))
        else:
            samples.append(bracketing.sample_policy(one.policy(instance), unsolved[index], own))
        options.progress(index + 1, len(instances))
    if unsolved:
        return bracketing.result_of(samples, replace(options, progress=silent))
    return Evaluation.pool(parts)


def by_playing(
    player: Player, instances: Sequence[AnyInstance] | None, case_of: CaseOf, options: Options
) -> Evaluation:
    """Judge whole episodes, on `instances` or else on those of the player's environment."""
    if options.method == "exact":
        raise NotEnumerableError(
            "The agent has a memory, acts by chance, or plays in an environment of its own"
        )
    play = partial(player.play, instances, seed=options.seed, progress=options.progress)
    played = play(partial(_seeds_to_play, options))
    least = _EPISODES_OF_EACH * len(played.instances)
    is_short = not options.episodes and sum(len(x.seeds) for x in played.episodes.values()) < least
    if is_short and bracketed_cases(played.instances, lambda x: _as_asked(case_of(x), options)):
        played = play(partial(_seeds_to_play, replace(options, episodes=least)))
    return of_played(played, case_of, options)


def of_played(played: Played, case_of: CaseOf, options: Options) -> Evaluation:
    """Judge episodes that have been played."""
    progress = options.progress if len(played.instances) == 1 else silent
    indices = [x for x in range(len(played.instances)) if not played.picked or x in played.episodes]
    judged = [played.instances[index] for index in indices]
    if unsolved := bracketed_cases(judged, lambda each: _as_asked(case_of(each), options)):
        samples = [
            bracketing.sample_episodes(played.episodes.get(x), case, (played.weights or {}).get(x))
            for x, case in zip(indices, unsolved, strict=True)
        ]
        return bracketing.result_of(samples, replace(options, progress=progress))
    sample, names, figures, shares, designs = Sample(), set(), [], [], []
    for index, instance in zip(indices, judged, strict=True):
        episodes, weights = played.episodes.get(index), (played.weights or {}).get(index)
        case = _as_asked(case_of(instance), options)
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


def _as_asked(case: Case, options: Options) -> Case:
    """The case as the options would have it judged, unless they do not fit it."""
    if options.oracle is not None and options.oracle.instance != case.instance:
        raise InputError("The oracle was solved for another instance. Leave it out, or solve anew.")
    return case.with_bracket(options.bracket)


def _seeds_to_play(options: Options, instances: Sequence[AnyInstance], rows: int) -> Seeds:
    """The episodes for an agent that plays `rows` of them at a time."""
    jobs = most_jobs(instances)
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
