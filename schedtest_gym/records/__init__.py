"""Job records: from a table of past jobs to an instance."""

from schedtest_gym.records.reader import TABLE_SUFFIXES, read_records
from schedtest_gym.records.result import Records
from schedtest_gym.records.table import Problem

__all__ = ["TABLE_SUFFIXES", "Problem", "Records", "read_records"]
