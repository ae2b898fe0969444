"""A lower bound on the cost of a stream with a cycle, or with jobs that leave.

It is value iteration backwards through the cycle, on queues that are cut off at caps. `parts` cuts
up the cycle, `grid` has the states, and `passes` finds the values with the loops in `kernels`.
`table` keeps them for a policy to follow. docs/day-bound.md has the proof.
"""
