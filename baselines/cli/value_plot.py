"""The picture of what testing is worth."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines.paper.value_of_testing import POLICIES, ValueOfTesting
from baselines.report.style import look, picture


@picture
def value_plot(value: ValueOfTesting) -> Figure:
    """Each policy's cost over the optimum, against the test time and against the jobs."""
    figure, instance = Figure(figsize=(9, 3.6)), value.instance
    timed, sized = figure.subplots(1, 2)
    for axes, points, field in (
        (timed, value.by_test_time, "test_time"),
        (sized, value.by_jobs, "jobs"),
    ):
        places = [getattr(point, field) for point in points]
        for index, policy in enumerate(POLICIES):
            gaps = [point.gaps[policy] for point in points]
            axes.plot(places, gaps, label=policy.replace("_", "-"), markersize=3, **look(index))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel(field.replace("_", " "))
    timed.set(title=f"{instance.jobs} jobs", ylabel="cost over the optimum")
    sized.set_title(f"test time {instance.mean_test_time:.4g}")
    sized.xaxis.set_major_locator(MaxNLocator(integer=True))
    if value.max_test_time is not None:
        timed.axvline(value.max_test_time, color="#444444", linestyle=":", linewidth=1)
        label = f"tmax = {value.max_test_time:.4g} "
        timed.text(
            value.max_test_time,
            0.97,
            label,
            transform=timed.get_xaxis_transform(),
            ha="right",
            va="top",
        )
    figure.legend(*timed.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
