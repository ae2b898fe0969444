"""The exact solver: the ranks of the states, one pass over them, and the policy that it gives."""
