"""Following a policy through any model: to every state that it reaches, or along episodes."""
