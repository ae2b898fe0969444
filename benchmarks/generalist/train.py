"""Train the `Generalist` anew: `python -m benchmarks.generalist.train [FILE]`.

It replaces the shipped weights, unless another FILE is given.
"""

import io
import multiprocessing
import os
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from baselines import ProcessAll, Sweep
from baselines.scoring.episodic.regret import measure
from baselines.scoring.options import Options
from baselines.scoring.price_estimator import PriceEstimator
from baselines.solvers.workload import generalist
from baselines.solvers.workload.generalist import Weights
from benchmarks.generalist.labels import (
    UNUSED,
    Candidate,
    Labels,
    label_large,
    label_small,
    large_workload,
    small_workload,
)
from schedtest_gym.base.storage import write_bytes

SEED = 2024  # no family of the benchmark has it
ROUNDS = ((3000, 150, 4000), (7000, 100, 8000), (9000, 100, 12_000), (12_000, 100, 40_000))
"""The small and the large workloads that each round draws, and then its steps of learning."""
VALIDATION = 600, 30
_BATCH = 256
_DECAY = 0.01


def validate(seed: tuple[int, ...], weights: Weights) -> float:
    """The score on one small workload; NaN if testing saves under 2% there."""
    oracle = Sweep(small_workload(np.random.default_rng(seed)))
    saving = oracle.process_all - oracle.optimal
    if saving < 0.02 * oracle.process_all:
        return np.nan
    options = Options(method="sampled", episodes=64)
    return measure(Candidate(oracle.instance, weights), oracle, options).score


def validate_large(seed: tuple[int, ...], weights: Weights) -> float:
    """The same for a large workload, against the bound."""
    workload = large_workload(np.random.default_rng(seed))
    seeds = np.arange(4, dtype=np.uint64)
    estimator = PriceEstimator(workload)
    never, own = (
        estimator.of_policy(policy, seeds, 0).costs.mean() - estimator.lower_bound
        for policy in (ProcessAll(workload), Candidate(workload, weights))
    )
    return 1 - own / never if never > 0.03 * estimator.lower_bound else np.nan


def _muon_step(matrix: Any, momentum: Any, rate: float) -> None:
    """Muon (Jordan et al., 2024). Torch's own works in bfloat16, which most CPUs do slowly."""
    step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
    step /= step.norm() + 1e-7
    for _ in range(5):  # Newton–Schulz, which brings each singular value close to 1
        gram = step.T @ step
        step = step.addmm(step, gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), beta=3.4445)
    matrix.data.mul_(1 - rate * _DECAY).sub_(step, alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def fit(network: Any, labels: Sequence[Labels], steps: int, rate: float, seed: int) -> None:
    """Lower the expected loss, with a convex bound on it that keeps the gradients alive."""
    import torch

    rows, losses, counts, visits = (
        torch.from_numpy(np.concatenate(each)) for each in zip(*labels, strict=True)
    )
    losses = (losses * visits.repeat_interleave(counts)).clamp(max=0.2).float()
    firsts = counts.cumsum(0) - counts
    matrices = [x for x in network.parameters() if x.ndim == 2 and len(x) > 1]
    others = [x for x in network.parameters() if x.ndim == 1 or len(x) == 1]
    adam = torch.optim.AdamW(others, rate, weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(adam, rate, steps, pct_start=0.1)
    momenta = [torch.zeros_like(each) for each in matrices]
    generator = torch.Generator().manual_seed(seed)
    for step in range(steps):
        states = torch.randint(len(counts), (_BATCH,), generator=generator)
        own = counts[states]
        owners = torch.arange(_BATCH).repeat_interleave(own)
        at = (firsts[states] - own.cumsum(0) + own)[owners] + torch.arange(len(owners))
        logits = network.of_rows(rows[at], own)[0]
        loss = losses[at]
        top = partial(torch.segment_reduce, reduce="max", lengths=own, unsafe=True)
        powers = (logits - top(logits.detach())[owners]).exp()
        chances = powers / torch.zeros(_BATCH).index_add(0, owners, powers)[owners]
        best = top(logits.where(loss <= 1e-7, -1e9))[owners]
        convex = torch.nn.functional.softplus(logits - best)
        objective = (loss * (chances + (1 - 0.9 * step / steps) * convex)).sum()
        network.zero_grad()
        objective.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        adam.step()
        for matrix, momentum in zip(matrices, momenta, strict=True):
            _muon_step(matrix, momentum, float(schedule.get_last_lr()[0]))
        schedule.step()


def main(path: Path) -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
    import torch

    from baselines.agents.row_network import RowNetwork

    torch.manual_seed(SEED)
    torch.set_num_threads(1)
    network = RowNetwork()
    started = time.monotonic()
    network.first.weight.data[:, UNUSED] = 0
    labels: list[Labels] = []
    weights: Weights | None = None
    best = -np.inf

    def each(work: Any, part: int, count: int) -> list[Any]:
        seeds = [(SEED, part, number) for number in range(count)]
        return pool.map(partial(work, weights=weights), seeds, chunksize=4)

    with multiprocessing.get_context("spawn").Pool() as pool:
        for number, (small, large, steps) in enumerate(ROUNDS, 1):
            found = each(label_small, 2 * number, small) + each(label_large, 2 * number + 1, large)
            labels += filter(None, found)
            fit(network, labels, steps, 1e-2 if number == 1 else 6e-3, SEED + number)
            weights = {name: x.numpy().copy() for name, x in network.state_dict().items()}
            scores = each(validate, 0, VALIDATION[0]), each(validate_large, 1, VALIDATION[1])
            means = [float(np.nanmean(each)) for each in scores]
            minutes = (time.monotonic() - started) / 60
            print(
                f"{minutes:.0f} min: validation scores {means[0]:.4f} and {means[1]:.4f}",
                flush=True,
            )
            mean = float(np.nanmean(np.concatenate(scores)))
            if mean > best:
                best = mean
                file = io.BytesIO()
                arrays: dict[str, Any] = {"format_version": generalist.FORMAT_VERSION, **weights}
                np.savez(file, **arrays)
                write_bytes(path, file.getvalue(), overwrite=True)


if __name__ == "__main__":
    shipped = Path(generalist.__file__).with_name(generalist.WEIGHTS_FILE)
    main(Path(sys.argv[1]) if sys.argv[1:] else shipped)
