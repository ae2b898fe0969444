"""The words and tables of `schedtest value` for a stream. `baselines.value.stream` has the figures.

A *stream* is a queue that never ends, or the replay of a log. Each *saving* is a share of the cost
of never testing.
"""

import math

from baselines.base.means import Mean
from baselines.base.numerals import cost_form, outwards, with_error
from baselines.cli import output
from baselines.value.stream import WORTHWHILE, InSpan, ValueOfTests
from schedtest_gym import Stream

_BEST_SPANS = 5  # how many are listed


def show(worth: ValueOfTests, stream: Stream) -> None:
    """Print what testing saves, beside what one more server does."""
    output.say(_verdict(worth, stream))
    server = "One more server at all hours" if worth.by_hour else "One more server"
    output.say(
        f"{server} would save {_share(worth.own.one_more_server)} with no testing, and "
        f"{_share(worth.both)} with it."
    )
    rows = [
        [test.name, f"{test.time:.6g}", _share(test.saving), _sampled_range(*test.stops_paying)]
        for test in worth.tests
    ]
    output.show_table(["test", "its time", "it saves", "stops paying at a time of"], rows)
    rows = [
        [test.name, f"{test.price:.6g}", _sampled_range(*test.stops_paying_at_price)]
        for test in worth.tests
        if test.stops_paying_at_price
    ]
    if rows:
        output.show_table(["test", "its price", "stops paying at a price of"], rows)
    if any(test.time_by_group for test in stream.tests):
        output.say("A time by group is shown as its mean, and all its groups' times change alike.")
    if len(worth.tests) > 1:
        output.say("Each test's row keeps the others as they are, so the savings need not add up.")
    if worth.by_hour:
        _show_best_spans(worth)
    if worth.by_load:
        rows = [
            [f"{load:.2f}", _share(testing), _share(one_more_server)]
            for load, testing, one_more_server in worth.by_load
        ]
        output.show_table(["load", "testing saves", "one more server saves"], rows)
    output.say(
        f"{_method(stream)} A test stops paying when it saves under {WORTHWHILE:.1%}. A better "
        "policy could save a little more."
    )


def _verdict(worth: ValueOfTests, stream: Stream) -> str:
    """Say what testing saves, and claim that it pays only if that is clear of the error."""
    fewest = stream.on_duty.min()
    servers = f"{stream.most_servers:,} server(s)"
    if fewest < stream.most_servers:
        servers = f"{fewest:,} to {stream.most_servers:,} servers"
    setting = f"With {servers} at a load of {worth.own.load:.2f}"
    if stream.log:
        setting = f"On the log as it was, with {servers}"
    elif stream.rows and stream.is_plain:
        setting = f"In a steady queue with {servers} at a load of {worth.own.load:.2f}"
    saving = worth.own.testing
    if worth.testing_pays:
        return f"{setting}, testing saves {_share(saving)} of the cost of never testing."
    if not saving.value:
        return f"{setting}, no rule was found by which testing saves anything."
    return (
        f"{setting}, it is not clear that testing pays: the best rule's saving is "
        f"{_share(saving)} of the cost of never testing."
    )


def _show_best_spans(worth: ValueOfTests) -> None:
    """List the hours or periods in which one more server helps most."""
    helpful = [span for span in worth.by_hour if span.saving.value >= WORTHWHILE]
    best = sorted(helpful, key=lambda span: -span.saving.value)[:_BEST_SPANS]
    if not best:
        return
    when = "one hour of each day" if worth.has_hours_of_day else "one part of each cycle"
    output.say(f"With no testing, one more server for just {when} helps most at these times:")
    rows = [[_span(span, worth.has_hours_of_day), _share(span.saving)] for span in best]
    output.show_table(["when", "it saves"], rows)
    output.say("Each row adds the server at that time alone, so the savings do not add up.")


def _span(span: InSpan, is_of_day: bool) -> str:
    if is_of_day:
        return f"{span.start:02.0f}:00 to {span.end:02.0f}:00"
    return f"{span.start:,.6g} to {span.end:,.6g}"


def _method(stream: Stream) -> str:
    """Say how the savings were measured, and what their errors allow for."""
    if stream.log:
        parts = "days" if stream.log.is_by_day else "parts"
        return (
            "Each case replays the same jobs, with a rule that was tuned for it; ± is a standard "
            f"error, from how the log's {parts} differ."
        )
    method = (
        "Each saving is that of a rule that was tuned for its case, and measured on other jobs; ± "
        "is a standard error."
    )
    if stream.rows:
        method += (
            f" For the tests at this load, it allows for having only {stream.rows:,} rows. The "
            "other errors are the simulator's alone."
        )
    return method


def _share(saving: Mean) -> str:
    return with_error(*saving, ".1%")


def _sampled_range(low: float, high: float) -> str:
    """Put a range of times or prices in words. An end that was not found is 0 or infinite."""
    if high == math.inf:
        return f"over {low:.3g}" if low else "not known"
    return " to ".join(outwards(low, high, cost_form(high, 3))) if low else f"under {high:.3g}"
