"""Names that matplotlib's usual font cannot show."""

import warnings

import gymnasium as gym
import matplotlib
import pytest

from schedtest_gym import Workload
from schedtest_gym.envs import fonts


def frame(name):
    workload = Workload([1, 9], groups=[{"name": name, "jobs": 2}, {"name": "b", "jobs": 1}])
    env = gym.make("SchedTestWorkload-v0", workload=workload, render_mode="rgb_array")
    env.reset(seed=0)
    return env.render()


def test_another_installed_font_is_used_and_no_setting_is_changed(caplog):
    fonts._warn_once.cache_clear()
    families = list(matplotlib.rcParams["font.family"])
    with warnings.catch_warnings(action="error"):
        frame("の")  # which one of matplotlib's own fonts has
    assert not caplog.records
    assert matplotlib.rcParams["font.family"] == families


def test_names_that_no_font_has_give_one_warning(monkeypatch):
    monkeypatch.setattr(fonts, "_FALLBACK_FAMILIES", ())
    fonts._warn_once.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame("急诊")
        frame("病棟")
    assert ["Noto Sans CJK" in str(each.message) for each in caught] == [True]


def test_other_warnings_get_through():
    with pytest.warns(RuntimeWarning, match="other"), fonts.fallback_fonts():
        warnings.warn("other", RuntimeWarning)
