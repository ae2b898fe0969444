"""Prices on the server's time: the lower bound that they prove, and the policy that they give."""
