"""Writing numbers for a reader. A *form* is a format specification, such as `,.2f`."""

import math
from decimal import Decimal


def cost_form(scale: float, count: int = 6) -> str:
    """Return a form that shows about `count` significant digits of a figure as large as `scale`."""
    return f",.{max(0, count - 1 - math.floor(math.log10(scale or 1.0)))}f"


def shown(value: float, form: str, otherwise: str = "unstable") -> str:
    """Return a figure in this form, or the word `otherwise` if it is infinite.

    The default word is for the infinite cost of a policy whose queue grows for ever.
    """
    return otherwise if isinstance(value, float) and math.isinf(value) else format(value, form)


def with_error(value: float, stderr: float, form: str) -> str:
    """Return a mean in this form, with its standard error if that is large enough to show."""
    mean = format(value, "z" + form)
    if math.isnan(stderr):
        return f"{mean} (error not known)"
    error = format(stderr, form)
    return mean if error == format(0, form) else f"{mean} ± {error}"


def outwards(lower: float, upper: float, form: str) -> tuple[str, str]:
    """Return the ends of a range in a `cost_form`, rounded so that they still hold the range."""
    decimals = int(form[2:-1])  # the 3 of ",.3f"
    unit = 10.0**-decimals
    return format(math.floor(lower / unit) * unit, form), format(
        math.ceil(upper / unit) * unit, form
    )


def rounded_up(value: float, form: str) -> str:
    """Return a figure in a `cost_form`, rounded up."""
    return outwards(0, value, form)[1]


def digits(value: float, count: int) -> str:
    """Return a number to this many significant digits, with no exponent."""
    rounded = Decimal(f"{value:.{count}g}")
    return f"{rounded:,f}"


def duration(seconds: float) -> str:
    """Return a length of time in the unit that suits it: seconds, minutes or hours."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
