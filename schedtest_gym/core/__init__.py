"""What instances, workloads and streams share: engines, simulators, randomness and recording."""
