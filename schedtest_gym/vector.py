"""Keeps an old import path working: version 1 of our Minari datasets names it for batches."""

from schedtest_gym.envs.vector import SchedTestVectorEnv

__all__ = ["SchedTestVectorEnv"]
