"""Shadow prices on the server's time: a lower bound on a workload's cost, and their policy.

In this folder a *price* is always such a shadow price, which is never really paid. What a test adds
to the cost is always called *the test's price*, and in the code `action.price`.

If each job must pay for the time that it uses, it can be scheduled alone. docs/bracket.md has the
proof. Start at `tables.bound_and_tables`, which lets `search` find the prices and `relaxation`
certify them.
"""
