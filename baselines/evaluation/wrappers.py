"""What an agent shows of the wrappers that it was trained behind, and whether they matter."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from baselines.borrowing.arena import Arena, NotOursError, borrow
from baselines.borrowing.layers import layers_of
from baselines.policies.predictor import ACTIONS
from baselines.policies.sb3 import ModelPredictor, is_sb3
from schedtest_gym import Action, InputError, Instance
from schedtest_gym.observations import OBSERVATIONS, Layout
from schedtest_gym.recorder import Glimpse, Order

_PROBE_STEPS = 2000
_LIBRARIES = ("schedtest_gym.", "baselines.", "gymnasium.", "stable_baselines3.")
_HARMLESS = {
    *("SchedTestEnv", "SchedTestFamilyEnv", "SchedTestVectorEnv", "SchedTestFamilyVectorEnv"),
    *("SchedTestVecEnv", "DummyVecEnv", "Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
}


class WrapperError(InputError):
    """The agent needs a wrapper that the judge cannot rebuild."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause} Judge it in its own environment, with all its wrappers: evaluate(agent, env)."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args  # whose message is already whole


class Sight(NamedTuple):
    """What an agent must be shown."""

    layout: Layout
    normaliser: Any = None


def sight_of(agent: Any, instances: Sequence[Instance], usual: Layout, is_asked: bool) -> Sight:
    """The observations that an agent with `predict` was trained on, or a `WrapperError`.

    `usual` is for an agent that does not tell, and `is_asked` if the user named it.
    """
    space = getattr(agent, "observation_space", None)
    if space is None:
        return Sight(usual)
    if getattr(agent, "action_space", None) not in (None, ACTIONS) and is_sb3(agent):
        raise WrapperError(f"The agent's actions are {agent.action_space}, and not our three.")
    layout = _layout_of_width(space, max(instances, key=lambda each: len(each.results)))
    if not all(map(layout.fits, instances)):
        raise WrapperError("The agent's raw observation does not fit all of these instances.")
    normaliser = agent.get_vec_normalize_env() if is_sb3(agent) else None
    if not (is_sb3(agent) and _shows_no_wrapper(agent, layout, normaliser, instances)):
        _check_space(space, layout, usual, is_asked)
    return Sight(layout, normaliser)


def _layout_of_width(space: Any, instance: Instance) -> Layout:
    if len(getattr(space, "shape", None) or ()) != 1:
        raise WrapperError(f"The agent's observations are {space}, which only a wrapper gives.")
    try:
        return Layout.infer(space.shape[0], instance)
    except InputError as error:
        raise WrapperError(f"{error} Or was the agent trained behind a wrapper?") from None


def _check_space(space: Any, layout: Layout, usual: Layout, is_asked: bool) -> None:
    """Refuse a space that leaves doubt, where there is no other evidence."""
    if not _has_our_bounds(space):
        raise WrapperError("The agent's observations do not range from 0 to 1, as ours do.")
    if is_asked and layout.kind != usual.kind:
        raise WrapperError(
            f"The agent takes {layout.width} numbers, and the {usual.kind} observation has "
            f"{usual.width}."
        )
    plain = (Layout(kind, usual.slots).width for kind in OBSERVATIONS)
    if layout.described and not usual.described and any(layout.width % x == 0 for x in plain):
        raise WrapperError(
            f"The agent's {layout.width} numbers may be a family's observation, or stacked frames."
        )


def _has_our_bounds(space: Any) -> bool:
    return not isinstance(space, spaces.Box) or bool(
        (space.low == 0).all() & (space.high == 1).all()
    )


def _shows_no_wrapper(
    model: Any, layout: Layout, normaliser: Any, instances: Sequence[Instance]
) -> bool:
    """True if an SB3 model shows that it needs none, and False if it shows nothing either way."""
    last = model._last_obs if normaliser is None else None
    if last is not None and not layout.could_show(last):
        raise WrapperError(
            "The last observations that the model saw are not the environment's own, so it was "
            "trained behind a wrapper, such as VecNormalize or a stack of frames."
        )
    if normaliser is None and last is None and _once_had_normaliser(model):
        raise WrapperError("The model was trained behind VecNormalize, which it now lacks.")
    try:
        shown = _layout_through(model.get_env(), normaliser, ModelPredictor(model).needs_masks)
    except NotOursError:  # it has no environment, or none that can still be played
        if last is not None and not layout.described:
            _warn_unless_counted(last, instances)
        return last is not None
    if shown is None or shown.width != layout.width:
        raise WrapperError("A wrapper in the model's environment changes what it sees or does.")
    return True


def _once_had_normaliser(model: Any) -> bool:
    # An off-policy model keeps that attribute with or without one.
    return model._last_original_obs is not None and not hasattr(model, "replay_buffer")


def _warn_unless_counted(observations: Any, instances: Sequence[Instance]) -> None:
    unknown = np.outer([each.jobs for each in instances], observations[:, 0])
    if not np.isclose(unknown, unknown.round(), rtol=1e-6, atol=0).all(axis=1).any():
        warnings.warn(
            "The last observations that the model saw do not count this number of jobs. That is "
            "as it should be if it trained on another instance. If it trained behind a wrapper, "
            "this score is not its own: use evaluate(agent, env).",
            stacklevel=2,
        )


def check_environment(agent: Any, env: Any, space: Any) -> None:
    """Refuse an environment, whose observations are in `space`, that is plainly not the model's."""
    if not is_sb3(agent) or agent.get_env() is env:
        return
    own, last = agent.observation_space, agent._last_obs
    if sorted(own.shape or ()) != sorted(space.shape or ()):  # SB3 may transpose an image
        raise WrapperError(f"The model takes {own}, and this environment gives {space}.")
    if not isinstance(own, spaces.Box) or not (layout := _layout_through(env, None, False)):
        return
    normalises = getattr(agent.get_vec_normalize_env(), "norm_obs", False)
    if normalises or not (_has_our_bounds(own) if last is None else layout.could_show(last)):
        raise WrapperError("The model was trained behind a wrapper that this environment lacks.")


def _layout_through(env: Any, normaliser: Any, with_masks: bool) -> Layout | None:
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
    if driver.action_space != ACTIONS:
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
        if not (
            _arrived(actions, before, truth) | (view.starts & _is_same_episode(before, truth))
        ).all():
            return False
    return True


def _is_close(shown: Any, expected: Any) -> bool:
    return np.shape(shown) == expected.shape and np.allclose(shown, expected, rtol=1e-6, atol=1e-9)


def _is_same_episode(before: Glimpse, after: Glimpse) -> Any:
    return before.numbers == after.numbers


def _arrived(actions: Any, before: Glimpse, after: Glimpse) -> Any:
    """Where the environment carried out that action, and no other."""
    known = before.counts.sum(axis=1)
    takes_unknown = (before.unknown > 0) & ((actions != Action.PROCESS_KNOWN) | (known == 0))
    unknown = before.unknown - takes_unknown
    known = known + (takes_unknown & (actions == Action.TEST)) - ~takes_unknown
    goes_on = (after.unknown == unknown) & (after.counts.sum(axis=1) == known)
    return np.where(_is_same_episode(before, after), goes_on, unknown + known <= 0)
