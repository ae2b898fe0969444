"""Scheduling with Testing (Levi, Magnanti and Shaposhnik, 2019) as a Gymnasium environment."""

from schedtest_gym.errors import InputError, TooLargeError
from schedtest_gym.instance import Instance
from schedtest_gym.state import Action, State

__all__ = ["Action", "InputError", "Instance", "State", "TooLargeError"]
