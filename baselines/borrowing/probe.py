"""Whether an environment's wrappers change what an agent sees or does."""

from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.borrowing.arena import Arena, borrow
from baselines.borrowing.layers import layers_of
from schedtest_gym import Action
from schedtest_gym.observations import Layout
from schedtest_gym.recorder import Glimpse, Order

_PROBE_STEPS = 2000
_LIBRARIES = ("schedtest_gym.", "baselines.", "gymnasium.", "stable_baselines3.")
_HARMLESS = {
    *("SchedTestEnv", "SchedTestFamilyEnv", "SchedTestVectorEnv", "SchedTestFamilyVectorEnv"),
    *("SchedTestVecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
}


def layout_through(env: Any, normaliser: Any, with_masks: bool) -> Layout | None:
    """The layout that `env` shows, if its wrappers change nothing but by `normaliser`."""
    layers = [] if env is None else [each for each in layers_of(env) if each is not normaliser]
    if layers and all(map(_is_harmless, layers)):
        layouts = {each._simulator.layout for each in layers if "_simulator" in vars(each)}
        if len(layouts) == 1 or {each.kind for each in layouts} == {"summary"}:
            return layouts.pop()
    with borrow(env, 0) as arena:
        return arena.layout if _changes_nothing(arena, normaliser, with_masks) else None


def _is_harmless(layer: Any) -> bool:
    return type(layer).__name__ in _HARMLESS and type(layer).__module__.startswith(_LIBRARIES)


def _changes_nothing(arena: Arena, normaliser: Any, with_masks: bool) -> bool:
    """Act at random, and compare what passes on both sides of the wrappers."""
    driver, rng = arena.driver, np.random.default_rng(0)
    if driver.action_space != spaces.Discrete(len(Action)):
        return False
    view, jobs = arena.begin(Order(0, 0, driver.width, arena.instances)), arena.instances[0].jobs
    truth, liking = arena.glimpse(), np.zeros(driver.width)
    for _ in range(max(_PROBE_STEPS // driver.width, min(4 * jobs, _PROBE_STEPS))):
        expected = (
            normaliser.normalize_obs(truth.observations) if normaliser else truth.observations
        )
        if not _is_close(view.observations, expected):
            return False
        if with_masks and not _is_close(driver.masks(), truth.masks):
            return False
        if (truth.steps[view.starts] > 0).any():
            return False
        liking[view.starts] = rng.random(view.starts.sum())  # for tests, in this episode
        actions = np.where(rng.random(driver.width) < liking, 0, rng.integers(1, 3, driver.width))
        view, before = driver.step(actions), truth
        truth = arena.glimpse()
        is_cut_short = view.starts & (before.numbers == truth.numbers)  # which changes no policy
        if not (_arrived(actions, before, truth) | is_cut_short).all():
            return False
    return True


def _is_close(shown: Any, expected: Any) -> bool:
    return np.shape(shown) == expected.shape and np.allclose(shown, expected, rtol=1e-6, atol=1e-9)


def _arrived(actions: Any, before: Glimpse, after: Glimpse) -> Any:
    """Where the environment carried out that action, and no other."""
    known = before.counts.sum(axis=1)
    takes_unknown = (before.unknown > 0) & ((actions != Action.PROCESS_KNOWN) | (known == 0))
    unknown = before.unknown - takes_unknown
    known = known + (takes_unknown & (actions == Action.TEST)) - ~takes_unknown
    goes_on = (after.unknown == unknown) & (after.counts.sum(axis=1) == known)
    return np.where(before.numbers == after.numbers, goes_on, unknown + known <= 0)
