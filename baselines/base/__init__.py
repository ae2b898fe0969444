"""Helpers that need no solver: statistics, number formats, seeds, locks, caches and progress."""
