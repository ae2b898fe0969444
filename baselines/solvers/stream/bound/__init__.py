"""A lower bound on a stream's cost, with no limit on the queue. See docs/stream-bound.md.

Any function h of the state proves a bound. Ours is a `quadratic` plus a `table`, over the moves of
the `chain`. Start at `search`, which grows the table and lets `iteration` find its values.

A *stream* is a queue that never ends, and h plays the part of a relative value function.
"""
