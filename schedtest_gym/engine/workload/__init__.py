"""The dynamics of a `Workload`. A state is the number of jobs at each node, then those to come."""
