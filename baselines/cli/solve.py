"""`schedtest solve`: a problem's optimal cost, beside the costs of the heuristics.

docs/glossary.md explains SOURCE, family, bracket, oracle, FPTAS and LD-DP.
"""

import math
from typing import Annotated

from baselines.cli import output
from baselines.cli.options import flag
from baselines.cli.score_tables import show_comparison
from baselines.cli.source import Source, with_source

Epsilon = Annotated[float | None, flag("E", "Use the FPTAS, even where the LD-DP is quick.")]


@with_source
def solve(source: Source, epsilon: Epsilon = None, as_json: output.AsJson = False) -> None:
    """Find the optimal cost or a bracket on it, beside the heuristics. SOURCE may be a family."""
    problem = source.load_problem()
    with output.progress_bar("Solving") as progress:
        comparison = problem.model.compare(problem.splits[0], epsilon, progress, full=False)
    if as_json:
        costs = comparison.costs
        figures = {
            "oracle": ", ".join(comparison.oracles),
            "bounds": None if math.isnan(comparison.bounds[0]) else comparison.bounds,
            "costs": {name: cost.value for name, cost in costs.items()},
            "methods": {name: cost.method for name, cost in costs.items()},
            "stderr": {name: cost.stderr for name, cost in costs.items()},
        }
        output.show_json(comparison.facts.figures | figures | source.figures)
        return
    output.say(f"{source.name}: {comparison.facts.heading}")
    show_comparison(comparison)
    if comparison.facts.remark:
        output.say(comparison.facts.remark)
