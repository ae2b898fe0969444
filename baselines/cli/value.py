"""`schedtest value`."""

from pathlib import Path
from typing import Annotated

import typer

from baselines import best_oracle
from baselines.cli import output
from baselines.cli.source import Source, with_source
from baselines.paper.value_of_testing import (
    EPSILON,
    POLICIES,
    Point,
    optimal_rule,
    value_of_testing,
)
from schedtest_gym import InputError
from schedtest_gym.base.storage import check_writable, write_bytes
from schedtest_gym.catalogue.names import resolve

FORMAT_VERSION = 1


@with_source
def value(
    source: Source,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The PNG to write; NAME-value.png by default."),
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Show what testing is worth, and state the optimal rule."""
    from baselines.cli.value_plot import value_plot  # loads matplotlib

    plot = plot or output.free_path(f"{Path(source.name).stem}-value", ".png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"The plot is a PNG, so give --plot a name that ends in .png, not {plot}.")
    check_writable(plot)
    instance = resolve(source.load())
    with output.progress_bar("Solving") as progress:
        worth, oracle = value_of_testing(instance, progress), best_oracle(instance, progress)
    write_bytes(plot, value_plot(worth))
    if as_json:
        output.show_json(
            {
                "format_version": FORMAT_VERSION,
                "max_test_time": worth.max_test_time,
                "epsilon": EPSILON,
                "by_test_time": [point._asdict() for point in worth.by_test_time],
                "by_jobs": [point._asdict() for point in worth.by_jobs],
                "rule": optimal_rule(oracle),
                "plot": str(plot),
            }
        )
        return
    policies = [policy.replace("_", "-") for policy in POLICIES]
    output.say(f"Cost over the optimum, which is known to within {EPSILON:.3%}.")
    output.say(f"\nBy test time, with {instance.jobs:,} jobs:")
    rows = []
    for point in worth.by_test_time:
        label = f"{point.test_time:.4g}"
        is_limit = worth.max_test_time is not None and label == f"{worth.max_test_time:.4g}"
        rows.append([label + " (tmax)" * is_limit, *_gaps(point)])
    output.show_table(["test time", *policies], rows)
    output.say(f"By number of jobs, with test time {instance.mean_test_time:.4g}:")
    output.show_table(["jobs", *policies], ([f"{p.jobs:,}", *_gaps(p)] for p in worth.by_jobs))
    output.say(f"The optimal rule, by the {oracle.name}:\n{optimal_rule(oracle)}")
    output.note(f"Wrote {plot}.")


def _gaps(point: Point) -> list[str]:
    error = f" ± {point.stderr:.3%}" if point.stderr else ""
    return [
        output.figure(gap, ".2%") + error * (name == "myopic") for name, gap in point.gaps.items()
    ]
