"""The files of a Stable-Baselines3 (SB3) model in a run folder.

Reading them unpickles nothing, so it runs no code: the weights are put into a model that is made
anew from the run's hyperparameters.
"""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import LinearSchedule

from baselines.agents.migrations import PICKLED_REPLAY, read_pickled_replay
from schedtest_gym import InputError

MODEL = "model.zip"
REPLAY = "replay.npz"

_PROGRESS = {
    "num_timesteps": int,
    "_total_timesteps": int,
    "_episode_num": int,
    "_n_updates": int,
    "_n_calls": int,
    "_current_progress_remaining": float,
    "exploration_rate": float,
    "exploration_fraction": float,
}
"""The plain numbers in the zip that tell how far a training has got. Some are only DQN's."""
_REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def model_bytes(model: Any) -> bytes:
    """Return the zip that SB3 saves, so that its own `load` can read it too."""
    data = io.BytesIO()
    model.save(data)
    return data.getvalue()


def replay_bytes(buffer: Any) -> bytes:
    """Return a replay buffer as plain arrays."""
    data = io.BytesIO()
    arrays = {name: getattr(buffer, name) for name in _REPLAYED}
    np.savez(data, pos=buffer.pos, full=buffer.full, **arrays)
    return data.getvalue()


def read_into(model: Any, folder: Path) -> None:
    """Give a blank model the weights, the optimiser, the progress and any replay of a run."""
    try:
        _read_model(model, folder / MODEL)
    except Exception as error:  # a damaged archive may raise anything
        raise InputError(
            f"{folder / MODEL} is missing or damaged, or is not the model that this run trained "
            f"({type(error).__name__}). Restore it, or train anew. To judge another model, give "
            "`schedtest evaluate` its file, a SOURCE and --trust."
        ) from None
    path = folder / REPLAY if (folder / REPLAY).exists() else folder / PICKLED_REPLAY
    if path.exists() and hasattr(model, "replay_buffer"):
        try:
            _read_replay(model.replay_buffer, path)
        except Exception:  # as above
            raise InputError(f"{path} is damaged. Remove it, and repeat.") from None


def end_exploration_at(model: Any, fraction: float) -> None:
    """Let a DQN's chance of a random action reach its lowest after this share of its steps."""
    model.exploration_fraction = fraction
    model.exploration_schedule = LinearSchedule(
        model.exploration_initial_eps, model.exploration_final_eps, fraction
    )


def _read_model(model: Any, path: Path) -> None:
    def weights_in(archive: zipfile.ZipFile, name: str) -> Any:
        return torch.load(io.BytesIO(archive.read(f"{name}.pth")), "cpu", weights_only=True)

    with zipfile.ZipFile(path) as archive:
        data = json.loads(archive.read("data"))  # its pickles stay text
        weights = {name: weights_in(archive, name) for name in model.get_parameters()}
    model.set_parameters(weights, exact_match=True)
    for group in model.policy.optimizer.param_groups:
        for parameter in group["params"]:  # torch's own loops trust these shapes
            moments = model.policy.optimizer.state.get(parameter, {}).values()
            if any(moment.ndim and moment.shape != parameter.shape for moment in moments):
                raise ValueError("the optimiser is another network's")
    for name, kind in _PROGRESS.items():
        if hasattr(model, name):
            setattr(model, name, kind(data[name]))
    if hasattr(model, "exploration_fraction"):
        end_exploration_at(model, model.exploration_fraction)
    scales = model.policy_kwargs.get("features_extractor_kwargs", {})
    # The blank model was given dummy means and deviations for its observations. The true ones are
    # among the weights, and are copied back so that the model is saved with them again.
    for name in scales:
        key = next(key for key in weights["policy"] if key.endswith(f".{name}"))
        scales[name] = weights["policy"][key].tolist()


def _read_replay(buffer: Any, path: Path) -> None:
    arrays = {name: getattr(buffer, name) for name in _REPLAYED}
    if path.name == REPLAY:
        with np.load(path, allow_pickle=False) as archive:
            saved = dict(archive)
    else:
        saved = read_pickled_replay(path, arrays)
    for name, array in arrays.items():
        if saved[name].shape != array.shape:
            raise ValueError(f"its {name} do not fit")
        array[:] = saved[name]
    if not 0 <= saved["pos"] < buffer.buffer_size:
        raise ValueError("its position is outside it")
    buffer.pos = int(saved["pos"])
    buffer.full = bool(saved["full"])
