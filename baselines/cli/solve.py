"""`schedtest solve`."""

import math
from statistics import fmean
from typing import Annotated, Any

import typer

from baselines import FPTAS, Myopic, best_oracle, guaranteed_tests
from baselines.cli import output
from baselines.cli.source import Source, with_source
from baselines.cli.verdict import show_costs
from baselines.comparison import Cost, compare, mean_cost
from baselines.policies.oracle import Oracle
from baselines.progress import Progress, silent
from schedtest_gym import Family, Instance
from schedtest_gym.sources import scored_split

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
    if isinstance(problem, Family):
        _solve_set(source, problem, epsilon, as_json)
    else:
        _solve_instance(source, problem, epsilon, as_json)


def _oracle(instance: Instance, epsilon: float | None, progress: Progress = silent) -> Oracle:
    if epsilon is None:
        return best_oracle(instance, progress)
    return FPTAS(instance, epsilon, progress=progress)


def _as_json(oracle: str, bounds: tuple[float, float], costs: dict[str, Cost]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "oracle": oracle,
        "bounds": bounds,
        "costs": {name: cost.value for name, cost in costs.items()},
        "methods": {name: cost.method for name, cost in costs.items()},
        "stderr": {name: cost.stderr for name, cost in costs.items()},
    }


def _solve_instance(
    source: Source, instance: Instance, epsilon: float | None, as_json: bool
) -> None:
    with output.progress_bar("Solving") as progress:
        oracle = _oracle(instance, epsilon, progress)
    costs, is_myopic = compare(oracle), Myopic(instance).is_provably_optimal
    if as_json:
        about = {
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
            "skipped_rows": source.skipped_rows,
        }
        output.show_json(_as_json(oracle.name, oracle.bounds, costs) | about)
        return
    output.say(
        f"{source.name}: {instance.jobs:,} jobs, {len(instance.results):,} test results, "
        f"test time {instance.mean_test_time:.6g}\n"
        f"rho {instance.rho:.6g}, rho_a {instance.rho_a:.6g}, tmax {instance.max_test_time:.6g}, "
        f"beta {instance.beta:.4g}, guaranteed tests {guaranteed_tests(instance):,}"
    )
    show_costs(oracle.bounds, {oracle.name: costs.pop("optimal")} | costs)
    if is_myopic:
        output.say("The myopic rule is provably optimal here.")


def _solve_set(source: Source, family: Family, epsilon: float | None, as_json: bool) -> None:
    split = scored_split(source.task)
    instances, names, brackets, compared = family.instances(split), set(), [], []
    with output.progress_bar("Solving") as progress:
        for instance in instances:
            oracle = _oracle(instance, epsilon)
            names.add(oracle.name)
            brackets.append(oracle.bounds)
            compared.append(compare(oracle))
            progress(len(compared), len(instances))
    lower, upper = map(fmean, zip(*brackets, strict=True))
    costs = {name: mean_cost([each[name] for each in compared]) for name in compared[0]}
    if as_json:
        about = {"split": split, "instances": len(instances)}
        output.show_json(_as_json(", ".join(sorted(names)), (lower, upper), costs) | about)
        return
    output.say(f"{source.name}: means over the {len(instances):,} instances of the {split} set")
    show_costs((lower, upper), costs)
