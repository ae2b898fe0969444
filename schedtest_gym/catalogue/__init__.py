"""Presets, families and tasks, and the one place where a name becomes a problem."""
