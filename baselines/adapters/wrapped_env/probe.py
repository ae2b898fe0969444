"""Whether an environment's wrappers change what an agent sees or does."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from baselines.adapters.wrapped_env.layers import layers_of
from baselines.adapters.wrapped_env.outer import OuterEnv, under_control
from schedtest_gym.core.batches import AnyLayout, as_seeds
from schedtest_gym.core.recording import RecordingPlan
from schedtest_gym.core.watching import WatchedEnv
from schedtest_gym.envs.common import CommonEnv
from schedtest_gym.models import engine_of

_PROBE_STEPS = 2000
_LIBRARIES = ("schedtest_gym.", "baselines.", "gymnasium.", "stable_baselines3.")
_HARMLESS = {
    *("SchedTestVecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *(
        "OrderEnforcing",
        "PassiveEnvChecker",
        "TimeLimit",
        "CenterRewardEnv",
        "CenterRewardVectorEnv",
    ),
    *("RecordRegretEnv", "RecordRegretVectorEnv", "RecordRegretVecEnv"),
}


def layout_through(env: Any, normaliser: Any, with_masks: bool) -> AnyLayout | None:
    """The layout that `env` shows, if its wrappers change nothing but by `normaliser`."""
    layers = [] if env is None else [each for each in layers_of(env) if each is not normaliser]
    if layers and all(map(is_harmless, layers)):
        layouts = [each.simulator.layout for each in layers if isinstance(each, CommonEnv)]
        if len({(each.kind, each.width) for each in layouts}) == 1:
            return layouts[0]
    with under_control(env, 0) as outer:
        return outer.layout if _changes_nothing(outer, normaliser, with_masks) else None


def is_harmless(layer: object) -> bool:
    """Whether the layer is known to change nothing that an agent sees or does."""
    is_known = isinstance(layer, WatchedEnv) or type(layer).__name__ in _HARMLESS
    return is_known and type(layer).__module__.startswith(_LIBRARIES)


def _changes_nothing(outer: OuterEnv, normaliser: Any, with_masks: bool) -> bool:
    """Act at random, and compare what passes on both sides of the wrappers."""
    driver, engine, rng = outer.driver, engine_of(outer.instances[0]), np.random.default_rng(0)
    if driver.action_space != Discrete(outer.layout.actions):
        return False
    view = outer.begin(RecordingPlan(as_seeds([]), 0, driver.width, outer.instances))
    truth, test_chances = outer.true_states(), np.zeros(driver.width)
    if truth.steps.any():
        return False
    for _ in range(max(_PROBE_STEPS // driver.width, min(2 * engine.longest, _PROBE_STEPS))):
        shown = normaliser.normalize_obs(truth.observations) if normaliser else truth.observations
        if not _is_close(view.observations, shown):
            return False
        if with_masks and not _is_close(driver.masks(), truth.masks):
            return False
        test_chances[view.starts] = rng.random(view.starts.sum())  # one for each episode
        actions, idle, before = engine.explore(test_chances, rng), view.idle, truth
        view, truth = driver.step(actions), outer.true_states()
        meant = before.effective_actions[np.arange(driver.width), actions]
        if not (idle | (truth.steps == before.steps + 1) & (truth.last_actions == meant)).all():
            return False
    return True


def _is_close(shown: Any, expected: Any) -> bool:
    return np.shape(shown) == expected.shape and np.allclose(shown, expected, rtol=1e-6, atol=1e-9)
