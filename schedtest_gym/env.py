"""Keeps an old import path working: version 1 of our Minari datasets names it as entry point."""

from schedtest_gym.envs.single import SchedTestEnv

__all__ = ["SchedTestEnv"]
