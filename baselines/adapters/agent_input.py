"""What an agent shows of the wrappers that it was trained behind, and whether they matter."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from baselines.adapters.calling import OWN_LOOP
from baselines.adapters.numbering import AS_IT_IS, owner_of
from baselines.adapters.predictor import action_space
from baselines.adapters.sb3 import ModelPredictor, is_sb3, takes_any_rows
from baselines.adapters.wrapped_env.layers import NotOursError, has_no_statistics, layers_of
from baselines.adapters.wrapped_env.probe import is_harmless, layout_through
from baselines.base.packages import is_a
from schedtest_gym import InputError
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.envs.labels import named_actions
from schedtest_gym.models import engine_of


class WrapperError(InputError):
    """The agent needs a wrapper that the judge cannot rebuild."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause} Judge it in its own environment, with all its wrappers: evaluate(agent, env)."
            f" {OWN_LOOP}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args  # whose message is already whole


class ExpectedInput(NamedTuple):
    """What an agent must be shown."""

    layout: AnyLayout
    normaliser: Any = None


def expected_input(
    agent: Any, instances: Sequence[AnyInstance], usual: AnyLayout, is_asked: bool
) -> ExpectedInput:
    """The observations that an agent with `predict` was trained on, or a `WrapperError`.

    `usual` is for an agent that does not tell, and `is_asked` if the user named it.
    """
    if is_a(owner_of(agent), "BasePolicy"):
        warnings.warn(
            "A bare SB3 policy does not show whether it was trained behind VecNormalize or another "
            "wrapper. If it was, this score is not its own: give the model, or use "
            f"evaluate(agent, env). {OWN_LOOP}"
        )
    space = getattr(agent, "observation_space", None)
    if space is None:
        return ExpectedInput(usual)
    if takes_any_rows(agent):
        return _any_rows(agent, instances, usual, is_asked)
    layout = _layout_of_shape(space, usual, instances)
    if is_sb3(agent) and agent.action_space != (ours := action_space(layout)):
        raise WrapperError(f"The agent's actions are {agent.action_space}, and ours are {ours}.")
    normaliser = agent.get_vec_normalize_env() if is_sb3(agent) else None
    if not (is_sb3(agent) and _shows_no_wrapper(agent, layout, normaliser, instances)):
        _check_space(space, layout, usual, is_asked)
    return ExpectedInput(layout, normaliser)


def _any_rows(
    model: Any, instances: Sequence[AnyInstance], usual: AnyLayout, is_asked: bool
) -> ExpectedInput:
    """For a model that is shown as many rows as there are actions."""
    rows, columns = model.observation_space.shape
    try:
        most = max(engine_of(each).actions for each in instances)
        layout = usual.of_shape((most, columns), instances)
    except InputError:
        raise InputError(
            "The model reads a workload's options. Give it Workload.of(instance)."
        ) from None
    normaliser = model.get_vec_normalize_env()
    if getattr(normaliser, "norm_obs", False):
        raise WrapperError("The model's VecNormalize has statistics for one number of rows.")
    _shows_no_wrapper(model, usual.of_shape((rows, columns), []), normaliser, instances)
    _check_asked(layout, usual, is_asked)
    return ExpectedInput(layout)


def _layout_of_shape(space: Any, usual: AnyLayout, instances: Sequence[AnyInstance]) -> AnyLayout:
    if len(shape := getattr(space, "shape", None) or ()) not in (1, 2):
        raise WrapperError(f"The agent's observations are {space}, which only a wrapper gives.")
    try:
        return usual.of_shape(shape, instances)
    except InputError as error:
        raise WrapperError(f"{error} Or was the agent trained behind a wrapper?") from None


def _check_space(space: Any, layout: AnyLayout, usual: AnyLayout, is_asked: bool) -> None:
    """Refuse a space that leaves doubt, where there is no other evidence."""
    ours: Any = layout.space
    if isinstance(space, spaces.Box) and not np.array_equal(
        [space.low, space.high], [ours.low, ours.high]
    ):
        raise WrapperError(f"The agent's observations are {space}, and ours are {ours}.")
    _check_asked(layout, usual, is_asked)
    if layout.may_be_stack(usual):
        raise WrapperError(
            f"The agent's {layout.width} numbers may be a family's observation, or stacked frames."
        )


def _check_asked(layout: AnyLayout, usual: AnyLayout, is_asked: bool) -> None:
    if is_asked and layout.kind != usual.kind:
        raise WrapperError(
            f"The agent takes {layout.width} numbers, and the {usual.kind} observation has "
            f"{usual.width}."
        )


def _shows_no_wrapper(
    model: Any, layout: AnyLayout, normaliser: Any, instances: Sequence[AnyInstance]
) -> bool:
    """True if an SB3 model shows that it needs none, and False if it shows nothing either way."""
    last = model._last_obs if normaliser is None else None
    if last is not None and not layout.could_show(last):
        raise WrapperError(
            "The last observations that the model saw are not the environment's own, so it was "
            "trained behind a wrapper, such as VecNormalize or a stack of frames."
        )
    if normaliser is None and last is None and model._last_original_obs is not None:
        if _once_had_normaliser(model):
            raise WrapperError("The model was trained behind VecNormalize, which it now lacks.")
        warnings.warn(
            "This off-policy model was loaded with env=, which erases the trace of any "
            "VecNormalize that it trained behind. To have that checked, load it without env=."
        )
    if normaliser is not None and model.num_timesteps and has_no_statistics(normaliser):
        raise WrapperError("The model's VecNormalize is new: restore it with VecNormalize.load.")
    try:
        shown = layout_through(model.get_env(), normaliser, ModelPredictor(model).needs_masks)
    except NotOursError:  # it has no environment, or none that can still be played
        if last is not None and not layout.counts_jobs_of(last, instances):
            warnings.warn(
                "The last observations that the model saw do not count this number of jobs. That "
                "is as it should be if it trained on another instance. If it trained behind a "
                "wrapper, this score is not its own: use evaluate(agent, env)."
            )
        return last is not None
    if shown is None or shown.width != layout.width:
        raise WrapperError("A wrapper in the model's environment changes what it sees or does.")
    return True


def _once_had_normaliser(model: Any) -> bool:
    # An off-policy model keeps that attribute with or without one.
    return model._last_original_obs is not None and not hasattr(model, "replay_buffer")


def plain_normaliser(agent: Any, batch: Any) -> Any:
    """An SB3 model's `VecNormalize`, if any. Refuse any other sign that `batch` is not its own."""
    for name in ("observation_space", "action_space"):
        if (own := getattr(agent, name, None)) not in (
            None,
            ours := getattr(batch, f"single_{name}"),
        ):
            raise InputError(f"The agent's {name} is {own}, and ours is {ours}. {OWN_LOOP}")
    names = named_actions(getattr(agent, "action_space", None))
    if names and names != named_actions(batch.single_action_space):
        raise InputError(f"The agent was made for a problem with other actions. {AS_IT_IS}")
    if not is_sb3(agent):
        return None
    normaliser, env = agent.get_vec_normalize_env(), agent.get_env()
    known = {type(each) for each in [normaliser, *layers_of(batch)]}
    others = [each for each in layers_of(env) if type(each) not in known] if env else []
    is_lost = has_no_statistics(normaliser) if normaliser else _once_had_normaliser(agent)
    if is_lost or not all(map(is_harmless, others)):
        raise InputError(f"The model was trained behind a wrapper that is unknown here. {OWN_LOOP}")
    return normaliser


def check_environment(agent: Any, env: Any, space: Any) -> None:
    """Refuse an environment, whose observations are in `space`, that is plainly not the model's."""
    if not is_sb3(agent):
        return
    own = agent.observation_space
    if takes_any_rows(agent) and own.shape[1:] == space.shape[1:]:
        return
    if sorted(own.shape or ()) != sorted(space.shape or ()):  # SB3 may transpose an image
        raise WrapperError(f"The model takes {own}, and this environment gives {space}.")
    if not isinstance(own, spaces.Box) or not (layout := layout_through(env, None, False)):
        return
    if agent._last_obs is not None:
        is_lacking = not layout.could_show(agent._last_obs)
    else:
        has_normaliser = any(is_a(layer, "VecNormalize") for layer in layers_of(env))
        is_lacking = own != space or (_once_had_normaliser(agent) and not has_normaliser)
    if is_lacking or getattr(agent.get_vec_normalize_env(), "norm_obs", False):
        raise WrapperError(
            "The model was trained behind a wrapper or with statistics that this environment lacks."
        )
