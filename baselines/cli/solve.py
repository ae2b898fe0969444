"""`schedtest solve`."""

from typing import Annotated

import typer

from baselines.cli import output
from baselines.cli.score_tables import show_comparison
from baselines.cli.source import Source, with_source

FORMAT_VERSION = 1

Epsilon = Annotated[
    float | None,
    typer.Option(
        metavar="E", help="Use the FPTAS. By default the LD-DP is used where it is quick."
    ),
]


@with_source
def solve(source: Source, epsilon: Epsilon = None, as_json: output.AsJson = False) -> None:
    """Find the optimal cost or a bracket on it, beside the heuristics. SOURCE may be a family."""
    problem = source.load_problem()
    problem.need_score()
    with output.progress_bar("Solving") as progress:
        found = problem.model.compare(problem.splits[0], epsilon, progress, full=False)
    if as_json:
        output.show_json(
            {
                "format_version": FORMAT_VERSION,
                **found.facts.figures,
                "oracle": ", ".join(found.oracles),
                "bounds": found.bounds,
                "costs": {name: cost.value for name, cost in found.costs.items()},
                "methods": {name: cost.method for name, cost in found.costs.items()},
                "stderr": {name: cost.stderr for name, cost in found.costs.items()},
                "skipped_rows": source.skipped_rows,
            }
        )
        return
    output.say(f"{source.name}: {found.facts.heading}")
    show_comparison(found)
    if found.facts.remark:
        output.say(found.facts.remark)
