"""The lower bound and the policies for a `Stream`, a queue that never ends. See docs/streams.md.

- `oracle` and `tuned_rule`: the two policies. The oracle acts by the values that `solution`
  finds with `bound/`, or with `day_bound/` if the stream has a cycle or jobs that leave.
- `runs`, `stability` and `sampling`: measuring any policy's long-run cost by simulation.
"""
