"""The benchmark: tasks × agents × seeds, saved run by run, and a report of them.

A *task* is one problem with a fixed observation. docs/benchmark.md explains how to use this.
"""

from baselines.benchmark.plan import Plan
from baselines.benchmark.runner import run_benchmark
from baselines.benchmark.status import Status
from baselines.benchmark.trial import Agent, Trial

__all__ = ["Agent", "Plan", "Status", "Trial", "run_benchmark"]
