"""Prices on the server's time: a lower bound on a workload's cost, and the policy they give.

If each job must pay for the time that it uses, it can be scheduled alone. docs/bracket.md has the
proof. Start at `tables.bound_and_tables`, which lets `search` find the prices and `relaxation`
certify them.
"""
