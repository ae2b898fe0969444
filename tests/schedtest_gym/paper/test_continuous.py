import math

import pytest
from scipy import stats

from baselines import LDDP
from schedtest_gym import InputError, from_distributions
from tests.brute_force import BruteForce


@pytest.mark.parametrize(
    "time",
    [
        stats.expon(scale=7),
        stats.lognorm(1.5),
        stats.pareto(1.2),
        stats.gamma(0.3),
        stats.Uniform(a=1, b=9),
    ],
)
def test_means_are_kept(time):
    instance = from_distributions(5, 1, time, stats.uniform(1, 4), bins=8)
    assert len(instance.results) == 64
    assert instance.mean_time == pytest.approx(time.mean(), rel=1e-12)
    assert instance.own_cost == pytest.approx(3 * time.mean(), rel=1e-12)


def test_each_bin_has_its_conditional_mean():
    instance = from_distributions(5, 1, stats.expon(), bins=2)
    assert list(instance.results.times) == pytest.approx([1 - math.log(2), 1 + math.log(2)])


def test_the_oracle_is_exact_for_the_binned_instance():
    instance = from_distributions(4, 0.1, stats.expon(), bins=3, points_per_bin=2)
    assert LDDP(instance).expected_cost() == pytest.approx(
        BruteForce(**instance.__getstate__()).cost()
    )


@pytest.mark.parametrize(
    ("time", "bins", "cause"),
    [
        (stats.norm(5), 4, "can be negative"),
        (stats.pareto(0.5), 4, "no finite mean"),
        (stats.poisson(3), 4, "discrete"),
        (stats.lognorm, 4, "parameters"),
        ("long", 4, "must be a number"),
        (stats.expon(), 10**6, "past the limit"),
    ],
)
def test_bad_distributions_are_named(time, bins, cause):
    with pytest.raises(InputError, match=cause):
        from_distributions(5, 1, time, bins=bins)
