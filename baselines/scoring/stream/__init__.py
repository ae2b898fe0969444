"""Scoring on a stream, a queue that never ends, by long simulations. Start at `model`."""
