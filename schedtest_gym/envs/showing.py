"""The batched environment in which `evaluate` plays an agent that has none of its own."""

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from schedtest_gym.catalogue.names import Setting
from schedtest_gym.core.batches import batch_size
from schedtest_gym.envs.batch import Batch
from schedtest_gym.envs.stream import SchedTestStreamVectorEnv
from schedtest_gym.envs.vector import EpisodicBatch
from schedtest_gym.models import engine_of
from schedtest_gym.stream.problem import Stream


def batch_showing(problems: Sequence[Any], layout: Any, most_envs: int) -> Batch:
    """Return a batch of at most `most_envs` that shows this `layout`, a kind of observation.

    For instances and workloads, it is small enough to fit in memory with the largest of them.
    """
    if isinstance(problems[0], Stream):
        return SchedTestStreamVectorEnv(
            most_envs, problems[0], observation=layout.kind, autoreset_mode=AutoresetMode.SAME_STEP
        )
    largest = max(map(engine_of, problems), key=lambda engine: engine.episode_bytes)
    num_envs = min(most_envs, batch_size(largest.episode_bytes))
    return EpisodicBatch(
        Setting([largest.instance], layout), num_envs, autoreset_mode=AutoresetMode.SAME_STEP
    )
