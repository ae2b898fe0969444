"""Training, saving and loading our own learners. Their files hold no pickle.

`sb3_backend` has the same functions, and `training.backend_of` chooses between the two.

A *recipe* is the hyperparameters. `label` marks a model's action space with the problem that its
actions belong to, where their meaning depends on the problem.
"""

import io
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.agents.fast_ppo_flat import FlatPPO
from baselines.agents.fast_ppo_rows import RowPPO
from baselines.agents.own_model import OwnModel
from baselines.agents.policy_search import PolicySearch
from baselines.agents.predict_then_plan import PredictThenPlan
from baselines.agents.settings import Settings
from baselines.agents.watcher import Training, Watcher
from baselines.scoring.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core.batches import ROW_OBSERVATIONS
from schedtest_gym.envs.labels import label

FORMAT_VERSION = 2
"""The latest version of the saved arrays. A model's own `format_version` may be an earlier one."""
MODEL = "model.npz"
_CLASSES: dict[str, Any] = {
    "fast-ppo": FlatPPO,
    "policy-search": PolicySearch,
    "predict-then-plan": PredictThenPlan,
}


def _class_of(settings: Settings) -> Any:
    """Return the class of the models that are trained with these settings."""
    if settings.algo == "fast-ppo" and settings.observation in ROW_OBSERVATIONS:
        return RowPPO
    return _CLASSES[settings.algo]


def _tie(model: Any, problem: Problem) -> None:
    """Note on a model what it was made for, so that the scoring code shows it the same."""
    label(model.action_space, problem.definition, problem.observation)
    if isinstance(model, RowPPO):
        model.observation_space = problem.make_env().observation_space


def start(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> tuple[Any, float]:
    """Return an untrained model, and what its rewards are multiplied by."""
    model, reward_scale = _class_of(settings).untrained(problem, settings, recipe)
    _tie(model, problem)
    return model, reward_scale


def restart(training: Training) -> None:
    """Refuse to resume a model whose spaces differ from its problem's. Nothing else is needed."""
    env: Any = training.task.make_env()
    sizes = training.model.width, training.model.action_space.n
    if sizes != (env.observation_space.shape[-1], env.action_space.n):
        raise InputError("The model was not trained on this problem: its spaces differ.")


def is_finite(model: OwnModel) -> bool:
    """Tell whether all of a model's numbers are finite."""
    return all(np.isfinite(array).all() for array in model.arrays.values())


def learn(watcher: Watcher, tensorboard: PathLike | None) -> None:
    """Train up to the budget, on one thread, so that no result depends on the cores."""
    with ExitStack() as stack, threadpool_limits(1), np.errstate(all="ignore"):
        if tensorboard:
            from tensorboard.summary import Writer

            writer = stack.enter_context(closing(Writer(os.fspath(tensorboard))))

            def log(steps: int, figures: dict[str, float]) -> None:
                for name, figure in figures.items():
                    writer.add_scalar(name, figure, steps)

            watcher.log = log
        watcher.measure()
        watcher.so_far.model.learn(watcher)
        watcher.measure()


def files(training: Training) -> dict[str, bytes]:
    """Return the model's own file in a run folder, by its name."""
    data = io.BytesIO()
    np.savez(data, format_version=training.model.format_version, **training.model.arrays)
    return {MODEL: data.getvalue()}


def load(folder: Path, problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Return the model of a run folder."""
    algo = settings.algo
    try:
        with np.load(folder / MODEL, allow_pickle=False) as saved:
            arrays = dict(saved)
        version = int(arrays.pop("format_version"))
        if version <= FORMAT_VERSION:
            model = _class_of(settings)(arrays)
            _tie(model, problem)
            return model
    except Exception as error:  # a damaged archive may raise anything
        raise InputError(
            f"{folder / MODEL} is missing or damaged, or is no model of {algo} "
            f"({type(error).__name__}: {error}). Restore it, or train anew."
        ) from None
    raise InputError(f"{folder / MODEL} has the later format {version}. Upgrade schedtest-gym.")
