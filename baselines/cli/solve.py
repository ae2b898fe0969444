"""`schedtest solve`."""

import math
from typing import Annotated

import typer

from baselines import FPTAS, Myopic, best_oracle, guaranteed_tests
from baselines.cli import output
from baselines.cli.source import Source, with_source
from baselines.cli.verdict import show_costs
from baselines.comparison import compare
from baselines.policies.oracle import Oracle

FORMAT_VERSION = 1

Epsilon = Annotated[
    float | None,
    typer.Option(
        metavar="E", help="Use the FPTAS. By default the LD-DP is used where it is quick."
    ),
]


@with_source
def solve(source: Source, epsilon: Epsilon = None, as_json: output.AsJson = False) -> None:
    """Find the optimal cost, and set the heuristics beside it."""
    instance = source.load()
    with output.progress_bar("Solving") as progress:
        oracle: Oracle = (
            best_oracle(instance, progress)
            if epsilon is None
            else FPTAS(instance, epsilon, progress=progress)
        )
    costs, is_myopic = compare(oracle), Myopic(instance).is_provably_optimal
    if as_json:
        output.show_json(
            {
                "format_version": FORMAT_VERSION,
                "jobs": instance.jobs,
                "outcomes": len(instance.times),
                "test_results": len(instance.results),
                "test_time": instance.mean_test_time,
                "rho": instance.rho,
                "rho_a": instance.rho_a,
                "max_test_time": instance.max_test_time,
                "beta": instance.beta if math.isfinite(instance.beta) else None,
                "guaranteed_tests": guaranteed_tests(instance),
                "myopic_is_provably_optimal": is_myopic,
                "oracle": oracle.name,
                "bounds": oracle.bounds,
                "costs": {name: cost.value for name, cost in costs.items()},
                "methods": {name: cost.method for name, cost in costs.items()},
                "stderr": {name: cost.stderr for name, cost in costs.items()},
                "skipped_rows": source.skipped_rows,
            }
        )
        return
    output.say(
        f"{source.name}: {instance.jobs:,} jobs, {len(instance.results):,} test results, "
        f"test time {instance.mean_test_time:.6g}\n"
        f"rho {instance.rho:.6g}, rho_a {instance.rho_a:.6g}, tmax {instance.max_test_time:.6g}, "
        f"beta {instance.beta:.4g}, guaranteed tests {guaranteed_tests(instance):,}"
    )
    show_costs(oracle, {oracle.name: costs.pop("optimal")} | costs)
    if is_myopic:
        output.say("The myopic rule is provably optimal here.")
