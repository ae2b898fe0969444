"""The sentences and tables of `schedtest explain` for a stream, in the terminal and on the page.

A *stream* is a queue that never ends. The *tuned rule* is the simple rule that `explain` shows by
default: it tests a job only when enough others like it are waiting, in the same *line*.
docs/streams.md describes it. `process_all` is the cost of never testing, and a `Bracketed` result
has bounds on the optimum.
"""

import math

from baselines.base.means import ERRORS_IN_INTERVAL
from baselines.base.numerals import cost_form, digits, outwards, rounded_up, with_error
from baselines.explanation.streams import TUNED_RULE, StreamExplanation
from baselines.report.explanation_words import Table, saving_in_words
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import Bracketed

_STEPS_SHOWN = 6  # the rows in a table of thresholds
_LONGEST_LINE = 100  # how many lengths of a line are tried, to find those rows
# These two are shares of the cost of never testing.
_SLIGHT_SAVING = 0.005  # under this, testing "hardly pays"
_SLIGHT_LEAD = 0.001  # another rule must save this much more, to be mentioned


def is_the_rule(explanation: StreamExplanation) -> bool:
    """Tell whether the policy that is explained is the tuned rule."""
    return explanation.policy == TUNED_RULE


def subject(explanation: StreamExplanation) -> str:
    """Return what the text calls the policy that is explained."""
    return "this rule" if is_the_rule(explanation) else "this policy"


def verdict(explanation: StreamExplanation) -> str:
    """Tell whether testing pays, and by how much."""
    stream = explanation.stream
    result = explanation.evaluation
    saving = explanation.saving
    if result.is_stable is False:
        finding = f"this policy has no long-run cost. {result.caveat}"
    elif math.isnan(result.cost):
        finding = f"this policy's long-run cost is not known. {result.caveat}"
    elif not is_the_rule(explanation):
        finding = f"this policy {saving_in_words(saving)}."
    elif not explanation.tuned.thresholds:
        finding = "no rule was found under which testing pays."
    else:
        is_slight = saving.value - ERRORS_IN_INTERVAL * saving.stderr < _SLIGHT_SAVING
        pays = "hardly pays" if is_slight else "pays"
        finding = f"testing {pays}: the rule below {saving_in_words(saving)}."
    servers = "one server" if stream.most_servers == 1 else f"{stream.most_servers:,} servers"
    return f"With {servers} at a load of {stream.load:.2f}, {finding}"


def rule(explanation: StreamExplanation) -> str:
    """Give the tuned rule, with a preface if another policy is explained."""
    preface = "" if is_the_rule(explanation) else "For comparison, the tuned rule is this. "
    return preface + explanation.rule


def closeness(explanation: StreamExplanation) -> str:
    """Tell how much any policy could save."""
    result = explanation.evaluation
    if not isinstance(result, Bracketed) or math.isnan(explanation.most_saving):
        return f"The best possible saving is not known for this queue. {_best_rival(explanation)}"
    most = rounded_up(100 * explanation.most_saving, ",.1f")
    if explanation.stream.most_servers > 1:  # the cost of never testing may then be sampled
        most = f"about {most}"
    doubt = ", and that bound may be loose" if result.is_wide else ""
    return f"No policy can save more than {most}%{doubt}."


def _best_rival(explanation: StreamExplanation) -> str:
    """Tell whether any of our other rules saves clearly more than the policy."""
    result = explanation.evaluation
    rivals = [name for name in result.savings if name != NEVER_TESTING]
    if not rivals:
        return ""
    name = min(rivals, key=lambda rival: result.savings[rival].value)
    # The lead is the policy's over its best rival, so it is negative if the rival is better.
    lead, error = (figure / result.process_all for figure in result.savings[name])
    if lead > -max(ERRORS_IN_INTERVAL * error, _SLIGHT_LEAD):
        return "No other rule that was tried saves clearly more."
    best = "The tuned rule" if name == "tuned_rule" else f"A rule that needs a computer ({name})"
    return f"{best} saves {explanation.saving.value - lead:.1%}."


def thresholds(explanation: StreamExplanation) -> list[Table]:
    """Tabulate the tuned rule's thresholds in whole jobs, where they depend on the other lines."""
    if not is_the_rule(explanation):
        return []
    tables = []
    for threshold in explanation.tuned.thresholds.values():
        if not threshold.per_other:
            continue
        rows = []
        fewest = 0  # the least number of other jobs that no row covers yet
        for alike in range(threshold.least, threshold.least + _LONGEST_LINE):
            most = threshold.most_others(alike)
            if most >= fewest:
                rows.append([str(most) if most == fewest else f"{fewest} to {most}", str(alike)])
                fewest = most + 1
        title = f'The first steps of the rule for "{threshold.line}"'
        columns = ["other jobs waiting", f'test from this many "{threshold.line}"']
        tables.append(Table(title, columns, rows[:_STEPS_SHOWN]))
    return tables


def activity(explanation: StreamExplanation) -> str:
    """Tell how many jobs are tested, and how the servers spend their time."""
    if not explanation.server:
        return ""
    testing, processing, idling = (f"{share.value:.1%}" for share in explanation.server.values())
    counts = []
    for name, per_job in explanation.tested.items():
        noun = "tests" if name == "test" else f"{name} tests"
        counts.append(f"{digits(100 * per_job.value, 2)} {noun}")
    tests = f"For each 100 jobs there are {' and '.join(counts)}. " if counts else ""
    return f"{tests}The servers' time is {testing} testing, {processing} processing, {idling} idle."


def setting(explanation: StreamExplanation, unit: str | None) -> str:
    """Tell the arrivals and the tests' times, which the answer rests on."""
    stream = explanation.stream
    clauses = [f"a job arrives every {1 / stream.mean_rate:.3g} on average, at random"]
    for test in stream.tests:
        name = "a test" if test.name == "test" else f"the {test.name} test"
        clauses.append(f"{name} takes {test.time:.4g}")
    return f"In {unit or 'units of time'}: {'; '.join(clauses)}."


def kinds(explanation: StreamExplanation) -> Table:
    """Tabulate what each kind of job was taken to be."""
    rows = [
        [name, f"{share:.1%}", digits(time, 3), digits(weight, 3)]
        for name, share, time, weight in explanation.kinds
    ]
    return Table("The kinds of job", ["kind of job", "share", "mean time", "weight"], rows)


def remarks(explanation: StreamExplanation) -> list[str]:
    """Return paragraphs on what the cost is, and on where the figures come from."""
    result = explanation.evaluation
    stream = explanation.stream
    if not math.isfinite(result.cost):
        return []
    form = cost_form(result.process_all, 5)
    if len(stream.groups) == 1:
        order = "the jobs as they came"
    else:
        order = "first the group with the least mean time / weight"
    cost = (
        "The cost is a job's weight × its time in the system, on average. It is "
        f"{with_error(result.cost, result.stderr, form)} under {subject(explanation)}, and "
        f"{result.process_all:{form}} under never testing, which serves {order}."
    )
    method = (
        f"Jobs arrive at a steady rate of {stream.mean_rate:.4g}, and durations are "
        f"{stream.durations}. Both policies played the same {explanation.jobs:,} simulated jobs, "
        "and a ± is one standard error. The rule was tuned on other jobs."
    )
    if isinstance(result, Bracketed):
        lower, upper = outwards(*result.bounds, form)
        optimum = (
            f"The least possible cost is between {lower}, which is proven, and {upper}, which is "
            "sampled from the solver's own policy."
        )
    else:
        optimum = result.note.removeprefix("There is no score, only a cost and savings. ")
    return [paragraph for paragraph in (cost, result.caveat, method, optimum) if paragraph]
