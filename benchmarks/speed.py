"""Speed, as ratios to peers that are measured in the same run: `make bench`.

Names on the command line choose some of the comparisons. The exit code is 1 if a target is missed.
"""

import os
import platform
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np

from baselines import FPTAS, LDDP, Predictor, agents, evaluate
from baselines.base.packages import versions
from baselines.base.seeding import SEED
from baselines.scoring.adapters.players import player_for
from baselines.scoring.episodic.replay import replay
from baselines.scoring.episodic.rollouts import record_player
from benchmarks.bracket_speed import bound, bracket, generalist
from benchmarks.ciw_speed import simulator
from benchmarks.env_speed import (
    batched,
    first_steps,
    horizon,
    large_batched,
    single,
    stream_batched,
    workload_batched,
    workload_single,
)
from benchmarks.first_use import first_solve
from benchmarks.five_statistics import five_statistic_recursion
from benchmarks.learner_speed import fast_ppo, fast_ppo_rows, rejax
from benchmarks.records import tables
from benchmarks.sweep_speed import sweep, sweep_scaling
from benchmarks.timing import Row, faster, in_fresh_process, same_and_faster, seconds, side_by_side
from benchmarks.wrapper_speed import recording
from schedtest_gym import PRESETS, Instance
from schedtest_gym.catalogue.names import resolve
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.paper.observations import Layout


def share(
    work: str = "default PPO training", most: float = 0.1, problem: str = "triage", **choices: Any
) -> Row:
    brief: dict[str, Any] = choices | {"steps": 2000}
    agents.train(problem, **brief)
    inside = []
    step = agents.SchedTestVecEnv.step

    def timed_step(self: Any, actions: Any) -> Any:
        started = time.perf_counter()
        result = step(self, actions)
        inside.append(time.perf_counter() - started)
        return result

    with patch.object(agents.SchedTestVecEnv, "step", timed_step):
        whole = seconds(partial(agents.train, problem, **choices))
    part = sum(inside)
    return Row(
        f"The environment in {work} | The whole run",
        f"{part:.2f} s",
        f"{whole:.2f} s",
        f"{part / whole:.1%}",
        f"under {most:.0%}",
        part < most * whole,
    )


def options_share() -> Row:
    work = "MaskablePPO's training on `unseen-workloads`"
    return share(work, 0.25, "unseen-workloads", algo="maskable-ppo", steps=200_000)


def literal(instance: Instance) -> float:
    cost = five_statistic_recursion(
        instance.mean_test_time, instance.times, instance.weights, instance.probs
    )
    return cost(instance.jobs, 0, 0, 0, 0)


def ld_dp() -> Row:
    def make() -> Instance:
        return Instance(200, 0.5, [1, 2, 9], [3, 1, 2], [0.3, 0.3, 0.4])

    work = "LDDP, 200 jobs | The recursion"
    return same_and_faster(work, lambda: LDDP(make()).expected_cost(), lambda: literal(make()), 200)


def grid(jobs: int) -> Instance:
    times, weights = np.indices((10, 10)).reshape(2, -1) + 1.0
    return Instance(jobs, 0.5, times, weights)


def fptas() -> Row:
    ours, peer = side_by_side(lambda: FPTAS(grid(1000), 1e-4), lambda: literal(grid(4)), turns=3)
    return faster("FPTAS, 1,000 jobs | The recursion on 4 jobs", ours, peer, 5)


def solve_both_sizes() -> tuple[float, float]:
    FPTAS(grid(10))
    small = [seconds(lambda: FPTAS(grid(1000), 1e-4)) for _ in range(2)]
    large = seconds(lambda: FPTAS(grid(10_000), 1e-4))
    small += [seconds(lambda: FPTAS(grid(1000), 1e-4)) for _ in range(2)]
    return large, median(small)


def scaling() -> Row:
    large, small, gigabytes = in_fresh_process(solve_both_sizes)
    ratio = large / small
    work = "FPTAS, 10,000 jobs | 1,000 jobs"
    ours = f"{large:.3g} s, {gigabytes:.2f} GB"
    return Row(
        work,
        ours,
        f"{small:.3g} s",
        f"{ratio:.1f}x",
        "at most 40x, 1 GB",
        ratio <= 40 and gigabytes < 1,
    )


def deviations(model: Any, instance: Instance, episodes: int) -> tuple[float, float, float]:
    """The score, and the deviations of summed losses and of returns over the same episodes."""
    result = evaluate(model, instance, method="sampled", episodes=episodes)
    player = player_for(model, [instance], Layout("summary", len(instance.results)))
    returns = []
    for batch in record_player(player, seeds_from(SEED, episodes), SEED):
        returns.append(np.zeros(len(batch.seeds)))
        for moves in replay(batch, "marginal"):
            returns[-1][moves.episodes] += moves.rewards
    return result.score, result.stderr * episodes**0.5, float(np.concatenate(returns).std(ddof=1))


def variance() -> Row:
    instance = resolve("long-horizon")
    score, ours, peer = deviations(agents.train(instance).model, instance, 4000)
    work = f"Episodes for PPO's regret at 200 jobs (score {score:.3f}) | Averaging returns"
    ratio = (peer / ours) ** 2
    return Row(
        work,
        f"sd {ours:,.0f}",
        f"sd {peer:,.0f}",
        f"{ratio:,.0f}x fewer",
        "at least 100x",
        ratio >= 100,
    )


def memory() -> Row:
    model = agents.train("triage", algo="recurrent-ppo", steps=50_000).model
    score, ours, peer = deviations(model, PRESETS["triage"], 10_000)
    work = f"The error of RecurrentPPO's cost (score {score:.3f}) | Averaging returns"
    ratio = peer / ours
    return Row(
        work,
        f"sd {ours:.3g}",
        f"sd {peer:.3g}",
        f"{ratio:,.0f}x smaller",
        "at least 5x",
        ratio >= 5,
    )


def judging(work: str, in_own_env: bool) -> Row:
    model = agents.train(steps=50_000).model
    envs = gym.make_vec("SchedTest-v0", 1024)
    episodes = 20 * envs.num_envs

    def bare() -> None:
        observations: Any = envs.reset(seed=0)[0]
        finished = 0
        while finished < episodes:
            observations, _, ended, _, _ = envs.step(
                model.predict(observations, deterministic=True)[0]
            )
            finished += int(ended.sum())

    source = envs if in_own_env else "triage"
    ours, peer = side_by_side(
        partial(evaluate, model, source, method="sampled", episodes=episodes), bare, turns=9
    )
    ratio = ours / peer
    return Row(
        work, f"{ours:.3g} s", f"{peer:.3g} s", f"{ratio:.2f}x", "at most 1.5x", ratio <= 1.5
    )


def judge_env() -> Row:
    return judging("Judging PPO in 1,024 environments | Only stepping it there", in_own_env=True)


def judge_instance() -> Row:
    return judging("Judging PPO on an instance, by sampling | The same stepping", in_own_env=False)


def judge_stream() -> Row:
    task = "steady-clinic"
    model = agents.train(task, algo="fast-ppo", steps=500_000).model
    users_own = Predictor(lambda observations: model.logits(observations), masked=True)
    ours, peer = side_by_side(
        partial(evaluate, users_own, task), partial(evaluate, model, task), turns=9
    )
    ratio = ours / peer
    work = f"Judging a user's `Predictor` on `{task}` | `fast-ppo`, with the same network"
    return Row(
        work, f"{ours:.3g} s", f"{peer:.3g} s", f"{ratio:.2f}x", "at most 1.5x", ratio <= 1.5
    )


COMPARISONS: dict[str, Callable[[], Row | list[Row]]] = {
    each.__name__: each
    for each in (
        single,
        batched,
        horizon,
        workload_single,
        workload_batched,
        large_batched,
        stream_batched,
        simulator,
        first_steps,
        first_solve,
        ld_dp,
        fptas,
        scaling,
        sweep,
        sweep_scaling,
        bound,
        bracket,
        share,
        options_share,
        fast_ppo,
        fast_ppo_rows,
        rejax,
        generalist,
        variance,
        memory,
        judge_env,
        judge_instance,
        judge_stream,
        recording,
        tables,
    )
}


def main() -> int:
    print(f"{platform.machine()}, {os.cpu_count()} cores, {versions()}\n")
    print("| Work | Its peer | Ours | The peer's | Ratio | Target | Met |\n" + "| --- " * 7 + "|")
    missed = 0
    for name in sys.argv[1:] or COMPARISONS:
        found = COMPARISONS[name]()
        for row in [found] if isinstance(found, Row) else found:
            verdict = "–" if row.target == "none" else "yes" if row.is_met else "no"
            print(f"| {' | '.join(row[:-1])} | {verdict} |", flush=True)
            missed |= not row.is_met
    return missed


if __name__ == "__main__":
    sys.exit(main())
