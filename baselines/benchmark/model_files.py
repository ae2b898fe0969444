"""What `--keep-models` keeps of a trained agent."""

from typing import Any

import cloudpickle

from baselines.agents.run_folder import run_files
from baselines.base.packages import is_a
from baselines.benchmark.trial import Trial
from baselines.scoring.adapters.layers import layers_of
from baselines.scoring.adapters.sb3 import is_sb3


def model_files(trial: Trial, agent: Any, env: Any = None) -> dict[str, bytes]:
    """The files by their names. `env` is the one that the agent was returned with."""
    if trial.training:
        return run_files(trial.training)
    if is_sb3(agent):
        from baselines.agents.sb3_files import MODEL, model_bytes  # torch is already loaded

        files = {MODEL: model_bytes(agent)}
        env = env or agent.get_env()
    else:
        files = {"agent.pickle": cloudpickle.dumps(agent)}
    return files | _statistics_of(env)


def _statistics_of(env: Any) -> dict[str, bytes]:
    """What an environment's normalisers have learnt, without which its agent is of no use."""
    layers = [layer for layer in layers_of(env) if "obs_rms" in vars(layer)]
    files = {}
    outermost = next((layer for layer in layers if is_a(layer, "VecNormalize")), None)
    if outermost:
        files["vecnormalize.pkl"] = cloudpickle.dumps(outermost)
    others = [layer.obs_rms for layer in layers if not is_a(layer, "VecNormalize")]
    if others:
        files["obs_rms.pkl"] = cloudpickle.dumps(others)
    return files
