"""`schedtest solve`."""

from statistics import fmean
from typing import Annotated, Any

import typer

from baselines.base.progress import silent
from baselines.cli import output
from baselines.cli.score_tables import show_costs, show_rules
from baselines.cli.source import Source, with_source
from baselines.core.model import Case, Cost, Facts, mean_cost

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
    if (
        not problem.is_family
        and epsilon is None
        and problem.case(problem.definition).why_unsolved()
    ):
        _bracket(source, problem.case(problem.definition), as_json)
        return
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
        _show_json(source, facts, ", ".join(sorted(names)), (lower, upper), costs)
        return
    output.say(f"{source.name}: {facts.heading}")
    label = names.pop() if len(names) == 1 else "optimal"
    show_costs((lower, upper), {label: costs.pop("optimal")} | costs)
    if facts.remark:
        output.say(facts.remark)


def _bracket(source: Source, case: Case, as_json: bool) -> None:
    with output.progress_bar("Playing the rules") as progress:
        (bracket := case.bracket()).play(progress)
    facts, cause = case.facts(), f"The optimum is not known. {case.why_unsolved()}"
    if as_json:
        costs = bracket.costs()
        _show_json(
            source,
            facts,
            bracket.estimator.name,
            bracket.bounds,
            {name: Cost(cost, "sampled", stderr) for name, (cost, stderr) in costs.items()},
            savings={name: each._asdict() for name, each in bracket.savings().items()},
            best=bracket.best,
            episodes=bracket.episodes,
            is_wide=bracket.is_wide,
            note=" ".join([*bracket.caveats(), cause]),
        )
        return
    output.say(f"{source.name}: {facts.heading}")
    show_rules(bracket)
    output.say(cause)


def _show_json(
    source: Source,
    facts: Facts,
    oracle: str,
    bounds: tuple[float, float],
    costs: dict[str, Cost],
    **more: Any,
) -> None:
    output.show_json(
        {
            "format_version": FORMAT_VERSION,
            **facts.figures,
            "oracle": oracle,
            "bounds": bounds,
            "costs": {name: cost.value for name, cost in costs.items()},
            "methods": {name: cost.method for name, cost in costs.items()},
            "stderr": {name: cost.stderr for name, cost in costs.items()},
            "skipped_rows": source.skipped_rows,
            **more,
        }
    )
