"""For workloads: the sweep, which is their exact solver, and the heuristics."""
