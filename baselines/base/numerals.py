"""Numbers, for a reader."""

import math
from decimal import Decimal


def cost_form(scale: float, count: int = 6) -> str:
    """A format that shows about `count` digits of a cost, or another figure, of this size."""
    return f",.{max(0, count - 1 - math.floor(math.log10(scale or 1.0)))}f"


def shown(value: float, form: str, otherwise: str = "unstable") -> str:
    """Return a figure in this form, or the word `otherwise` if it is infinite."""
    return otherwise if isinstance(value, float) and math.isinf(value) else format(value, form)


def with_error(value: float, stderr: float, form: str) -> str:
    """A mean, with its standard error if that is large enough to show."""
    mean = format(value, "z" + form)
    error = format(stderr, form)
    return mean if error == format(0, form) else f"{mean} ± {error}"


def outwards(lower: float, upper: float, form: str) -> tuple[str, str]:
    """The ends of a range in a `cost_form`, rounded so that they still hold it."""
    unit = 10.0 ** -int(form[2:-1])
    ends = math.floor(lower / unit) * unit, math.ceil(upper / unit) * unit
    return format(ends[0], form), format(ends[1], form)


def digits(value: float, count: int) -> str:
    """A number to this many significant digits, with no exponent."""
    rounded = Decimal(f"{value:.{count}g}")
    return f"{rounded:,f}"


def duration(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
