"""Each column of `options`, against values that are worked out here by hand."""

import math

import gymnasium as gym
import pytest

from schedtest_gym import OPTION_COLUMNS, Workload, WorkloadState


def size(one, other):
    return (one**0.5 - other**0.5) / (one**0.5 + other**0.5)


def edge(one, other):
    return (one - other) / (abs(one - other) + min(one, other) / 2)


def soft(value):
    return value / (1 + abs(value))


def rows_of(workload, **state):
    env = gym.make("SchedTestWorkload-v0", workload=workload, observation="options").unwrapped
    rows = env.reset(options={"state": WorkloadState(**state)} if state else None)[0]
    named = (dict(zip(OPTION_COLUMNS, row.tolist(), strict=True)) for row in rows)
    return dict(zip(env.action_names, named, strict=True))


# A job is short (time 1, weight 3) or long (time 19, weight 1), and a test of length 1 shows which.
#
#            waiting   time   weight   ratio   Gittins index
#   east        2       10      2        5     (1 + 0.5 × 1) / (0.5 × 3) = 1
#   west        1       2.8     2.8      1     (1 + 0.9 × 1) / (0.9 × 3) = 19/27
#   long        1       19      1       19     19
#   all         4      41.8     7.8
#   newcomer            4.6     2.6            19/27
#
# Two jobs cost each other min(t w', t' w). A test of an east job saves 20 − (2 + 10)/2 = 14 against
# the other, 5.6 − (2.8 + 2.8)/2 = 2.8 against the west job, and 10 − (1 + 19)/2 = 0 against the
# long one. So it saves 0.25 × 14 + 0.75 × 2.8 = 5.6 against a newcomer.
WARDS = Workload(
    [1, 19],
    [3, 1],
    groups=[{"name": "east", "jobs": 3}, {"name": "west", "jobs": 2, "probs": [0.9, 0.1]}],
    tests=[{"time": 1}],
    arrivals={"jobs": 7, "rate": 0.05, "mix": {"east": 0.25, "west": 0.75}},
)
SOON, BUSY = 0.05 * 41.8, 0.05 * 41.8 / (1 - 0.05 * 4.6)
STATE = {
    "legal": 1,
    "few": 1 / 4,
    "many": soft(4 / 20),
    "coming": soft(6 / 10),
    "coming_share": 6 / 10,
    "load": soft(0.05 * 4.6),
    "newcomer_time": size(4.6, 41.8 / 4),
    "newcomer_weight": size(2.6, 7.8 / 4),
    "soon": 2.6 * SOON / (2.6 * SOON + 7.8),
    "busy": 2.6 * BUSY / (2.6 * BUSY + 7.8),
    "progress": 2 / 12,
    "doubt": 0,
    "information": 0,
    "pays": 0,
    "hope": 0,
}
GAINS = {
    "goes_first": 0.5,
    "gain": edge(16.8, 7.8),
    "gain_behind": edge(14, 2 + 2 + 1),
    "gain_alike": edge(14, 2),
    "gain_newcomer": edge(5.6, 2.6),
    "gain_soon": edge(16.8 + 5.6 * SOON, 7.8 + 2.6 * SOON),
    "gain_busy": edge(16.8 + 5.6 * BUSY, 7.8 + 2.6 * BUSY),
}
EAST = {
    "best_gain": GAINS["gain"],
    "best_gain_behind": GAINS["gain_behind"],
    "best_gain_busy": GAINS["gain_busy"],
    "time": size(10, 41.8 / 4),
    "weight": size(2, 7.8 / 4),
    "ratio": edge(5, 1),
    "is_first": 0,
    "share": 2 / 4,
    "rarity": 1 / 2,
    "newcomer_share": 0.25,
    "ratio_newcomer": size(5, 4.6 / 2.6),
    "weight_ahead": 2.8 / 7.8,
    "time_ahead": 2.8 / 41.8,
    "index": edge(1, 19 / 27),
    "is_least": 0,
    "index_own": edge(1, 5),
    "index_lowest": 0,
    "index_newcomer": size(1, 19 / 27),
    "index_ahead": 2.8 / 7.8,
}
TESTING = {
    "is_test": 1,
    "duration": size(1, 41.8 / 4),
    "arrivals": soft(0.05),
    "gives_index": 1,
    "order_gain": soft(5 * (16.8 - 7.8) / (41.8 / 4 * 7.8)),
}
PROCESSING = {
    "is_test": 0,
    "duration": size(10, 41.8 / 4),
    "arrivals": soft(0.5),
    "gives_index": 0,
    "order_gain": soft(5 * (2 * 2.8 - 10 * 2.8) / (41.8 / 4 * 7.8)),
}


@pytest.fixture(scope="module")
def wards():
    return rows_of(WARDS, waiting=[2, 1, 0, 1], to_arrive=6)


def test_every_column_of_a_test(wards):
    assert wards["test untested east"] == pytest.approx(STATE | EAST | GAINS | TESTING, abs=1e-3)


def test_every_column_of_processing(wards):
    wanted = STATE | EAST | dict.fromkeys(GAINS, 0) | PROCESSING
    assert wards["process untested east"] == pytest.approx(wanted, abs=1e-3)


def test_the_first_job_a_known_one_and_an_illegal_action(wards):
    _, west, short, long, *_ = wards.values()
    wanted = {"is_first": 1, "is_least": 1, "ratio": 0, "index_lowest": edge(19 / 27, 1)}
    assert {name: west[name] for name in wanted} == pytest.approx(wanted)
    wanted = {"best_gain": -1, "best_gain_behind": -1, "best_gain_busy": -1, "gives_index": 1}
    assert {name: long[name] for name in wanted} == wanted and not any(short.values())


def test_the_columns_of_scenarios():
    """A quarter of the time, the jobs take 1 or 19. Otherwise all take 1."""
    scenarios = [{"prob": 0.25}, {"prob": 0.75, "probs": {"all": [1, 0]}}]
    workload = Workload([1, 19], groups=[{"jobs": 3}], tests=[{"time": 1}], scenarios=scenarios)
    row = rows_of(workload)["test untested"]

    def entropy(chance):
        return -chance * math.log(chance) - (1 - chance) * math.log(1 - chance)

    profit = 2 * (10 - 5.5) - 3  # in the first scenario
    wanted = {"doubt": soft(2 * entropy(0.25)), "pays": 0.25}
    wanted["information"] = soft(20 * (entropy(1 / 8) - 0.25 * entropy(0.5)))
    wanted["hope"] = soft(3 * 0.25 * profit / (10 * 3))
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=1e-4)


def test_a_price_adds_to_the_delay_and_counts_in_the_index():
    """A price of 3.9 costs the waiting weight of 7.8 as much as half a unit of time does."""
    priced = WARDS.replace(tests=[{"time": 1, "price": 3.9}])
    row = rows_of(priced, waiting=[2, 1, 0, 1], to_arrive=6)["test untested east"]
    wanted = {
        "duration": TESTING["duration"],
        "gain": edge(16.8, 7.8 + 3.9),
        "gain_behind": edge(14, 5 + 3.9),
        "gain_alike": edge(14, 1.5 * 2),
        "gain_newcomer": edge(5.6, 1.5 * 2.6),
        "gain_soon": edge(16.8 + 5.6 * SOON, 7.8 + 3.9 + 2.6 * SOON),
        "order_gain": soft(5 * (16.8 - 7.8 - 3.9) / (41.8 / 4 * 7.8)),
        "index_own": edge((1.5 + 0.5 * 1) / (0.5 * 3), 5),
    }
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=1e-3)
