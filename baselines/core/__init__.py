"""What every model shares: `Policy`, a model's interface, and policy evaluation."""
