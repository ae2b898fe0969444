"""The simulator and the formulas, against the classic results for queues."""

import json
from pathlib import Path

import numpy as np
import pytest

from baselines import TunedRule
from baselines.base.means import Mean
from baselines.solvers.stream import formulas
from baselines.solvers.stream.kernels import THRESHOLDS, Thresholds
from baselines.solvers.stream.runs import Compiled, Runner
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream, load_stream

TESTS = Path(__file__).parents[2]
VALUES = json.loads((TESTS / "stream_values.json").read_text())
NEVER = Compiled(PROCESS_ALL)
TWO_CLASSES = [{"name": "a", "probs": [1, 0]}, {"name": "b", "probs": [0, 1]}]
ERLANG = 2**3 / 6 / (1 - 2 / 3) / (1 + 2 + 2 + 2**3 / 6 / (1 - 2 / 3))
CLOSED_FORMS = {
    "Pollaczek-Khinchine": (Stream([1, 3], rate=0.4), 2 + 0.4 * 5 / 2 / 0.2),
    "M/M/1": (Stream([2], rate=0.35, durations="exponential"), 2 / 0.3),
    "Cobham": (
        Stream([1, 3], [4, 1], groups=TWO_CLASSES, rate=0.4),
        (4 * (1 + 1 / 0.8) + 3 + 1 / 0.8 / 0.2) / 2,
    ),
    "Erlang C": (Stream([2], rate=1, servers=3, durations="exponential"), 2 + ERLANG * 2),
}


def costs_of(stream, policy=NEVER, jobs=50_000):
    runner = Runner(stream)
    return runner.costs(runner.runs(policy, range(24), jobs))


def assert_near(sample, truth, rounding=0.0):
    mean, stderr = Mean.of(sample)
    assert abs(mean - truth) < 4 * stderr + rounding and stderr < 0.03 * truth


@pytest.mark.parametrize(("stream", "cost"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_never_testing_has_its_closed_form(stream, cost):
    assert formulas.process_all_cost(stream) == pytest.approx(cost)
    assert_near(costs_of(stream), cost)


@pytest.mark.parametrize("name", VALUES)
def test_never_testing_has_the_reference_cost(name):
    stream, cost = Stream(**VALUES[name]["stream"]), VALUES[name]["process_all"]
    assert_near(costs_of(stream), cost)
    exact = pytest.approx(cost, abs=5e-3) if stream.servers == 1 else None
    assert formulas.process_all_cost(stream) == exact


@pytest.mark.parametrize(
    ("servers", "load", "waiting"),
    [(2, 0.5, 0.177), (2, 0.8, 1.445), (5, 0.5, 0.077), (5, 0.8, 1.156)],
)
def test_several_servers_with_one_fixed_time_have_the_queue_of_tijms(servers, load, waiting):
    """From his "A First Course in Stochastic Models", Table 9.6.1."""
    stream = Stream([1], rate=load * servers, servers=servers)
    assert_near((costs_of(stream) - 1) * stream.rate, waiting, rounding=5e-4)


@pytest.mark.parametrize(("servers", "never", "saving"), [(4, 345, 0.057), (1, 696.62, 0.168)])
def test_triage_saves_less_with_more_clinicians(servers, never, saving):
    stream = load_stream(TESTS.parent / "examples/department.toml")
    stream = stream.replace(servers=servers, rate=stream.rate * servers / 4)
    plain, ruled = costs_of(stream), costs_of(stream, TunedRule(stream).compiled)
    assert_near(plain, never, rounding=0.5)
    assert_near(1 - ruled / plain, saving, rounding=5e-4)


def test_a_test_adds_to_a_jobs_time_as_pollaczek_and_khinchine_say():
    """Both outcomes are alike, so testing each job and then processing it is one longer task."""
    stream = Stream([2, 2 + 1e-9], tests=[{"time": 1}], rate=0.25)
    rule = Thresholds(np.array([1, 2, 0]), np.array([3, 1, 2]), np.ones(3), np.zeros(3))
    assert_near(costs_of(stream, Compiled(THRESHOLDS, rule)), 3 + 0.25 * 9 / 2 / 0.25)
