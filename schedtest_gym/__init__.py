"""Scheduling with Testing (Levi, Magnanti and Shaposhnik, 2019) as a Gymnasium environment.

Importing this package registers `SchedTest-v0`, `SchedTestFamily-v0` and the suite's tasks.
"""

from schedtest_gym.continuous import from_distributions
from schedtest_gym.errors import InputError, TooLargeError
from schedtest_gym.families import FAMILIES, Family, random_instance
from schedtest_gym.instance import Instance
from schedtest_gym.io import load_instance, save_instance
from schedtest_gym.presets import PRESETS
from schedtest_gym.registration import register_all
from schedtest_gym.schedule import Activity
from schedtest_gym.state import Action, State
from schedtest_gym.tasks import TASKS, Task

__all__ = [
    "FAMILIES",
    "PRESETS",
    "TASKS",
    "Action",
    "Activity",
    "Family",
    "InputError",
    "Instance",
    "State",
    "Task",
    "TooLargeError",
    "from_distributions",
    "load_instance",
    "random_instance",
    "save_instance",
]

register_all()
