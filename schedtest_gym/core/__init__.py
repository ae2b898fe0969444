"""What every model shares: the engine's interface, the simulator, randomness and recording."""
