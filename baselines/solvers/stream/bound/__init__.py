"""A lower bound on a stream's cost that holds for the unbounded queue. See docs/stream-bound.md.

Any function h of the state proves a bound. Ours is a `quadratic` plus a `table`, over the moves of
the `chain`. Start at `search`, which grows the table and lets `iteration` find its values.
"""
