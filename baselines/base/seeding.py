"""Seeds whose jobs do not overlap, and a way to borrow the global random generators.

An episode's seed fixes its jobs, and episode i of a sample has the sample's first seed + i.
So the seeds that a user gives, such as 0 and 1, are first spread far apart. Otherwise their samples
would share all but one episode.
"""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

SEED = 2**40
"""Far from the seeds that people train with, so that an agent is judged on unseen jobs."""
_SPACING = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, whose multiples stay far apart


def spaced_seed(seed: int) -> int:
    """Map a seed to a number that is a billion or more away from that of any nearby seed."""
    return seed * _SPACING % 2**64


def first_episode_seed(seed: int) -> int:
    """Return the seed of the first episode for a user's seed. `SEED` is mapped to itself."""
    return (SEED + spaced_seed(seed - SEED)) % 2**64


@contextmanager
def own_randomness(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        torch = sys.modules.get("torch")
        if torch:
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices))
            torch.default_generator.manual_seed(seed % 2**63)
        yield
