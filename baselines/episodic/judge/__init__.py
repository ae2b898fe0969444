"""Scoring a player, or a user's own loop, on an episodic model."""
