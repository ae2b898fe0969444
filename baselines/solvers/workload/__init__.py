"""The solvers and the heuristics for a `Workload`. See docs/workload-model.md.

- `sweep/`: the exact solver.
- `prices/`: the Lagrangian lower bound, and the policy that it gives.
- `heuristics` and `generalist`: the rules of thumb, and a pretrained network.

docs/glossary.md explains workload, sweep and rule.
"""
