"""What the two episodic models share. Another model need not use any of it."""
