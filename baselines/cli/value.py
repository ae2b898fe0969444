"""`schedtest value`: what testing is worth, as tables or JSON, and as a plot.

Instances, workloads and streams each have their own analysis in `baselines.value`, and so their own
tables: here, or for a stream in `stream_value.py`. docs/glossary.md explains those three, and
oracle, rule and load. A *test* is a look at a job that tells more about it. A *gap* is a policy's
cost above the optimum, as a share of the optimum. Pairs of numbers are a lower and an upper bound.
"""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

from baselines import best_oracle
from baselines.base.numerals import cost_form, outwards, with_error
from baselines.cli import output, stream_value
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.scoring.workload import WorkloadCase
from baselines.value import paper as of_instance
from baselines.value import stream as of_stream
from baselines.value import workload as of_workload
from schedtest_gym import InputError, Instance, Stream, Workload
from schedtest_gym.base.storage import check_writable, free_path, write_bytes
from schedtest_gym.models import noun_of


@with_source
def value(
    source: Source,
    plot: Annotated[
        Path | None, flag("FILE", "The PNG to write; NAME-value.png by default.")
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Show what each test saves, and the time and the price at which it stops paying."""
    from baselines.report import value_figures  # loads matplotlib

    plot = plot or free_path(f"{Path(source.name).stem}-value", ".png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"The plot is a PNG, so give --plot a name that ends in .png, not {plot}.")
    check_writable(plot)
    problem = source.load()
    if isinstance(problem, Instance):
        with output.progress_bar("Solving") as progress:
            curves = of_instance.value_of_testing(problem, progress)
            oracle = best_oracle(problem, progress)
        write_bytes(plot, value_figures.gaps(curves))
        rule = of_instance.optimal_rule(oracle)
        max_price = of_instance.max_price(oracle)
        figures = {
            "max_price": max_price,
            "max_test_time": curves.max_test_time,
            "epsilon": of_instance.EPSILON,
            "by_test_time": curves.by_test_time,
            "by_jobs": curves.by_jobs,
            "rule": rule,
        }
        show = partial(_show_instance, curves, oracle.name, rule, max_price)
    elif isinstance(problem, Workload):
        case = WorkloadCase(problem).with_bracket(source.bracket)
        with output.progress_bar("Solving") as progress:
            worth = of_workload.value_of_tests(case, progress)
        draw = value_figures.best_known_savings if case.why_unsolved() else value_figures.savings
        write_bytes(plot, draw(worth))
        worth.missed.warn(stacklevel=1)
        figures = vars(worth)
        show = partial(_show_workload, worth, case)
    elif isinstance(problem, Stream):
        with output.progress_bar("Tuning rules") as progress:
            savings = of_stream.value_of_tests(problem, progress)
        write_bytes(plot, value_figures.stream_savings(savings))
        figures = vars(savings) | {"worthwhile": of_stream.WORTHWHILE}
        show = partial(stream_value.show, savings, problem)
    else:
        noun = noun_of(problem)
        raise InputError(f"value takes an instance, a workload or a stream, not a {noun}.")
    if as_json:
        output.show_json(figures | {"plot": str(plot)})
    else:
        show()
        output.note(f"Wrote {plot}.")


def _show_instance(
    curves: of_instance.ValueOfTesting, oracle: str, rule: str, max_price: float
) -> None:
    instance = curves.instance
    policies = [policy.replace("_", "-") for policy in of_instance.POLICIES]
    output.say(f"Cost over the optimum, which is known to within {of_instance.EPSILON:.3%}.")
    output.say(f"\nBy test time, with {instance.jobs:,} jobs:")
    rows = []
    for point in curves.by_test_time:
        label = f"{point.test_time:.4g}"
        if curves.max_test_time is not None and label == f"{curves.max_test_time:.4g}":
            label += " (tmax)"
        rows.append([label, *_gaps(point)])
    output.show_table(["test time", *policies], rows)
    output.say(f"By number of jobs, with test time {instance.mean_test_time:.4g}:")
    rows = [[f"{point.jobs:,}", *_gaps(point)] for point in curves.by_jobs]
    output.show_table(["jobs", *policies], rows)
    if max_price:
        price = format(max_price, cost_form(max_price, 3))
        output.say(f"If each test also had a price, testing would stop paying at {price}.\n")
    output.say(f"The optimal rule, by the {oracle}:\n{rule}")


def _gaps(point: of_instance.Point) -> list[str]:
    gaps = {name: output.figure(gap, ".2%") for name, gap in point.gaps.items()}
    if point.stderr:
        gaps["myopic"] += f" ± {point.stderr:.3%}"
    return list(gaps.values())


def _show_workload(worth: of_workload.ValueOfTests, case: WorkloadCase) -> None:
    form = cost_form(worth.without_tests[1])
    if worth.best_known_saving:
        saving = with_error(*worth.best_known_saving, form)
        output.say(
            f"With the best known policies, testing saves {saving}. "
            f"With no test, the optimal cost would be {_range(worth.without_tests, form)}."
        )
        rows = [
            [test.name, f"{test.time:.6g}", with_error(*test.best_known_saving, form)]
            for test in worth.tests
            if test.best_known_saving
        ]
        output.show_table(["test", "its time", "it saves"], rows)
        output.say(
            "Each saving sets the best known policy with the test beside the best known one "
            "without it, on the same jobs; ± is a standard error. Better policies could save more "
            "or less."
        )
    else:
        output.say(
            f"The optimal cost is {_range(worth.optimal, form)}. With no test it would be "
            f"{_range(worth.without_tests, form)}, so testing saves {_range(worth.saving, form)}."
        )
        savings = [
            [test.name, _range(test.cost_without, form), _range(test.saving, form)]
            for test in worth.tests
        ]
        output.show_table(["test", "optimal cost without it", "it saves"], savings)
        edges = [
            [
                test.name,
                f"{test.time:.6g}",
                _useless_from(test.stops_paying, "any time"),
                f"{test.price:.6g}",
                _useless_from(test.stops_paying_at_price, "any price"),
            ]
            for test in worth.tests
        ]
        columns = ["test", "its time", "useless if it takes", "its price", "useless if it costs"]
        output.show_table(columns, edges)
    if any(test.time_by_group for test in case.instance.tests):
        output.say("Where a test's time differs by group, the mean is shown. All change in step.")
    if len(worth.tests) > 1:
        output.say("Each row keeps the other tests as they are, so the savings need not add up.")
    cause = case.why_unsolved()
    if cause:
        output.say(
            f"The time and the price at which a test stops paying need the exact optimum. {cause}"
        )
    elif case.instance.arriving:
        output.say(
            "The server may not idle while a job waits. So with arrivals, a slow test can keep a "
            "small saving just as a way to stall, and a dear one for a rare, long queue. The plot "
            "shows how quickly each saving falls."
        )


def _range(bounds: tuple[float, float], form: str) -> str:
    lower, upper = bounds
    return format(lower, form) if lower == upper else " to ".join(outwards(lower, upper, form))


def _useless_from(edge: of_workload.Bounds | None, always: str) -> str:
    """Put in words the time or the price from which a test saves nothing."""
    low, high = edge or (0, 0)
    if high == math.inf:
        return "never"
    if not low:
        return "over 0" if high else always
    return f"over {high:{cost_form(high, 3)}}"
