"""The random numbers of episodes, which are the same whatever the policy does.

Each sub-environment has a *stream*: the 64-bit state of a SplitMix64 generator, which its seed
sets. (It is no relation of the problem class `Stream`.) The stream gives each episode a *key*. Each
random *event* of the episode, such as drawing one job's time and weight, has a number. The event's
draw is a hash of the key and that number, so no action disturbs another draw.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Ints, Seeds

_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2⁶⁴ over the golden ratio


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """Hash 64 bits with the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def restart(streams: NDArray[np.uint64], envs: Ints, seeds: Seeds) -> None:
    """Set the stream of each of `envs` from its seed."""
    for index, env in enumerate(envs):
        streams[env] = scramble(seeds[index])


@inlined
def renew_key(episode: Any) -> None:
    """Advance an episode's stream, and give the episode the next key."""
    episode.stream += _STRIDE
    episode.key = scramble(episode.stream)


@inlined
def uniform(episode: Any, event: int) -> float:
    """Return the episode's draw in [0, 1) for an event. Each model numbers its own events."""
    bits = scramble(episode.key + np.uint64(event) * _STRIDE)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53  # the 53 bits that a float holds


@inlined
def unscramble(bits: np.uint64) -> np.uint64:
    """Undo `scramble`. Each factor here is the inverse, modulo 2⁶⁴, of a factor there."""
    bits ^= (bits >> np.uint64(31)) ^ (bits >> np.uint64(62))
    bits *= np.uint64(0x319642B2D24D8EC3)
    bits ^= (bits >> np.uint64(27)) ^ (bits >> np.uint64(54))
    bits *= np.uint64(0x96DE1B173F119089)
    return bits ^ (bits >> np.uint64(30)) ^ (bits >> np.uint64(60))


@inlined
def key_of(seed: np.uint64) -> np.uint64:
    """Return the key of a seed's first episode."""
    return scramble(scramble(seed) + _STRIDE)


@inlined
def seed_of(key: np.uint64) -> np.uint64:
    """Return the seed whose first episode has this key."""
    return unscramble(unscramble(key) - _STRIDE)
