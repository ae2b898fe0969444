"""Plain answers for the keys that people try, which a problem or one of its parts does not have.

Some belong to another kind of problem, or to another place in this one. Others ask for what no
kind can pose. Each answer is true wherever its key is found, and says what to do instead.
docs/glossary.md explains instance, workload, stream and backlog.
"""

import re
from collections.abc import Collection

from schedtest_gym.base.errors import InputError, one_of

_ANSWERS = {
    # What no kind of problem has
    "budget budgets test_budget testing_budget max_tests quota": (
        "Tests cannot have a budget. In a workload or a stream, give the test a price, and raise "
        "that until `schedtest explain` shows few enough tests. A test's repeats limits how often "
        "one job may have it."
    ),
    "preempt preemption pre_emption preemptive interrupt interruption interruptions "
    "interruptible": (
        "No job or test can be interrupted once it has begun. The nearest thing is a test that "
        "does part of its job's work: an instance's test_counts_as_work."
    ),
    "turnaround lab testers parallel_tests": (
        "A test always takes a server's time, and its result comes as it ends. For a test that "
        "others carry out, give it only the time that it takes from the server, and a price."
    ),
    "precedence dependencies depends_on requires": (
        "Jobs, and the tests of one job, can go in any order. Join those that must go together "
        "into one."
    ),
    "setup setups setup_time setup_times changeover switching_time": (
        "Changing from one job to another takes no time. Add a usual setup to the times."
    ),
    "objective makespan discount": (
        "The cost is always each job's weight × its time in the system, with no discount. Tests' "
        "prices and a stream's late_weights can add to it."
    ),
    "idle idling allow_idle": "A server idles only when no job waits. Leave this key out.",
    # What only a stream has
    "servers server n_servers num_servers machines staff workers": (
        "An instance or a workload has one server. Only a stream, whose jobs arrive for ever, "
        "takes servers: to make one, give a command --servers N --load X, or use as_stream. For a "
        "rough answer on a backlog, divide every time by the number of servers."
    ),
    "due due_date due_dates due_time due_times deadline deadlines late_weights lateness "
    "tardiness": (
        "Only a stream, whose jobs arrive for ever, has due times: its due and late_weights, with "
        "an entry for each outcome. On a backlog, give a higher weight to a job that is due soon."
    ),
    "patience leaving abandonment reneging": (
        "Jobs leave unserved only from a stream, by its patience. In an instance or a workload, "
        "every job waits until it is done."
    ),
    "period shifts roster": (
        "Only a stream's rate and servers vary with the time. Give each as a list, with a period."
    ),
    "durations": (
        "Only a stream takes durations. In an instance or a workload, list a few outcomes for a "
        "job whose time varies."
    ),
    "release_times release_dates arrival_times": (
        "A workload's arrivals come at random times. To replay given times, make a stream from a "
        "table of jobs, with --arrived COLUMN."
    ),
    # What belongs somewhere else
    "price prices test_price test_cost cost costs fee": (
        "A price belongs to one of the tests of a workload or a stream, as in tests = "
        "[{time = 2, price = 40}]. An instance has none: convert it with Workload.of, or ask "
        "`schedtest value` for the price at which its test stops paying."
    ),
    "sensitivity specificity accuracy error_rate": (
        "A test's errors are given by its confusion: a row for each outcome, with the chance of "
        "each result, as in [[0.9, 0.1], [0.2, 0.8]]."
    ),
    "features": "Only the groups of a workload have features.",
    "groups tests": "Only a workload or a stream lists groups and tests. See Workload.of.",
    "scenarios": "Only a workload has scenarios.",
    "rate arrival_rate arrivals": (
        "A workload's later jobs are given as arrivals = {jobs = 20, rate = 0.1}. A stream, whose "
        "jobs arrive for ever, has a rate and no number of jobs. No job arrives in an instance."
    ),
    "jobs share": (
        "A workload gives each of its groups a number of jobs, as in groups = [{jobs = 12}]. A "
        "stream never ends, so it has a rate, and each of its groups has a share of that."
    ),
    "test_time": "A workload or a stream lists its tests, as in tests = [{time = 2}].",
    "test_counts_as_work": "Only in an instance can a test shorten its job.",
}
_ANSWER_BY_KEY = {key: answer for keys, answer in _ANSWERS.items() for key in keys.split()}


def check_key(key: str, keys: Collection[str]) -> None:
    """Refuse a key that is not among `keys`, with its answer if it has one."""
    folded = re.sub(r"[- ]", "_", str(key).strip().lower())
    if folded in _ANSWER_BY_KEY and folded not in keys:
        raise InputError(f"Unknown key {key!r}. {_ANSWER_BY_KEY[folded]}")
    one_of("key", key, keys)
