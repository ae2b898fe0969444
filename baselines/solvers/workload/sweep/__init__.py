"""The exact solver for workloads. Start at `solution`.

`ranks` numbers the states so that every action leads to a lower number, and `kernels` finds their
values in one pass, the *sweep*.
"""
