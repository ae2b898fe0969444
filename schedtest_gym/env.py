"""The entry point that version 1 of a Minari dataset names for its environment."""

from schedtest_gym.envs.single import SchedTestEnv

__all__ = ["SchedTestEnv"]
