"""The entry point that version 1 of a Minari dataset names for its batched environment."""

from schedtest_gym.envs.vector import SchedTestVectorEnv

__all__ = ["SchedTestVectorEnv"]
