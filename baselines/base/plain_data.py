"""Turning results into what strict JSON can hold."""

import math
from typing import Any


def plain(data: Any) -> Any:
    """Return a copy with dicts in place of named tuples, and None for infinities and NaN."""
    if hasattr(data, "_asdict"):
        data = data._asdict()
    if isinstance(data, dict):
        return {name: plain(value) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(plain, data))
    return None if isinstance(data, float) and not math.isfinite(data) else data
