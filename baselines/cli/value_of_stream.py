"""`schedtest value` on a stream."""

import math
from pathlib import Path

from baselines.base.means import Mean
from baselines.base.numerals import cost_form, outwards, with_error
from baselines.cli import output
from baselines.explanation.plain_data import plain
from baselines.value.stream import WORTHWHILE, TestValue, value_of_tests
from schedtest_gym import Stream
from schedtest_gym.base.storage import write_bytes


def show_value(stream: Stream, plot: Path, as_json: bool) -> None:
    """Print what its tests and one more server save, and write the plot."""
    from baselines.cli.value_plot import stream_savings_plot  # loads matplotlib

    with output.progress_bar("Tuning rules") as progress:
        worth = value_of_tests(stream, progress)
    write_bytes(plot, stream_savings_plot(worth))
    if as_json:
        output.show_json(plain(vars(worth)) | {"worthwhile": WORTHWHILE, "plot": str(plot)})
        return
    own = worth.own
    output.say(
        f"With {stream.servers:,} server(s) at a load of {own.load:.2f}, testing saves "
        f"{_share(own.testing)} of the cost of never testing.\nOne more server would save "
        f"{_share(own.one_more_server)} with no testing, and {_share(worth.both)} with it."
    )
    rows = [[x.name, f"{x.time:.6g}", _share(x.saving), _edge(x)] for x in worth.tests]
    output.show_table(["test", "its time", "it saves", "stops paying at a time of"], rows)
    rows = [[f"{x.load:.2f}", _share(x.testing), _share(x.one_more_server)] for x in worth.by_load]
    output.show_table(["load", "testing saves", "one more server saves"], rows)
    if len(worth.tests) > 1:
        output.say("Each test's row keeps the others as they are, so the savings need not add up.")
    output.say(
        "Each saving is that of a rule that was tuned for its case, and measured on other jobs; ± "
        f"is a standard error. A test stops paying when it saves under {WORTHWHILE:.1%}. A better "
        "policy could save a little more."
    )
    output.note(f"Wrote {plot}.")


def _share(saving: Mean) -> str:
    return with_error(*saving, ".1%")


def _edge(test: TestValue) -> str:
    low, high = test.stops_paying
    if high == math.inf:
        return f"over {low:.3g}" if low else "not known"
    return " to ".join(outwards(low, high, cost_form(high, 3))) if low else f"under {high:.3g}"
