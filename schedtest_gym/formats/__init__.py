"""Problems as files, and as the plain data in them."""

from schedtest_gym.formats.instance_files import instance_from_dict, instance_to_dict
from schedtest_gym.formats.workload_files import workload_from_dict, workload_to_dict

__all__ = ["instance_from_dict", "instance_to_dict", "workload_from_dict", "workload_to_dict"]
