"""The judge on workloads: kinds of mistake, and the costliest decisions."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import LDDP, Predictor, ProcessAll, Sweep, evaluate
from schedtest_gym import FAMILIES, Instance, State, Workload
from tests.own_episodes import errors_apart, in_env
from tests.strategies import WORKLOADS

EVERYTHING = Workload(**WORKLOADS["everything-at-once"]["workload"])
# Two jobs of time 1 or 19. Knowing one saves 4.5, and a test delays both.
PAIR = Workload(
    [1, 19],
    groups=[{"jobs": 2}],
    tests=[{"name": "quick", "time": 1}, {"name": "slow", "time": 2}],
)
UNTESTED, SHORT, LONG, QUICK, SLOW = range(5)


def after(first, short=SHORT, long=UNTESTED):
    moves = {(2, 0, 0): first, (1, 1, 0): short, (1, 0, 1): long}
    return lambda state: moves.get(state.waiting, 0)


@pytest.mark.parametrize(
    ("policy", "kind", "regret", "decision"),
    [
        (after(UNTESTED), "stopped_too_early", 2.5, ("2 untested", "process untested", 2.5, 1)),
        (after(SLOW), "wrong_test", 2, ("2 untested", "slow untested", 2, 1)),
        (
            after(QUICK, long=LONG),
            "wrong_order",
            4.5,
            (
                "1 untested, 1 known (time 19, weight 1)",
                "process known (time 19, weight 1)",
                9,
                0.5,
            ),
        ),
        (
            after(QUICK, short=QUICK),
            "tested_too_long",
            1,
            ("1 untested, 1 known (time 1, weight 1)", "quick untested", 2, 0.5),
        ),
    ],
)
def test_each_kind_of_mistake_is_named_and_put_in_words(policy, kind, regret, decision):
    result = evaluate(policy, PAIR)
    assert result.mistakes == pytest.approx(dict.fromkeys(result.mistakes, 0) | {kind: regret})
    (worst,) = result.costliest
    assert (worst.state, worst.action, worst.loss, worst.chance) == pytest.approx(decision)
    assert worst.optimal.startswith("quick" if decision[0] == "2 untested" else "process")
    (sampled,) = evaluate(policy, PAIR, method="sampled", episodes=4000).costliest
    assert sampled == pytest.approx(worst, abs=0.03)


def test_the_papers_model_lists_its_costliest_decisions_too():
    (worst,) = evaluate(ProcessAll, Instance(2, 1, [1, 19])).costliest
    assert (worst.loss, worst.chance) == pytest.approx((2.5, 1))
    assert "2 unknown" in worst.state and "process" in worst.action and "test" in worst.optimal
    oracle, listed = LDDP("triage"), evaluate(ProcessAll, "triage").costliest
    losses = [oracle.q_values(State(n))[1] - oracle.value(State(n)) for n in range(12, 7, -1)]
    assert [each.loss for each in listed] == pytest.approx(losses)
    assert evaluate(oracle, "triage").costliest == evaluate(Sweep, "rush-hour").costliest == ()


def test_on_a_family_each_decision_names_its_instance():
    worst = evaluate(ProcessAll, "mixed").costliest[0]
    alone = evaluate(ProcessAll, FAMILIES["mixed"].instances("test")[worst.instance]).costliest[0]
    assert worst == alone._replace(chance=alone.chance / 64, instance=worst.instance)


def by_hash(seen):
    return (np.asarray(seen, np.float64) @ np.arange(3, 3 + seen.shape[-1]) * 7.3).astype(int) % 12


@pytest.mark.parametrize("observation", ["counts", "events"])
def test_any_agents_cost_is_that_of_its_own_episodes(observation):
    env = gym.make("SchedTestWorkload-v0", workload=EVERYTHING, observation=observation)
    costs, agent = in_env(by_hash, env, 10_000), Predictor(by_hash)
    on_problem = evaluate(agent, EVERYTHING, observation=observation, episodes=1000)
    in_own_env = evaluate(agent, env, episodes=700)
    assert on_problem.method == ("exact" if observation == "counts" else "sampled")
    assert max(errors_apart(result, costs) for result in (on_problem, in_own_env)) < 3.5
    assert errors_apart(evaluate(Sweep, EVERYTHING), costs) > 5
