"""Studies of a problem itself, with no agent."""
