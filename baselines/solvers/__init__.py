"""The optimal policies, the bounds and the heuristics, with a folder for each kind of problem.

- `paper/`: the LD-DP and the FPTAS.
- `workload/`: the exact sweep, the Lagrangian bound with its price policy, and the generalist.
- `stream/`: the bound with its policy, and the tuned rule.

`paper/` is for instances, the problems of the paper "Scheduling with Testing". docs/glossary.md
explains instance, workload, stream, LD-DP, FPTAS, sweep and price policy.
"""
