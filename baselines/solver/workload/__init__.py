"""The optimum of a `Workload`, by one sweep over its states."""
