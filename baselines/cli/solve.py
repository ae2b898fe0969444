"""`schedtest solve`."""

from collections.abc import Sequence
from statistics import fmean
from typing import Annotated, Any

import typer

from baselines.base.progress import silent
from baselines.cli import output
from baselines.cli.score_tables import show_costs, show_rules
from baselines.cli.source import Source, with_source
from baselines.core.bracket import Standing
from baselines.core.means import shared_names
from baselines.core.model import Case, Cost, Facts, bracketed_cases, mean_cost
from schedtest_gym import TooLargeError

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
    instances = problem.instances(split := problem.splits[0])
    problem.case(instances[0]).prepare()
    heading = f"means over the {len(instances):,} instances of the {split} set"
    facts = Facts({"split": split, "instances": len(instances)}, heading)
    if epsilon is None and (unsolved := bracketed_cases(instances, problem.case)):
        _bracket(source, unsolved, facts if problem.is_family else unsolved[0].facts(), as_json)
        return
    names, brackets, compared = set(), [], []
    with output.progress_bar("Solving") as progress:
        for case in map(problem.case, instances):
            own = silent if problem.is_family else progress
            names.add((oracle := case.solve(epsilon, own)).name)
            brackets.append(oracle.bounds)
            compared.append(case.costs(oracle))
            progress(len(compared), len(instances))
    lower, upper = map(fmean, zip(*brackets, strict=True))
    costs = {name: mean_cost([each[name] for each in compared]) for name in shared_names(compared)}
    facts = facts if problem.is_family else case.facts()
    if as_json:
        _show_json(source, facts, ", ".join(sorted(names)), (lower, upper), costs)
        return
    output.say(f"{source.name}: {facts.heading}")
    label = names.pop() if len(names) == 1 else "optimal"
    show_costs((lower, upper), {label: costs.pop("optimal")} | costs)
    if facts.remark:
        output.say(facts.remark)


def _bracket(source: Source, cases: Sequence[Case], facts: Facts, as_json: bool) -> None:
    with output.progress_bar("Playing the rules") as progress:
        for done, case in enumerate(cases, 1):
            if cause := case.why_unscored():
                raise TooLargeError(cause)
            case.bracket().play(progress if len(cases) == 1 else silent)
            progress(done, len(cases))
    brackets = [case.bracket() for case in cases]
    standing = Standing.pool([bracket.standing for bracket in brackets])
    episodes = {x: sum(len(each.design_of(x)) for each in brackets) for x in standing.costs}
    standing.missed.warn(stacklevel=1)
    cause = "The optimum is not known."
    if len(cases) == 1:
        cause += f" {cases[0].why_unsolved()}"
    if as_json:
        _show_json(
            source,
            facts,
            brackets[0].estimator.name,
            standing.bounds,
            {name: Cost(x.value, "sampled", x.stderr) for name, x in standing.costs.items()},
            savings={name: each._asdict() for name, each in standing.savings.items()},
            episodes=episodes,
            is_wide=standing.is_wide,
            missed=standing.missed._asdict(),
            note=" ".join([*standing.caveats(), cause]),
        )
        return
    output.say(f"{source.name}: {facts.heading}")
    show_rules(standing)
    most = max(episodes.values())
    fewer = "".join(f", {name} only {count:,}" for name, count in episodes.items() if count < most)
    output.say(f"They played the same {most:,} episodes{fewer}; ± is a standard error.")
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
