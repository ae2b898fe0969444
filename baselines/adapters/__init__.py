"""The one door for agents: `players` makes a `Player` of whatever a user gives, or refuses it."""
