"""Families from a user's own chances, and the sets of the suite `features`."""

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

from schedtest_gym import FEATURE_TASKS, InputError, feature_family
from schedtest_gym.catalogue.names import family_from_dict, find_family

TABLE = np.repeat(np.arange(40.0), 2).reshape(-1, 1) / 40  # each row is there twice
SMALL = {"jobs": 6, "times": [1, 19], "tests": [{"time": 2}], "sizes": (30, 10, 3)}


def by_first_feature(features):
    return np.column_stack([features[:, 0], 1 - features[:, 0]])


def jobs_of(family, split):
    return [group for workload in family.instances(split) for group in workload.groups]


def features_of(family, split):
    return {group.features for group in jobs_of(family, split)}


def test_no_row_of_a_table_is_both_trained_and_scored_on():
    family = feature_family(by_first_feature, TABLE, **SMALL)
    train, test = features_of(family, "train"), features_of(family, "test")
    assert (len(train), len(test), train & test) == (30, 10, set())
    assert all(job.probs[0] == pytest.approx(job.features[0]) for job in jobs_of(family, "test"))


def test_a_function_draws_the_features_and_a_table_may_give_the_ood_set():
    family = feature_family(
        by_first_feature,
        lambda rng, jobs: rng.random((jobs, 1)) / 2,
        ood_features=[[0.9]] * np.ones((2, 1)),
        **SMALL,
    )
    assert len(features_of(family, "test")) == 60 and max(features_of(family, "train")) < (0.5,)
    assert features_of(family, "ood") == {(0.9,)}
    restored = family_from_dict(family.to_dict(), "family.json")
    assert restored.instances("ood") == family.instances("ood")
    assert restored.layout() == family.layout() and family.layout().kind == "features"


def test_a_classifiers_classes_are_matched_with_the_outcomes_by_name():
    table = pd.DataFrame({"age": TABLE[:, 0], "smokes": TABLE[:, 0] > 0.7})
    tree = DecisionTreeClassifier().fit(table, np.where(table.age < 0.5, "short", "long"))
    with pytest.raises(InputError, match=r"\['long', 'short'\].*Give classes="):
        feature_family(tree, table, **SMALL)
    options = SMALL | {"times": [1, 7, 19], "classes": ["short", "never seen", "long"]}
    for job in jobs_of(feature_family(tree, table, **options), "train"):
        assert job.probs == ((1, 0, 0) if job.features[0] < 0.5 else (0, 0, 1))


@pytest.mark.parametrize(
    ("chances", "features", "cause"),
    [
        (lambda rows: rows, TABLE, "a column for each of the 2 times"),
        (lambda rows: np.hstack([rows, rows]), TABLE, "sum to 1"),
        ("tree.pkl", TABLE, "a function of the features, or a classifier"),
        (by_first_feature, TABLE[:, 0], "a row for each job and a column"),
        (by_first_feature, np.ones((5, 1)), "only one distinct row"),
        (by_first_feature, np.array([[0.1], [np.nan]]), "row 1 and column 0"),
        (by_first_feature, pd.DataFrame({"ward": ["east", "west"]}), "get_dummies"),
        (by_first_feature, lambda rng, jobs: TABLE, "asked for 6 jobs"),
    ],
)
def test_bad_input_is_refused_at_once_with_its_cause(chances, features, cause):
    with pytest.raises(InputError, match=cause):
        feature_family(chances, features, **SMALL)


@pytest.mark.parametrize("task", FEATURE_TASKS.values(), ids=FEATURE_TASKS)
def test_no_job_of_a_scored_backlog_is_in_the_training_set(task):
    family = find_family(task)
    scored = features_of(family, task.splits[0])
    assert len(scored) == 32 * family.example.jobs
    assert not scored & features_of(family, "train")
