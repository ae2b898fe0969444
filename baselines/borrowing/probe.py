"""Whether an environment's wrappers change what an agent sees or does."""

from typing import Any

import numpy as np

from baselines.borrowing.arena import Arena, borrow
from baselines.borrowing.layers import layers_of
from baselines.policies.predictor import action_space
from schedtest_gym.engine.choice import engine_of
from schedtest_gym.engine.interface import AnyLayout
from schedtest_gym.engine.recording import Order
from schedtest_gym.envs.lending import Lendable

_PROBE_STEPS = 2000
_LIBRARIES = ("schedtest_gym.", "baselines.", "gymnasium.", "stable_baselines3.")
_HARMLESS = {
    *("SchedTestVecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
    *("RecordRegretEnv", "RecordRegretVectorEnv", "RecordRegretVecEnv"),
}


def layout_through(env: Any, normaliser: Any, with_masks: bool) -> AnyLayout | None:
    """The layout that `env` shows, if its wrappers change nothing but by `normaliser`."""
    layers = [] if env is None else [each for each in layers_of(env) if each is not normaliser]
    if layers and all(map(_is_harmless, layers)):
        layouts = [each.simulator.layout for each in layers if isinstance(each, Lendable)]
        if len({(each.kind, each.width) for each in layouts}) == 1:
            return layouts[0]
    with borrow(env, 0) as arena:
        return arena.layout if _changes_nothing(arena, normaliser, with_masks) else None


def _is_harmless(layer: Any) -> bool:
    is_known = isinstance(layer, Lendable) or type(layer).__name__ in _HARMLESS
    return is_known and type(layer).__module__.startswith(_LIBRARIES)


def _changes_nothing(arena: Arena, normaliser: Any, with_masks: bool) -> bool:
    """Act at random, and compare what passes on both sides of the wrappers."""
    driver, engine, rng = arena.driver, engine_of(arena.instances[0]), np.random.default_rng(0)
    if driver.action_space != action_space(engine):
        return False
    view = arena.begin(Order(0, 0, driver.width, arena.instances))
    truth, liking = arena.glimpse(), np.zeros(driver.width)
    if truth.steps.any():
        return False
    for _ in range(max(_PROBE_STEPS // driver.width, min(2 * engine.longest, _PROBE_STEPS))):
        shown = normaliser.normalize_obs(truth.observations) if normaliser else truth.observations
        if not _is_close(view.observations, shown):
            return False
        if with_masks and not _is_close(driver.masks(), truth.masks):
            return False
        liking[view.starts] = rng.random(view.starts.sum())  # for tests, in this episode
        actions, idle, before = engine.explore(liking, rng), view.idle, truth
        view, truth = driver.step(actions), arena.glimpse()
        meant = before.effective_actions[np.arange(driver.width), actions]
        if not (idle | (truth.steps == before.steps + 1) & (truth.last_actions == meant)).all():
            return False
    return True


def _is_close(shown: Any, expected: Any) -> bool:
    return np.shape(shown) == expected.shape and np.allclose(shown, expected, rtol=1e-6, atol=1e-9)
