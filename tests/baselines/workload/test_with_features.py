"""Scoring on jobs with features, the policy that ignores them, and `predict-then-plan`."""

import numpy as np
import pytest

from baselines import Featureless, Lagrangian, Predictor, Sweep, agents, evaluate
from baselines.solvers.workload.prices import tables
from schedtest_gym import InputError, Workload, feature_family
from tests.workload_brute_force import BruteForce

TESTS = [
    {"name": "screen", "time": 0.5, "price": 1, "confusion": [(0.8, 0.2), (0.2, 0.8)]},
    {"name": "scan", "time": 1.5},
]


def backlog(firsts, features=None):
    groups = [
        {"name": f"job-{index}", "jobs": 1, "probs": [first, 1 - first], "features": [own]}
        for index, (first, own) in enumerate(zip(firsts, features or firsts, strict=True))
    ]
    return Workload([1, 19], [5, 1], groups=groups, tests=TESTS)


def true_chances(features):
    first = 1 / (1 + np.exp((50 - features[:, 0]) / 10))
    return np.column_stack([first, 1 - first])


@pytest.fixture(scope="module")
def family():
    """Its first feature is not of the size of 1, and its second is always the same."""
    return feature_family(
        true_chances,
        lambda rng, jobs: np.column_stack([rng.uniform(20, 80, jobs), np.ones(jobs)]),
        jobs=12,
        times=[1, 19],
        weights=[5, 1],
        tests=TESTS[1:],
        sizes=(4, 5, 1),
    )


@pytest.fixture(scope="module")
def training(family):
    return agents.train(family, algo="predict-then-plan", steps=3000)


@pytest.mark.parametrize("deterministic", [True, False])
def test_an_agent_gains_nothing_from_illegal_actions(deterministic):
    firsts = [0.1, 0.5, 0.9]

    def likeliest_illegal(observations):
        return np.where(observations[..., 0] == 0, 50.0, 0.0)

    times = np.cumsum([first + 19 * (1 - first) for first in firsts])
    waits = [0, *times[:-1]]
    in_order = sum(
        wait * (5 * first + 1 - first) + 5 * first + 19 * (1 - first)
        for wait, first in zip(waits, firsts, strict=True)
    )
    result = evaluate(Predictor(likeliest_illegal), backlog(firsts), deterministic=deterministic)
    assert result.cost == pytest.approx(in_order)
    assert in_order > 3 * result.process_all


def test_the_featureless_policy_is_optimal_just_if_the_features_tell_nothing():
    alike = backlog([0.4] * 3, features=[1, 2, 3])
    groups = [{"name": "all", "jobs": 3, "probs": [0.4, 0.6]}]
    tests = [test | {"repeats": 1} for test in TESTS]
    brute = BruteForce({"times": [1, 19], "weights": [5, 1], "groups": groups, "tests": tests})
    best = brute.value(*brute.start)
    assert evaluate(Featureless, alike).cost == pytest.approx(best)
    unlike = backlog([0.1, 0.2, 0.9])
    assert evaluate(Featureless, unlike).cost > Sweep(unlike).optimal * 1.1
    with pytest.raises(InputError, match="groups have features"):
        Featureless("two-wards")


def test_a_set_is_bounded_only_once(family, monkeypatch):
    first = evaluate(Lagrangian, family)
    monkeypatch.setattr(tables, "find_prices", None)
    for workload in family.instances("test"):  # more than are kept of other workloads
        assert Lagrangian(workload).lower_bound > 0
    assert evaluate(Lagrangian, family).cost == first.cost


def test_predict_then_plan_learns_the_chances_and_plans_well(family, training):
    features = np.array([[30.0, 1], [50, 1], [70, 1]])
    assert training.model.chances(features) == pytest.approx(true_chances(features), abs=0.06)
    assert training.model.num_timesteps == training.model.arrays["seen_counts"].sum() == 3000
    knowing = evaluate(Lagrangian, family).score
    assert evaluate(training.model, family).score == pytest.approx(knowing, abs=0.05)


def test_predict_then_plan_does_not_read_the_true_chances(family, training):
    workload = family.instances("test")[0]
    reversed_chances = [
        {"name": job.name, "jobs": 1, "probs": job.probs[::-1], "features": job.features}
        for job in workload.groups
    ]
    misled = workload.replace(groups=reversed_chances)
    assert evaluate(training.model, misled).score < 0
    with pytest.raises(InputError, match="jobs with 2 features"):
        evaluate(training.model, backlog([0.5, 0.6]))


def test_predict_then_plan_is_saved_loaded_and_resumed(family, training, tmp_path):
    agents.save_run(training, tmp_path / "run")
    loaded = agents.load_run(tmp_path / "run")
    features = np.array([[40.0, 1]])
    assert np.array_equal(loaded.model.chances(features), training.model.chances(features))
    assert agents.resume(loaded, steps=3350).model.arrays["seen_counts"].sum() >= 3350


def test_predict_then_plan_needs_features():
    with pytest.raises(InputError, match="features"):
        agents.train("two-wards", algo="predict-then-plan")


def test_sb3s_batch_tells_of_each_finished_job():
    workload = backlog([1, 0])
    envs = agents.SchedTestVecEnv(workload, 2)
    envs.reset()
    test = workload.action_names.index("scan untested job-1")
    told = [envs.step(np.array(actions))[-1] for actions in ([0, test], [1, 0])]
    times = [[info.get("job_time") for info in infos] for infos in told]
    assert times == [[1, None], [19, 1]]
