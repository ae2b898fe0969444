"""Turning whatever agent a user gives into a `Player`, the only form that the scoring handles.

Start at `players.player_for`. It follows three principles:

1. An agent is one of our policies, a function of a state, or an object with `predict`
   (`agents.py`).
2. If the user gives a problem, the agent must read our observations as they are, or through its own
   `VecNormalize`. It plays in batches, unless it has a memory or acts by chance (`players.py`).
3. If the user gives an environment, the agent plays through all its wrappers (`player.py`). Their
   state is restored afterwards (`borrowing.py`).
"""
