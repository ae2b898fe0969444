"""The `options` observation: its columns, its rows, and the simulator that shows them."""
