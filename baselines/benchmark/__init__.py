"""The benchmark: tasks × agents × seeds, saved run by run, and a report of them."""

from baselines.benchmark.agents import Agent, Trial
from baselines.benchmark.plan import Plan
from baselines.benchmark.runner import run_benchmark

__all__ = ["Agent", "Plan", "Trial", "run_benchmark"]
