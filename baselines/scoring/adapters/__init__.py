"""The one door for agents. `players` makes a `Player` of whatever a user gives, by three rules.

1. An agent is one of our policies, a function of a state, or has `predict` (`agents.py`).
2. On a problem, it must read our observations as they are, or through its own `VecNormalize`. It is
   played in batches, unless it has a memory or acts by chance (`players.py`).
3. In an environment, it plays through all the wrappers, which are then put back (`playing.py`).
"""
