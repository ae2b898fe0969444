"""Tuning a rule for a stream whose groups are each too rare to be tuned alone."""

import numpy as np

from baselines.solvers.stream import tuning
from baselines.solvers.stream.runs import Runner
from schedtest_gym import Stream


def test_rare_groups_are_tuned_together_in_few_runs_with_progress(monkeypatch):
    # A test tells much about a job of the first 30 groups, and next to nothing about the others.
    chances = [*np.linspace(0.45, 0.49, 30), *np.linspace(0.001, 0.002, 30)]
    groups = [{"name": f"g{n}", "probs": [p, p, 1 - 2 * p]} for n, p in enumerate(chances)]
    stream = Stream([1, 19, 10], [10, 1, 5], groups=groups, tests=[{"time": 1}], rate=0.075)
    monkeypatch.setattr(tuning, "_MOST_JOBS", 40_000)
    monkeypatch.setattr(tuning, "_LEAST_JOBS", 40_000)
    runs = []
    run = Runner.run
    monkeypatch.setattr(Runner, "run", lambda *arguments: runs.append(1) or run(*arguments))
    shares = []

    rule = tuning.tuned(stream, lambda done, total: shares.append(done / total))

    first = stream.workload.dossiers.first.values()
    is_tested = rule.compiled.thresholds.action[list(first)] != list(first)
    assert is_tested[:30].sum() >= 20
    assert is_tested[30:].sum() <= 10
    assert len(runs) < len(groups)
    assert shares == sorted(shares)
    assert shares[0] < 0.5 <= shares[-2] < shares[-1] == 1
