"""An explanation's parts as JSON takes them."""

import math
from typing import Any


def plain(data: Any) -> Any:
    """Dicts in place of named tuples, and None in place of what is not finite."""
    if isinstance(data, dict) or hasattr(data, "_asdict"):
        items = data if isinstance(data, dict) else data._asdict()
        return {name: plain(each) for name, each in items.items()}
    if isinstance(data, list | tuple):
        return list(map(plain, data))
    return None if isinstance(data, float) and not math.isfinite(data) else data
