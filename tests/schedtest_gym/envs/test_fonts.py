"""Names that matplotlib's usual font cannot show."""

import warnings

import gymnasium as gym
import numpy as np

from schedtest_gym import Workload
from schedtest_gym.envs import fonts


def frame(name):
    workload = Workload([1, 9], groups=[{"name": name, "jobs": 2}, {"name": "b", "jobs": 1}])
    env = gym.make("SchedTestWorkload-v0", workload=workload, render_mode="rgb_array")
    env.reset(seed=0)
    return env.render()


def test_another_installed_font_is_used():
    assert fonts.legible("の") == "の"  # which one of matplotlib's own fonts has
    with warnings.catch_warnings(action="error"):  # it warns of each box that it draws
        frame("の")


def test_names_that_no_font_has_stay_apart_with_one_warning(monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    fonts._warn_once.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        first, second = frame("急诊"), frame("病棟")
    assert not np.array_equal(first, second)
    assert ["Noto Sans CJK" in str(each.message) for each in caught] == [True]
