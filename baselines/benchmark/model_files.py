"""The files that `bench --keep-models` keeps of a trained agent.

A `Trial` is what the benchmark gave the agent to train with. Only a built-in learner leaves its
`training` there, and that is kept as a run folder.
"""

from typing import Any

import cloudpickle

from baselines.agents.run_folder import run_files
from baselines.base.packages import is_a
from baselines.benchmark.trial import Trial
from baselines.scoring.adapters.layers import layers_of
from baselines.scoring.adapters.sb3 import is_sb3


def model_files(trial: Trial, made: Any) -> dict[str, bytes]:
    """Return the files by name, for what a trial made: an agent, or a pair `(agent, env)`."""
    if trial.training:
        return run_files(trial.training)
    agent, env = made if isinstance(made, tuple) else (made, None)
    if is_sb3(agent):
        from baselines.agents.sb3_files import MODEL, model_bytes  # torch is already loaded

        files = {MODEL: model_bytes(agent)}
        env = env or agent.get_env()
    else:
        files = {"agent.pickle": cloudpickle.dumps(agent)}
    return files | _statistics_of(env)


def _statistics_of(env: Any) -> dict[str, bytes]:
    """Return the files of an environment's normalisers, without which its agent is of no use."""
    layers = [layer for layer in layers_of(env) if "obs_rms" in vars(layer)]
    files = {}
    outermost = next((layer for layer in layers if is_a(layer, "VecNormalize")), None)
    if outermost:
        files["vecnormalize.pkl"] = cloudpickle.dumps(outermost)
    others = [layer.obs_rms for layer in layers if not is_a(layer, "VecNormalize")]
    if others:
        files["obs_rms.pkl"] = cloudpickle.dumps(others)
    return files
