"""The general model: a `Workload`, its file, and its compiled dynamics and observations."""
