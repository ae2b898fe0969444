"""Playing in someone else's environment, and handing it back as it was."""
