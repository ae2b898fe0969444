"""Numbers, for a reader."""

import math
from decimal import Decimal


def cost_form(scale: float) -> str:
    """A format that shows about six digits of a cost of this size."""
    return f",.{max(0, 5 - math.floor(math.log10(scale or 1.0)))}f"


def digits(value: float, count: int) -> str:
    """A number to this many significant digits, with no exponent."""
    rounded = Decimal(f"{value:.{count}g}")
    return f"{rounded:,f}"
