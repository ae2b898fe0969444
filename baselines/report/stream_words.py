"""The sentences and tables of `schedtest explain` for a stream, in the terminal and on the page.

A *stream* is a queue that never ends. The *tuned rule* is the simple rule that `explain` shows by
default: it tests a job only when enough others like it are waiting, in the same *line*.
docs/streams.md describes it. `process_all` is the cost of never testing, and a `Bracketed` result
has bounds on the optimum.
"""

import math

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.numerals import cost_form, digits, outwards, rounded_up, with_error
from baselines.explanation.hours import span_in_words
from baselines.explanation.streams import NO_RULE, TUNED_RULE, StreamExplanation, days_of
from baselines.report import explanation_words, log_words
from baselines.report.explanation_words import Table, cells_of, percent, saving_in_words
from baselines.report.log_words import counted, servers_in_words, time_in_words
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import Bracketed
from schedtest_gym import Stream

_STEPS_SHOWN = 6  # the rows in a table of thresholds
_LONGEST_LINE = 100  # how many lengths of a line are tried, to find those rows
# These two are shares of the cost of never testing.
_SLIGHT_SAVING = 0.005  # under this, testing "hardly pays"
_SLIGHT_LEAD = 0.001  # another rule must save this much more, to be mentioned
_ERRORS_TO_SETTLE = 3  # a true saving of this many errors is found to be clear five times in six
_MOST_GROWTH = 50  # nobody would collect more than this many times the records that they have


def is_the_rule(explanation: StreamExplanation) -> bool:
    """Tell whether the policy that is explained is the one that is recommended."""
    return explanation.policy in (TUNED_RULE, NO_RULE)


def subject(explanation: StreamExplanation) -> str | None:
    """Return what the text calls the policy that is explained, or None if it is never testing."""
    return {TUNED_RULE: "this rule", NO_RULE: None}.get(explanation.policy, "this policy")


def verdict(explanation: StreamExplanation) -> str:
    """Tell what was played, whether testing pays, and by how much."""
    stream = explanation.stream
    servers = servers_in_words(stream)
    finding = _finding(explanation)
    if stream.log:
        days = days_of(stream)
        over = f" over {counted(days, 'day')}" if days else ""
        servers += " in shifts" if stream.cycle else ""
        jobs = counted(len(stream.log), "job")
        return f"In a replay of the log's {jobs}{over}, with {servers}, {finding}"
    load = "mean load" if stream.cycle else "load"
    text = f"With {servers} at a {load} of {stream.load:.2f}, {finding}"
    if stream.rows:
        queue = "a queue" if stream.cycle else "a steady queue"
        rows = counted(stream.rows, "row")
        text += f" This is {queue} of jobs drawn from {rows}, and not the log's own days."
    return text


def _finding(explanation: StreamExplanation) -> str:
    result = explanation.evaluation
    if result.is_stable is False:
        return f"this policy has no long-run cost. {result.caveat}"
    if math.isnan(result.cost):
        return f"this policy's long-run cost is not known. {result.caveat}"
    saving = _saving(explanation.stream, explanation.saving)
    if not is_the_rule(explanation):
        return f"this policy {saving}."
    if explanation.candidate:
        return "testing is not shown to pay: no rule's saving is clear of its error."
    if explanation.policy == NO_RULE:
        return "no rule was found under which testing pays."
    if not explanation.tuned.all_thresholds:
        return f"testing does not pay, but the order below {saving}."
    pays = "hardly pays" if explanation.saving.value < _SLIGHT_SAVING else "pays"
    return f"testing {pays}: the rule below {saving}."


def _saving(stream: Stream, saving: Mean) -> str:
    """Put a saving as a phrase with its verb, and with its 95% range if it rests on a table."""
    text = saving_in_words(saving)
    if math.isnan(saving.stderr):
        return f"{text}, with an error that is not known"
    if not (stream.log or stream.rows):
        return text
    margin = ERRORS_IN_INTERVAL * saving.stderr
    low = saving.value - margin
    high = min(saving.value + margin, 1.0)  # no policy can save more than the whole cost
    of_what = "" if saving.value >= 0 else " of the saving"
    return f"{text} (95% range{of_what}: {low:z.1%} to {high:z.1%})"


def rule(explanation: StreamExplanation) -> str:
    """Give the rule to follow, with a preface if another policy is explained."""
    preface = "" if is_the_rule(explanation) else "For comparison, we would recommend this. "
    return preface + explanation.rule


def candidate(explanation: StreamExplanation) -> str:
    """Tell what the best rule saves if that is not clear of its error, and what would settle it."""
    if not explanation.candidate:
        return ""
    stream = explanation.stream
    saving = explanation.candidate.saving
    return (
        f"The best rule that was tried {_saving(stream, saving)}. That is not clear of the error, "
        f"so it is not recommended. {_what_would_settle(stream, saving)}"
    )


def _what_would_settle(stream: Stream, saving: Mean) -> str:
    if saving.value <= 0:
        return "Nothing here suggests that it would pay."
    if not (stream.log or stream.rows):
        return "More runs would settle it: see --episodes."
    if math.isnan(saving.stderr) and stream.log:
        return (
            "The queue never empties in the replay, so the whole log is one observation. Check the "
            "servers and the unit of time, or use a longer log."
        )
    growth = (_ERRORS_TO_SETTLE * saving.stderr / saving.value) ** 2
    if not growth < _MOST_GROWTH:
        return "Only a far larger table could settle it."
    days = days_of(stream)
    size = days or (len(stream.log) if stream.log else stream.rows or 0)
    needed = digits(math.ceil(growth * size), 2)
    return (
        f"If the saving is real, about {needed} {'days' if days else 'rows'} of records should "
        f"settle it, in place of these {size:,}."
    )


def closeness(explanation: StreamExplanation) -> str:
    """Tell how much any policy could save, or with no bound, whether another rule saves more."""
    result = explanation.evaluation
    if not isinstance(result, Bracketed) or math.isnan(explanation.most_saving):
        return _best_rival(explanation)
    most = rounded_up(100 * explanation.most_saving, ",.1f")
    stream = explanation.stream
    if stream.most_servers > 1 or not stream.is_plain:  # never testing's cost may be sampled
        most = f"about {most}"
    doubt = ", and that bound may be loose" if result.is_wide else ""
    return f"No policy can save more than {most}%{doubt}."


def _best_rival(explanation: StreamExplanation) -> str:
    """Tell of the best of our other rules, if it saves clearly more than the policy."""
    result = explanation.evaluation
    stream = explanation.stream
    rivals = [name for name in result.savings if name != NEVER_TESTING]
    # These errors leave out some of a table's own, so they must not overrule a doubt.
    is_in_doubt = (stream.log or stream.rows) and not explanation.tuned.all_thresholds
    if not rivals or explanation.candidate or is_in_doubt:
        return ""
    name = min(rivals, key=lambda rival: result.savings[rival].value)
    # The lead is the policy's over its best rival, so it is negative if the rival is better.
    lead, error = (figure / result.process_all for figure in result.savings[name])
    if not -lead > max(ERRORS_IN_INTERVAL * error, _SLIGHT_LEAD):
        return ""
    names = {"tuned_rule": "The tuned rule", "clockless_rule": "A rule that ignores the clock"}
    best = names.get(name, f"A rule that needs a computer ({name})")
    return f"{best} saves {explanation.saving.value - lead:.1%}."


def comparison(explanation: StreamExplanation) -> list[Table]:
    """Tabulate all jobs under the policy, under never testing and under testing everyone."""
    overall = explanation.overall
    if not overall:
        return []
    everyone = explanation.testing_everyone
    policies = [subject(explanation) or "", "never testing"]
    savings = [percent(explanation.saving), "0%"]
    if everyone and everyone.keeps_up:
        policies.append("testing everyone")
        savings.append(percent(everyone.saving))
    first = 0 if subject(explanation) else 1
    rows = [
        ["saving", *savings[first:]],
        ["mean wait", *cells_of(overall, "mean")[first:]],
        ["nine in ten within", *cells_of(overall, "p90")[first:]],
    ]
    if explanation.stream.has_leaving:
        rows.append(["leave unserved", *cells_of(overall, "left")[first:]])
    unit = explanation.stream.unit
    title = f"All jobs, with waits in {unit}" if unit else "All jobs"
    return [Table(title, ["", *policies[first:]], rows)]


def overload(explanation: StreamExplanation) -> str:
    """Tell that the servers could not test everyone, if that is so."""
    everyone = explanation.testing_everyone
    if not everyone or everyone.keeps_up:
        return ""
    return "Testing everyone cannot keep up: the tests would leave the servers no time to spare."


def who_waits_longer(explanation: StreamExplanation) -> str:
    """Name the kinds of job that gain and lose the most."""
    stream = explanation.stream
    return explanation_words.who_waits_longer(
        explanation.waits, stream.unit, are_facts=bool(stream.log)
    )


def wait_tables(explanation: StreamExplanation) -> list[Table]:
    """Tabulate the waits of each kind of job."""
    unit = explanation.stream.unit
    return explanation_words.wait_tables(explanation.waits, unit, subject(explanation))


def fewest_late(explanation: StreamExplanation) -> str:
    """Tell how many jobs miss their targets, and whether another rule makes fewer do so."""
    found = explanation.fewest_late
    if not found or math.isnan(found.late.value):
        return ""
    stream = explanation.stream
    fate = "are late or leave unserved" if stream.has_leaving else "are late"
    shares = f"{percent(found.never_testing)} {fate} under never testing"
    if subject(explanation):
        shares += f", and {percent(found.recommended)} under the rule above"
    text = f"Of the jobs that have a target, {shares}."
    if not found.rule:
        return f"{text} No rule was found that makes clearly fewer late."
    text += (
        f" The rule that makes the fewest late brings that to {percent(found.late)}, and "
        f"{saving_in_words(found.saving)}. It heeds neither how late a job is, nor any job with no "
        "target, so it may make some wait very long."
    )
    if stream.log or stream.rows:
        text += " It was tuned on these same rows, which flatters it a little."
    return text


def worst_hour(explanation: StreamExplanation) -> str:
    """Tell in which hour or period the jobs arrive that do the most waiting."""
    hours = [hour for hour in explanation.by_hour if hour.never_testing.mean > 0 and hour.share]
    if not hours:
        return ""
    stream = explanation.stream
    worst = max(hours, key=lambda hour: hour.share * hour.never_testing.mean)
    text = (
        f"The most waiting falls on the jobs that come from "
        f"{span_in_words(stream, worst.start, worst.end)}. They wait "
        f"{time_in_words(stream, worst.never_testing.mean)} under never testing"
    )
    own = subject(explanation)
    return f"{text}, and {digits(worst.mean, 3)} under {own}." if own else f"{text}."


def thresholds(explanation: StreamExplanation) -> list[Table]:
    """Tabulate the tuned rule's thresholds in whole jobs, where they depend on the other lines."""
    if not is_the_rule(explanation):
        return []
    tables = []
    for threshold in explanation.tuned.all_thresholds:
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
        hours = explanation.tuned.hours
        if hours:
            title += f", from {hours.words}" if threshold.is_special else ", at other times"
        columns = ["other jobs waiting", f'test from this many "{threshold.line}"']
        tables.append(Table(title, columns, rows[:_STEPS_SHOWN]))
    return tables


def activity(explanation: StreamExplanation) -> str:
    """Tell how many jobs are tested, and how the servers spend their time."""
    if not explanation.server or explanation.policy == NO_RULE:
        return ""
    testing, processing, idling = (share.value for share in explanation.server.values())
    counts = []
    for name, per_job in explanation.tested.items():
        noun = "tests" if name == "test" else f"{name} tests"
        counts.append(f"{digits(100 * per_job.value, 2)} {noun}")
    tests = f"For each 100 jobs there are {' and '.join(counts)}. " if counts else ""
    if explanation.stream.log:  # its servers may be idle only because the doors are shut
        return f"{tests}Tests are {testing / (testing + processing or 1):.1%} of the servers' work."
    return (
        f"{tests}The servers' time is {testing:.1%} testing, {processing:.1%} processing, "
        f"{idling:.1%} idle."
    )


def assumptions(explanation: StreamExplanation) -> list[str]:
    """Tell what the answer rests on, a sentence or two for each thing."""
    stream = explanation.stream
    servers = f"The work is done by {servers_in_words(stream)}"
    if stream.on_duty.min() < stream.most_servers:
        servers += ", in shifts. A task in hand is finished when a shift ends"
    else:
        servers += ", at all hours"
    sentences = [_arrivals(stream), f"{servers}. A server on duty has no breaks and no other work."]
    sentences += [_test_in_words(stream, number) for number in range(len(stream.tests))]
    weights = (
        "The time of a job with weight 10 counts ten times as much as that of one with weight 1."
    )
    return list(filter(None, [*sentences, _leaving(stream), weights, _lateness(stream)]))


def _test_in_words(stream: Stream, number: int) -> str:
    """Tell how long one of the tests takes, for whom, and what its price is."""
    test = stream.tests[number]
    name = "A test" if test.name == "test" else f"The {test.name} test"
    time = time_in_words(stream, test.mean_time)
    if test.time_by_group:
        pairs = test.time_by_group.items()
        time = ", ".join(f"{time_in_words(stream, each)} for {group}" for group, each in pairs)
    if stream.is_exponential or (stream.log and stream.log.test_factors is not None):
        time += " on average"
    text = f"{name} takes {time}, and the same servers do it."
    if 0 < len(test.time_by_group) < len(stream.groups):
        text += " No other group can have it."
    return f"{text} Each one adds {test.price:,.6g} to the cost." if test.price else text


def _lateness(stream: Stream) -> str:
    """Tell what due times add to the cost, if there are any."""
    if not stream.due:
        return ""
    return (
        "A job whose processing starts after its due time also costs its late weight × the time by "
        "which it is late."
    )


def _arrivals(stream: Stream) -> str:
    """Tell how the jobs come, and how long they take."""
    if stream.log and stream.log.has_dates_only:
        return "Each job comes on its own date, spread over that day, and takes as long as it did."
    if stream.log:
        return "Each job comes when it did in the log, and takes as long as it did."
    gap = time_in_words(stream, 1 / stream.mean_rate)
    rate = "at a steady rate"
    if stream.rates.min() < stream.rates.max():
        rate = f"at a rate that varies over a cycle of {stream.cycle:,.6g}"
    durations = f"Durations are {stream.durations}."
    if stream.rows and not stream.is_exponential:
        durations = "Each is a row of the table, drawn at random."
    return f"Jobs arrive at random, {rate}: one every {gap} on average. {durations}"


def _leaving(stream: Stream) -> str:
    """Tell whether jobs leave, and what that costs."""
    if not stream.has_leaving:
        return "No job leaves before it is served."
    patiences = stream.patiences
    mean = time_in_words(stream, min(patiences.values()))
    if len(set(patiences.values())) > 1:
        mean = ", ".join(
            f"{time_in_words(stream, each) if each < math.inf else 'for ever'} for {name}"
            for name, each in patiences.items()
        )
    text = f"A job leaves once it has waited a random time, which on average is {mean}."
    if stream.log and stream.log.waited is not None:
        text = (
            "A job that really left waits no longer than it did. Any other will wait as long as it "
            f"did, and then a random time, which on average is {mean}."
        )
    extra = time_in_words(stream, stream.leaving or 0.0)
    return f"{text} Losing a job costs as much as keeping it for another {extra}."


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
    if not math.isfinite(result.cost):
        return []
    optimum = "The best possible saving is not known for this queue."
    if isinstance(result, Bracketed):
        lower, upper = outwards(*result.bounds, cost_form(result.process_all, 5))
        optimum = (
            f"The least possible cost is between {lower}, which is proven, and {upper}, which is "
            "sampled from the solver's own policy."
        )
    elif not explanation.stream.log:
        optimum += " " + result.note.removeprefix("There is no score, only a cost and savings. ")
    paragraphs = [_cost(explanation), result.caveat, _method(explanation), optimum]
    if not log_words.is_much_unattended(explanation):
        paragraphs.append(log_words.unattended(explanation))
    return [paragraph for paragraph in paragraphs if paragraph]


def _cost(explanation: StreamExplanation) -> str:
    result = explanation.evaluation
    stream = explanation.stream
    form = cost_form(result.process_all, 5)
    order = "the jobs as they came"
    if len(set(stream.workload.dossiers.first.values())) > 1:
        order = "first the group with the least mean time / weight"
    costs = f"{result.process_all:{form}} under never testing, which serves {order}"
    if subject(explanation):
        error = 0.0 if stream.log else result.stderr  # a replay's cost is a fact of the log
        costs = f"{with_error(result.cost, error, form)} under {subject(explanation)}, and {costs}"
    leaving = ""
    if stream.has_leaving:
        extra = time_in_words(stream, stream.leaving or 0.0)
        leaving = f" A job that leaves counts as staying another {extra}."
    late = ", plus its late weight × the time by which it starts late" if stream.due else ""
    prices = ", plus its tests' prices" if any(test.price for test in stream.tests) else ""
    return (
        f"The cost is a job's weight × its time in the system{late}{prices}, on average. It is "
        f"{costs}.{leaving}"
    )


def _method(explanation: StreamExplanation) -> str:
    stream = explanation.stream
    if stream.log:
        return (
            "Each policy replayed the same jobs. A ± is one standard error, from how the log's "
            "days or stretches differ, and is left out where that is not known. The tuned rule's "
            "error also allows for its having been chosen on this log."
        )
    text = (
        f"{_arrivals(stream)} The figures come from {explanation.jobs:,} simulated jobs, and a ± "
        "is one standard error."
    )
    if stream.rows:
        return (
            f"{text} That of the rule's saving includes the table's size. A ± on a wait is the "
            "simulator's only, so the waits are less sure than they look."
        )
    return f"{text} The rule was tuned on other jobs."
