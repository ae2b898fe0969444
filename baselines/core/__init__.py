"""What every model shares: its interface, `Policy`, and the judge's options and results."""
