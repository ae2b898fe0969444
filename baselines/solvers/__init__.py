"""The optimal policies, the bounds and the rules of thumb, with a folder for each model.

- `paper/`: the LD-DP and the FPTAS.
- `workload/`: the exact sweep, the Lagrangian bound with its price policy, and the generalist.
- `stream/`: the bound with its policy, and the tuned rule.
"""
