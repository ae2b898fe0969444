"""`schedtest solve`."""

import math
from typing import Annotated, Any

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
        found = problem.model.compare(problem.splits[0], epsilon, progress, full=False)
    if as_json:
        figures: dict[str, Any] = {
            "oracle": ", ".join(found.oracles),
            "bounds": None if math.isnan(found.bounds[0]) else found.bounds,
        }
        for key, field in {"costs": "value", "methods": "method", "stderr": "stderr"}.items():
            figures[key] = {name: getattr(cost, field) for name, cost in found.costs.items()}
        figures["costs"] = {x: y if y < math.inf else None for x, y in figures["costs"].items()}
        output.show_json(found.facts.figures | figures | source.figures)
        return
    output.say(f"{source.name}: {found.facts.heading}")
    show_comparison(found)
    if found.facts.remark:
        output.say(found.facts.remark)
