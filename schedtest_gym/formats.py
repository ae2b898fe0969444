"""Problems as plain data, with the same keys as their files.

Examples:
    >>> from schedtest_gym.formats import instance_from_dict, instance_to_dict
    >>> instance_from_dict(instance_to_dict(PRESETS["triage"])) == PRESETS["triage"]
    True
"""

from schedtest_gym.paper.files import instance_from_dict, instance_to_dict
from schedtest_gym.stream.files import stream_from_dict, stream_to_dict
from schedtest_gym.workload.files import workload_from_dict, workload_to_dict

__all__ = [
    "instance_from_dict",
    "instance_to_dict",
    "stream_from_dict",
    "stream_to_dict",
    "workload_from_dict",
    "workload_to_dict",
]
