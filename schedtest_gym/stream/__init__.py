"""A queue that never ends, with one server or several: its problem, its file and its dynamics."""
