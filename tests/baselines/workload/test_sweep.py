"""The oracle and the rules of a workload, against answers from elsewhere."""

import warnings
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines import LDDP, QMDP, Index, Myopic, ProcessAll, Sweep, Thompson, evaluate
from baselines.solvers.workload.sweep import solution
from benchmarks.count_recursion import count_recursion
from schedtest_gym import WORKLOAD_TASKS, Instance, TooLargeError, Workload, WorkloadState
from schedtest_gym.workload.dossiers import PROCESS
from tests import strategies
from tests.strategies import FEATURES, PRICED_MIXES, WORKLOADS
from tests.workload_brute_force import BruteForce

RULES = {"myopic": Myopic, "index": Index, "thompson": Thompson, "qmdp": QMDP}
MIXES = [mix for count in range(5) for mix in combinations(FEATURES, count)]


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", WORKLOADS)
def test_reference_values(name):
    case, workload = WORKLOADS[name], Workload(**WORKLOADS[name]["workload"])
    oracle = baselines.best_oracle(workload)
    costs = {"optimal": oracle.expected_cost(), "process_all": ProcessAll(workload).expected_cost()}
    assert costs == pytest.approx(case["costs"], rel=1e-9)
    for rule, score in case["scores"].items():
        result = evaluate(RULES[rule], workload, oracle=oracle)
        # Two of QMDP's actions tie there; the ways of breaking that give -2.513 and -2.542.
        within = 0.025 if (name, rule) == ("everything-at-once", "qmdp") else 0.0005
        assert (result.method, result.score) == ("exact", pytest.approx(score, abs=within))
        assert RULES[rule](workload).expected_cost() == close(result.cost)
    assert name == "everything-at-once" or WORKLOAD_TASKS[name].problem == workload


def counted(workload, jobs, coming):
    """The brute force's state as the product counts it, and each job's node."""
    dossiers, nodes = workload.dossiers, []
    moves = {(move.dossier, move.test): move for move in dossiers.moves}
    for group, seen, outcome in jobs:
        node = dossiers.first[group]
        for test, shown in [*seen, *[(PROCESS, outcome)] * (outcome is not None)]:
            node = moves[node, test].leads[shown]
        nodes.append(node)
    counts = [nodes.count(node) for node in range(dossiers.nodes)]
    return WorkloadState(counts[: len(dossiers)], coming, counts[len(dossiers) :]), nodes


@pytest.mark.parametrize("features", MIXES + PRICED_MIXES, ids="+".join)
@settings(max_examples=settings().max_examples // 5)
@given(data=st.data())
def test_every_action_value_is_the_brute_forces(features, data):
    spec = data.draw(strategies.workloads(features))
    workload, brute = Workload(**spec), BruteForce(spec)
    oracle, moves = Sweep(workload), workload.dossiers.moves
    assert oracle.expected_cost() == close(brute.value(*brute.start))
    assert evaluate(ProcessAll, workload, oracle=oracle).cost == close(oracle.process_all)
    ours = {}
    for (jobs, coming), values in brute.action_values.items():
        state, nodes = counted(workload, jobs, coming)
        if state not in ours:
            pairs = zip(moves, oracle.q_values(state), strict=True)
            ours[state] = {(move.dossier, move.test): q for move, q in pairs if q < float("inf")}
            assert oracle.q_values(state)[oracle.act(state)] == close(oracle.value(state))
        theirs = [((nodes[job], PROCESS if x is None else x), q) for (job, x), q in values.items()]
        assert {action for action, _ in theirs} == set(ours[state])
        assert all(abs(ours[state][action] - q) <= 1e-9 * (1 + q) for action, q in theirs)


@given(st.sampled_from([(), ("classes",), ("confusion",), ("classes", "confusion")]), st.data())
def test_a_converted_instance_has_the_papers_answers(extensions, data):
    spec = data.draw(strategies.extended(extensions) if extensions else strategies.basic())
    instance = Instance(**spec)
    workload = Workload.of(instance)
    assert Sweep(workload).expected_cost() == close(LDDP(instance).expected_cost())
    for rule in (Myopic, ProcessAll):
        assert rule(workload).expected_cost() == close(rule(instance).expected_cost())
    if instance.rho_a < instance.rho * (1 - 1e-6) and instance.test_time:
        cost = baselines.TestAllProcessLow(instance).expected_cost()
        assert Index(workload).expected_cost() == close(cost)


def test_the_myopic_rule_falls_into_the_papers_trap():
    workload = Workload.of(Instance(**strategies.REFERENCE["myopic-trap"]["instance"]))
    costs = strategies.REFERENCE["myopic-trap"]["costs"]
    assert Myopic(workload).expected_cost() == close(costs["myopic"])
    assert Sweep(workload).expected_cost() == close(costs["optimal"]) != costs["myopic"]


def test_the_peer_of_the_speed_benchmark_gives_the_reference_value():
    spec = WORKLOADS["two-wards"]["workload"]
    groups = [(group["jobs"], group["probs"]) for group in spec["groups"]]
    cost = count_recursion(spec["times"], spec["weights"], groups, spec["tests"][0]["time"])
    assert cost == pytest.approx(WORKLOADS["two-wards"]["costs"]["optimal"], rel=1e-9)


@pytest.mark.parametrize("task", WORKLOAD_TASKS.values(), ids=WORKLOAD_TASKS)
def test_each_tasks_optimum_is_in_its_bracket(task):
    low, high = task.optimum
    assert low <= Sweep(task).expected_cost() <= high <= low * (1 + 2e-8)


def test_the_large_tasks_are_large_and_one_has_three_features():
    large = [x.problem for x in WORKLOAD_TASKS.values() if 1e7 <= x.problem.states() <= 1e8]
    assert 2 <= len(large) <= 3
    assert any(each.arriving and len(each.tests) > 1 and each.scenarios for each in large)


@pytest.mark.parametrize("jobs", [60, 100_000])
def test_a_workload_past_the_limit_is_refused_before_any_work(jobs, monkeypatch):
    spec = WORKLOADS["second-opinion"]["workload"]
    workload = Workload(**spec | {"groups": [spec["groups"][0] | {"jobs": jobs}]})
    monkeypatch.setattr("baselines.solvers.workload.sweep.solution.StateValues._solve", None)
    for solve in (Sweep, baselines.best_oracle, lambda each: Index(each).expected_cost()):
        with pytest.raises(TooLargeError, match=r"limit of 250,000,000\. .* up to 25 of its"):
            solve(workload)


def test_a_rules_cost_takes_far_less_memory_than_the_values(monkeypatch):
    sizes, zeros = [], solution._untouched_zeros
    monkeypatch.setattr(
        solution, "_untouched_zeros", lambda size: zeros(sizes.append(size) or size)
    )
    workload = Workload([2, 30], [5, 1], groups=[{"jobs": 300}], tests=[{"time": 1}])
    # Each job waits for its own time × weight, and for the mean time of each job before it.
    assert ProcessAll(workload).expected_cost() == pytest.approx(300 * 20 + 300 * 299 / 2 * 16 * 3)
    assert sizes[0] < workload.states() / 20


def test_a_long_solve_says_at_once_how_long_and_what_to_do_instead(monkeypatch):
    monkeypatch.setattr(solution, "_LONG_WAIT", 5)  # so that it is long on any machine
    tests = [{"time": 1, "confusion": [[0.6 + x / 20, 0.4 - x / 20], [0.1, 0.9]]} for x in range(6)]
    tests = [test | {"name": f"t{number}"} for number, test in enumerate(tests)]
    workload, reports = Workload([2, 30], [5, 1], groups=[{"jobs": 3}], tests=tests), []
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"about \d+ (s|min) more.*--bracket"),
    ):
        Sweep(workload, progress=lambda done, total: reports.append(done / total))
    assert max(reports, default=0) < 0.1
