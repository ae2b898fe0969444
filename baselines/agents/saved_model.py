"""Opening the bare .zip file of a Stable-Baselines3 (SB3) model, whichever algorithm saved it."""

import io
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, TRPO
from stable_baselines3.common.save_util import load_from_zip_file

from baselines.agents.row_policies import DQNRowPolicy, RowDQN
from baselines.agents.sb3_models import ALGORITHM_CLASSES
from schedtest_gym import InputError

_CLASSES: dict[str, Any] = ALGORITHM_CLASSES | {"qr-dqn": QRDQN, "ars": ARS, "trpo": TRPO}
# A file does not name its algorithm, so that is told by the first of these marks that the file has.
# A mark is a class of the model's policy, or an attribute of the model.
_MARKS = {
    "MaskableActorCriticPolicy": "maskable-ppo",
    "RecurrentActorCriticPolicy": "recurrent-ppo",
    "QRDQNPolicy": "qr-dqn",
    "DQNPolicy": "dqn",
    "ARSPolicy": "ars",
    "cg_max_steps": "trpo",
    "n_epochs": "ppo",
    "ActorCriticPolicy": "a2c",
}


def load_model(path: Path) -> tuple[str, Any]:
    """Return the algorithm's name and the model. SB3 unpickles it, so the file must be trusted."""
    try:
        content = path.read_bytes()
        data: Any = load_from_zip_file(io.BytesIO(content), device="cpu")[0]
        marks = {*data, *(kind.__name__ for kind in data["policy_class"].__mro__)}
        algo = next((algo for mark, algo in _MARKS.items() if mark in marks), None)
        if algo:
            kind = RowDQN if DQNRowPolicy.__name__ in marks else _CLASSES[algo]
            return algo, kind.load(io.BytesIO(content), device="cpu")
    except ImportError as error:
        raise InputError(
            f"{path} needs code that is not here ({error}). Install it, or run in its folder."
        ) from None
    except Exception as error:  # unpickling may raise anything
        raise InputError(
            f"{path} is missing or damaged, or is no Stable-Baselines3 model "
            f"({type(error).__name__}). Restore it, or train anew."
        ) from None
    raise InputError(f"{path} is a model of none of {', '.join(_CLASSES)}. Judge it from Python.")
