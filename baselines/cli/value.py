"""`schedtest value`."""

from pathlib import Path
from typing import Annotated, Any

from baselines import best_oracle
from baselines.base.means import Mean
from baselines.base.numerals import cost_form, outwards, with_error
from baselines.cli import output, value_of_stream
from baselines.cli.options import flag
from baselines.cli.source import Source, with_source
from baselines.scoring.workload import WorkloadCase
from baselines.value.paper import EPSILON, POLICIES, optimal_rule, value_of_testing
from baselines.value.workload import TestValue, ValueOfTests, value_of_tests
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
    """Show what each test saves, and the test time at which it stops paying."""
    plot = plot or free_path(f"{Path(source.name).stem}-value", ".png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"The plot is a PNG, so give --plot a name that ends in .png, not {plot}.")
    check_writable(plot)
    found = source.load()
    if isinstance(found, Stream):
        value_of_stream.show_value(found, plot, as_json)
    elif isinstance(found, Workload):
        _of_workload(WorkloadCase(found).with_bracket(source.bracket), plot, as_json)
    elif isinstance(found, Instance):
        _of_instance(found, plot, as_json)
    else:
        noun = noun_of(found)
        raise InputError(f"value takes an instance, a workload or a stream, not a {noun}.")


def _of_workload(case: WorkloadCase, plot: Path, as_json: bool) -> None:
    from baselines.cli.value_plot import paired_savings_plot, savings_plot  # loads matplotlib

    with output.progress_bar("Solving") as progress:
        worth = value_of_tests(case, progress)
    cause = case.why_unsolved()
    write_bytes(plot, paired_savings_plot(worth) if cause else savings_plot(worth))
    worth.missed.warn(stacklevel=1)
    if as_json:
        tests = [each._asdict() | _paired_json(each.best_known_saving) for each in worth.tests]
        figures = vars(worth) | _paired_json(worth.best_known_saving)
        figures |= {"tests": tests, "missed": worth.missed._asdict(), "plot": str(plot)}
        output.show_json(figures)
        return
    if cause:
        _show_paired(worth)
    else:
        _show_exact(worth)
    if len(worth.tests) > 1:
        output.say("Each row keeps the other tests as they are, so the savings need not add up.")
    if cause:
        output.say(f"The time at which a test stops paying needs the exact optimum. {cause}")
    elif case.instance.arriving:
        output.say(
            "The server may not idle while a job waits. So with arrivals, a slow test can keep a "
            "small saving just as a way to stall. The plot shows how quickly each saving falls."
        )
    output.note(f"Wrote {plot}.")


def _paired_json(saving: Mean | None) -> dict[str, Any]:
    return {"best_known_saving": saving._asdict() if saving else None}


def _show_exact(worth: ValueOfTests) -> None:
    form = cost_form(worth.without_tests[1])
    output.say(
        f"The optimal cost is {_range(worth.optimal, form)}. With no test it would be "
        f"{_range(worth.without_tests, form)}, so testing saves {_range(worth.saving, form)}."
    )
    columns = ["test", "its time", "optimal cost without it", "it saves", "useless if it takes"]
    rows = [
        [x.name, f"{x.time:.6g}", _range(x.cost_without, form), _range(x.saving, form), _edge(x)]
        for x in worth.tests
    ]
    output.show_table(columns, rows)


def _show_paired(worth: ValueOfTests) -> None:
    form = cost_form(worth.without_tests[1])

    def paired(saving: Mean | None) -> str:
        assert saving
        return with_error(*saving, form)

    output.say(
        f"With the best known policies, testing saves {paired(worth.best_known_saving)}. With no "
        f"test, the optimal cost would be {_range(worth.without_tests, form)}."
    )
    rows = [[x.name, f"{x.time:.6g}", paired(x.best_known_saving)] for x in worth.tests]
    output.show_table(["test", "its time", "it saves"], rows)
    output.say(
        "Each saving sets the best known policy with the test beside the best known one without "
        "it, on the same jobs; ± is a standard error. Better policies could save more or less."
    )


def _range(bounds: tuple[float, float], form: str) -> str:
    lower, upper = bounds
    return format(lower, form) if lower == upper else " to ".join(outwards(lower, upper, form))


def _edge(test: TestValue) -> str:
    low, high = test.stops_paying or (0, 0)
    if not low:
        return "over 0" if high else "any time"
    return f"over {high:{cost_form(high, 3)}}"


def _of_instance(instance: Instance, plot: Path, as_json: bool) -> None:
    from baselines.cli.value_plot import value_plot  # loads matplotlib

    with output.progress_bar("Solving") as progress:
        worth = value_of_testing(instance, progress)
        oracle = best_oracle(instance, progress)
    write_bytes(plot, value_plot(worth))
    if as_json:
        figures: dict[str, Any] = {"max_test_time": worth.max_test_time, "epsilon": EPSILON}
        figures["by_test_time"] = [point._asdict() for point in worth.by_test_time]
        figures["by_jobs"] = [point._asdict() for point in worth.by_jobs]
        output.show_json(figures | {"rule": optimal_rule(oracle), "plot": str(plot)})
        return
    policies = [policy.replace("_", "-") for policy in POLICIES]
    output.say(f"Cost over the optimum, which is known to within {EPSILON:.3%}.")
    output.say(f"\nBy test time, with {instance.jobs:,} jobs:")
    rows = []
    for point in worth.by_test_time:
        label = f"{point.test_time:.4g}"
        is_limit = worth.max_test_time is not None and label == f"{worth.max_test_time:.4g}"
        rows.append([f"{label} (tmax)" if is_limit else label, *_gaps(point)])
    output.show_table(["test time", *policies], rows)
    output.say(f"By number of jobs, with test time {instance.mean_test_time:.4g}:")
    output.show_table(["jobs", *policies], ([f"{p.jobs:,}", *_gaps(p)] for p in worth.by_jobs))
    output.say(f"The optimal rule, by the {oracle.name}:\n{optimal_rule(oracle)}")
    output.note(f"Wrote {plot}.")


def _gaps(point: Any) -> list[str]:
    gaps = {name: output.figure(gap, ".2%") for name, gap in point.gaps.items()}
    if point.stderr:
        gaps["myopic"] += f" ± {point.stderr:.3%}"
    return list(gaps.values())
