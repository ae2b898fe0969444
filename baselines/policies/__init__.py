"""Policies: the oracles, the heuristics, and adapters for other people's."""
