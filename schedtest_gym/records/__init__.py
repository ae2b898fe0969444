"""Job records: from a table of past jobs to a problem.

`read_records` reads the table into `Records`, which can make an instance, a workload or a stream.
docs/glossary.md explains those three. The class `Problem` is something else: it describes a bad
row.
"""

from schedtest_gym.records.opening import TABLE_SUFFIXES
from schedtest_gym.records.reader import read_records
from schedtest_gym.records.result import Records
from schedtest_gym.records.table import Problem
from schedtest_gym.records.timeline import Traffic

__all__ = ["TABLE_SUFFIXES", "Problem", "Records", "Traffic", "read_records"]
