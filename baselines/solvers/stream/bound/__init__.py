"""A lower bound on a stream's cost that holds for the unbounded queue. See docs/stream-bound.md."""
