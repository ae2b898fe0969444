"""A stream's explanation in words and tables, which the terminal and the page share."""

import math

from baselines.base.means import ERRORS_IN_INTERVAL
from baselines.base.numerals import cost_form, digits, outwards, with_error
from baselines.explanation.streams import TUNED_RULE, StreamExplanation
from baselines.report import explanation_words
from baselines.report.explanation_words import Table, saving_in_words
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import Bracketed

_STEPS_SHOWN = 6
_SLIGHT = 0.005  # of the cost of never testing
_BY_RATIO = "first the group with the least mean time / weight"


def is_the_rule(found: StreamExplanation) -> bool:
    """Whether the policy that is explained is the tuned rule."""
    return found.policy == TUNED_RULE


def _subject(found: StreamExplanation) -> str:
    return "this rule" if is_the_rule(found) else "this policy"


def verdict(found: StreamExplanation) -> str:
    """Whether testing pays, and by how much."""
    stream = found.stream
    saving = found.saving
    servers = "one server" if stream.servers == 1 else f"{stream.servers:,} servers"
    setting = f"With {servers} at a load of {stream.load:.2f}"
    if found.evaluation.is_stable is False:
        return f"{setting}, this policy has no long-run cost. {found.evaluation.caveat}"
    if math.isnan(found.evaluation.cost):
        return f"{setting}, this policy's long-run cost is not known. {found.evaluation.caveat}"
    if not is_the_rule(found):
        return f"{setting}, this policy {saving_in_words(saving)}."
    if not found.tuned.thresholds:
        return f"{setting}, no rule was found under which testing pays."
    if saving.value - ERRORS_IN_INTERVAL * saving.stderr < _SLIGHT:
        return f"{setting}, testing hardly pays: the rule below {saving_in_words(saving)}."
    return f"{setting}, testing pays: the rule below {saving_in_words(saving)}."


def rule(found: StreamExplanation) -> str:
    """The tuned rule, and whether it is the policy that is explained."""
    is_own = is_the_rule(found)
    return found.rule if is_own else f"For comparison, the tuned rule is this. {found.rule}"


def closeness(found: StreamExplanation) -> str:
    """How much any policy could save."""
    if math.isnan(found.most_saving):
        return f"The best possible saving is not known for this queue. {_beside_rivals(found)}"
    most = outwards(0, 100 * found.most_saving, ",.1f")[1]
    if found.stream.servers > 1:  # the cost of never testing may then be sampled
        most = f"about {most}"
    result = found.evaluation
    if isinstance(result, Bracketed) and result.is_wide:
        return f"No policy can save more than {most}%, and that bound may be loose."
    return f"No policy can save more than {most}%."


def _beside_rivals(found: StreamExplanation) -> str:
    result = found.evaluation
    rivals = {x: y for x, y in result.savings.items() if x != NEVER_TESTING}
    if not rivals:
        return ""
    name = min(rivals, key=lambda each: rivals[each].value)
    lead, error = (each / result.process_all for each in rivals[name])
    if lead > -max(ERRORS_IN_INTERVAL * error, 0.001):
        return "No other rule that was tried saves clearly more."
    best = "The tuned rule" if name == "tuned_rule" else f"A rule that needs a computer ({name})"
    return f"{best} saves {found.saving.value - lead:.1%}."


def thresholds(found: StreamExplanation) -> list[Table]:
    """The rule's thresholds in whole jobs, where they depend on the other lines."""
    tables = []
    for each in (x for x in found.tuned.thresholds.values() if x.per_other):
        rows = list[list[str]]()
        before = -1.0
        for alike in range(each.least, each.least + 100):
            most = each.most_others(alike)
            if most > before and len(rows) < _STEPS_SHOWN:
                others = f"{most:.0f}" if most == before + 1 else f"{before + 1:.0f} to {most:.0f}"
                rows.append([others, str(alike)])
                before = most
        columns = ["other jobs waiting", f'test from this many "{each.line}"']
        tables.append(Table(f'The first steps of the rule for "{each.line}"', columns, rows))
    return tables if is_the_rule(found) else []


def waits(found: StreamExplanation, unit: str | None) -> list[Table]:
    """Those of each kind of job; none if the policy has no known cost."""
    return explanation_words.waits(found.waits, unit, _subject(found)) if found.waits else []


def activity(found: StreamExplanation) -> str:
    """How many jobs are tested, and how the servers spend their time."""
    if not found.server:
        return ""
    testing, processing, idling = (f"{share.value:.1%}" for share in found.server.values())
    counts = " and ".join(
        f"{digits(100 * mean.value, 2)} {'' if name == 'test' else f'{name} '}tests"
        for name, mean in found.tested.items()
    )
    tests = f"For each 100 jobs there are {counts}. " if counts else ""
    return f"{tests}The servers' time is {testing} testing, {processing} processing, {idling} idle."


def setting(found: StreamExplanation, unit: str | None) -> str:
    """The arrivals and the tests' times, which the answer rests on."""
    stream = found.stream
    unit = unit or "units of time"
    tests = (f"{_test(x.name)} takes {x.time:.4g}" for x in stream.tests)
    gap = f"a job arrives every {1 / stream.rate:.3g} on average, at random"
    return f"In {unit}: {'; '.join([gap, *tests])}."


def _test(name: str) -> str:
    return "a test" if name == "test" else f"the {name} test"


def kinds(found: StreamExplanation) -> Table:
    """What each kind of job was taken to be."""
    rows = [[x.name, f"{x.share:.1%}", digits(x.time, 3), digits(x.weight, 3)] for x in found.kinds]
    return Table("The kinds of job", ["kind of job", "share", "mean time", "weight"], rows)


def remarks(found: StreamExplanation) -> list[str]:
    """What the cost is, and where the figures come from."""
    result = found.evaluation
    stream = found.stream
    if not math.isfinite(result.cost):
        return []
    form = cost_form(result.process_all, 5)
    order = "the jobs as they came" if len(stream.groups) == 1 else _BY_RATIO
    cost = (
        "The cost is a job's weight × its time in the system, on average. It is "
        f"{with_error(result.cost, result.stderr, form)} under {_subject(found)}, and "
        f"{result.process_all:{form}} under never testing, which serves {order}."
    )
    method = (
        f"Jobs arrive at a steady rate of {stream.rate:.4g}, and durations are "
        f"{stream.durations}. Both policies played the same {found.jobs:,} simulated jobs, and "
        "a ± is one standard error. The rule was tuned on other jobs."
    )
    return [cost, *filter(None, [result.caveat]), method, _about_the_solver(found)]


def _about_the_solver(found: StreamExplanation) -> str:
    result = found.evaluation
    if not isinstance(result, Bracketed):
        return result.note.removeprefix("There is no score, only a cost and savings. ")
    lower, upper = outwards(*result.bounds, cost_form(result.process_all, 5))
    return (
        f"The least possible cost is between {lower}, which is proven, and {upper}, which is "
        "sampled from the solver's own policy."
    )
