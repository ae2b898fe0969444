"""`schedtest solve`."""

from statistics import fmean
from typing import Annotated

import typer

from baselines.base.progress import silent
from baselines.cli import output
from baselines.cli.score_tables import show_costs
from baselines.cli.source import Source, with_source
from baselines.core.model import Facts, mean_cost

FORMAT_VERSION = 1

Epsilon = Annotated[
    float | None,
    typer.Option(
        metavar="E", help="Use the FPTAS. By default the LD-DP is used where it is quick."
    ),
]


@with_source
def solve(source: Source, epsilon: Epsilon = None, as_json: output.AsJson = False) -> None:
    """Find the optimal cost, and set the heuristics beside it. SOURCE may also be a family."""
    problem = source.load_problem()
    instances = problem.instances(split := problem.splits[0])
    names, brackets, compared = set(), [], []
    with output.progress_bar("Solving") as progress:
        for case in map(problem.case, instances):
            oracle = case.solve(epsilon, silent if problem.is_family else progress)
            names.add(oracle.name)
            brackets.append(oracle.bounds)
            compared.append(case.costs(oracle))
            progress(len(compared), len(instances))
    lower, upper = map(fmean, zip(*brackets, strict=True))
    costs = {name: mean_cost([each[name] for each in compared]) for name in compared[0]}
    heading = f"means over the {len(instances):,} instances of the {split} set"
    facts = Facts({"split": split, "instances": len(instances)}, heading)
    facts = facts if problem.is_family else case.facts()
    if as_json:
        output.show_json(
            {
                "format_version": FORMAT_VERSION,
                **facts.figures,
                "oracle": ", ".join(sorted(names)),
                "bounds": (lower, upper),
                "costs": {name: cost.value for name, cost in costs.items()},
                "methods": {name: cost.method for name, cost in costs.items()},
                "stderr": {name: cost.stderr for name, cost in costs.items()},
                "skipped_rows": source.skipped_rows,
            }
        )
        return
    output.say(f"{source.name}: {facts.heading}")
    label = names.pop() if len(names) == 1 else "optimal"
    show_costs((lower, upper), {label: costs.pop("optimal")} | costs)
    if facts.remark:
        output.say(facts.remark)
