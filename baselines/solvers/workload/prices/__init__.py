"""Prices on the server's time: the lower bound that they prove, and the policy that they give.

If each job must pay for the time that it uses, it can be scheduled alone. docs/bracket.md has the
proof. Start at `tables.priced`, which lets `search` find the prices and `relaxation` certify them.
"""
