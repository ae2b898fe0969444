"""The built-in problems and benchmark tasks, and the one place where a name becomes a problem."""
