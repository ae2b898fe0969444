"""Small random instances and workloads, as dicts of their keys, and arbitrary policies."""

import json
import random
from functools import cache
from pathlib import Path

from hypothesis import strategies as st

from schedtest_gym import Instance, State, Workload

REFERENCE = json.loads((Path(__file__).parent / "reference_values.json").read_text())
WORKLOADS = json.loads((Path(__file__).parent / "workload_values.json").read_text())

_SMALL = st.integers(0, 12)  # small values make ties and zero times common
_WIDE = st.sampled_from([1, 3, 50, 1_000, 40_000, 1_000_000])


def _shares(draw, count, least=1):
    parts = draw(st.lists(st.integers(least, 9), min_size=count, max_size=count).filter(any))
    return [part / sum(parts) for part in parts]


@st.composite
def basic(draw, max_jobs=5, max_outcomes=4):
    count = draw(st.integers(2, max_outcomes))
    spec = {
        "jobs": draw(st.sampled_from([*range(max_jobs, 0, -1), max_jobs, max_jobs])),
        "times": draw(
            st.lists(draw(st.sampled_from([_SMALL, _SMALL, _WIDE])), min_size=count, max_size=count)
        ),
        "weights": draw(
            st.lists(st.sampled_from([1, 2, 3, 8, 40]), min_size=count, max_size=count)
        ),
        "probs": _shares(draw, count),
    }
    share = draw(st.sampled_from([0.3, 0.125, 0.5, 0.7, 0.0, 1.0, 1.5]))
    return spec | {"test_time": share * Instance(test_time=0, **spec).max_test_time}


EXTENSIONS = ("classes", "confusion", "random_test_time", "test_counts_as_work")


@st.composite
def extended(draw, extensions=None, max_jobs=4):
    spec = draw(basic(max_jobs))
    extensions = extensions or draw(st.sets(st.sampled_from(EXTENSIONS)))
    count = rows = len(spec["times"])
    if "classes" in extensions:
        spec["classes"] = ["a", "b", *(draw(st.sampled_from("abc")) for _ in range(count - 2))]
        rows = len(set(spec["classes"]))
    if "confusion" in extensions:
        columns = draw(st.integers(2, 3))
        spec["confusion"] = [_shares(draw, columns, least=0) for _ in range(rows)]
    if "classes" in extensions or "confusion" in extensions:
        spec["test_time"] *= draw(st.sampled_from([0.1, 0.4]))  # such tests are worth less
    if "random_test_time" in extensions:
        factors = st.sampled_from([0.5, 0, 1, 2])
        spec["test_time"] = [spec["test_time"] * draw(factors) for _ in range(count)]
    if "test_counts_as_work" in extensions:
        longest = max(spec["test_time"]) if "random_test_time" in extensions else spec["test_time"]
        spec.update(times=[time + longest for time in spec["times"]], test_counts_as_work=True)
    return spec


FEATURES = ("groups", "tests", "arrivals", "scenarios")
PRICED_MIXES = [
    ("prices", "groups", *more)
    for more in [(), ("tests",), ("arrivals",), ("tests", "arrivals"), FEATURES[1:]]
]
"""Features of workloads whose tests have prices, and times by group."""


def _confusion(draw, rows, columns):
    if draw(st.integers(0, 5)) == 5:
        return [_shares(draw, columns)] * rows  # a useless test
    return [_shares(draw, columns, draw(st.sampled_from([1, 0]))) for _ in range(rows)]


@st.composite
def workloads(draw, features):
    """Zeros are common: free tests, empty groups, and results that rule a scenario out."""
    count = draw(st.sampled_from([2, 2, 3]))

    def probs():
        return _shares(draw, count, draw(st.sampled_from([1, 1, 0])))

    spec = {
        "times": [draw(st.sampled_from(x)) for x in ([1, 0, 2], [12, 30, 1], [5, 0, 12])[:count]],
        "weights": [draw(st.sampled_from(x)) for x in ([8, 40, 1], [1, 2], [3, 1])[:count]],
        "tests": [],
    }
    repeats = draw(st.sampled_from([[1, 1], [2], [1]])) if "tests" in features else [1]
    for name, most in zip("xy", repeats, strict=False):
        test = {"name": name, "time": draw(st.sampled_from([0.2, 0, 1, 0.05])), "repeats": most}
        if "tests" in features and (name == "x" or draw(st.booleans())):
            test["confusion"] = _confusion(draw, count, 2)
        spec["tests"].append(test)
    jobs = 2 if sum(repeats) > 1 else 3  # as many as the brute force can take
    names = "ab" if "groups" in features else "a"
    arriving = draw(st.sampled_from([1, 2, jobs])) if "arrivals" in features else 0
    members = [draw(st.sampled_from(names)) for _ in range(jobs - arriving)]
    spec["groups"] = [{"name": x, "jobs": members.count(x), "probs": probs()} for x in names]
    if arriving:
        rate = draw(st.sampled_from([0.3, 0.01, 4, 1e-9]))
        spec["arrivals"] = {"jobs": arriving, "rate": rate, "group": draw(st.sampled_from(names))}
        if len(names) > 1 and draw(st.booleans()):
            del spec["arrivals"]["group"]
            spec["arrivals"]["mix"] = dict(zip(names, _shares(draw, 2), strict=True))
    if "prices" in features:
        for test in spec["tests"]:
            test["price"] = draw(st.sampled_from([0.5, 3, 0, 20]))
            if draw(st.integers(0, 3)) < 3:
                suited = sorted(draw(st.sets(st.sampled_from(names), min_size=1)))
                test["time"] = {x: draw(st.sampled_from([0.2, 0, 1])) for x in suited}
        if draw(st.booleans()):  # then only their tests keep the groups apart
            spec["groups"][-1]["probs"] = spec["groups"][0]["probs"]
    if "scenarios" in features:
        spec["scenarios"] = [
            {
                "prob": prob,
                "probs": {name: probs() for name in names if draw(st.integers(0, 3)) < 3},
                "confusion": {
                    test["name"]: _confusion(draw, count, 2 if "confusion" in test else count)
                    for test in spec["tests"]
                    if draw(st.booleans())
                },
            }
            for prob in _shares(draw, draw(st.integers(2, 3)))
        ]
    return spec


def arbitrary_policy(seed):
    """A fixed but senseless function of the state, with illegal choices among its answers."""

    def policy(state):
        mass = round(sum(weight for _, weight in state.known) * 1.2345)
        return random.Random(f"{seed} {state.unknown} {len(state.known)} {mass}").choice(
            [0, 0, 1, 2]
        )

    return policy


def on_states(function):
    """A function of a `State`, in the form that the brute force calls."""
    return lambda unknown, known: function(State(unknown, known))


@cache
def unbounded():
    """A workload that is too large even for the lower bound."""
    groups = [
        {"name": f"g{x}", "jobs": 1, "probs": [x / 5000] + [(1 - x / 5000) / 29] * 29}
        for x in range(1, 301)
    ]
    stream = {"jobs": 1, "rate": 1, "group": "g1"}
    return Workload(range(1, 31), groups=groups, arrivals=stream, scenarios=[{"prob": 1e-3}] * 1000)
