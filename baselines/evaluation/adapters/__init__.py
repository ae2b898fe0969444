"""Other people's agents, made into something that the judge can call."""
