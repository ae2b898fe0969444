"""Playing in a user's wrapped environment, and leaving it as it was."""
