"""Training the `Generalist`, and measuring it."""
