"""What testing is worth, as a test gets slower or worse.

`paper` is for instances, `workload` for workloads and `stream` for streams. docs/glossary.md
explains those three. `stream_costs` and `rosters` serve `stream`.
"""
