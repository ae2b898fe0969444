"""A kernel's code for one set of sizes, in which short loops unroll and addresses are constants.

The *sizes* of some arguments are the shapes and strides of their arrays, and the whole numbers and
flags in their named tuples. The compiled code checks the sizes first, so it never runs on arguments
of other sizes.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

Sizes = tuple[Any, ...] | int | None
"""Nested as the arguments are, with None for whatever may vary."""


class OtherSizesError(Exception):
    """The arguments do not have the sizes that the code was made for. Nothing was done."""


def sizes_of(arguments: tuple[Any, ...], varying: Collection[str]) -> Sizes:
    """Return the sizes of a kernel's arguments.

    An argument that is a bare number has None, and so has each field that `varying` names.
    """

    def of(value: Any) -> Sizes:
        if isinstance(value, np.ndarray):
            return value.shape, value.strides
        if hasattr(value, "_fields"):
            fields = value._asdict().items()
            return tuple(None if name in varying else of(field) for name, field in fields)
        return value if isinstance(value, int) else None

    return tuple(None if isinstance(each, int) else of(each) for each in arguments)


def fixer(sizes: Sizes) -> Any:
    """Return a compiled function that checks a tuple of arguments, and makes its sizes constant."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fixed(context, builder, signature.return_type, values[0], sizes)

    return intrinsic(lambda context, arguments: (arguments(arguments), lower))


def _fixed(context: Any, builder: Any, kind: Any, value: Any, sizes: Sizes) -> Any:
    """Emit code that checks a value's sizes, and return the value with constants for them."""
    if sizes is None:
        return value
    if isinstance(sizes, int):
        constant = context.get_constant(kind, sizes)
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", value, constant)):
            context.call_conv.return_user_exc(builder, OtherSizesError)
        return constant
    if isinstance(kind, types.Array):
        model = context.data_model_manager[kind]
        axes = types.UniTuple(types.intp, kind.ndim)
        parts = [(model.get_field_position(name), axes) for name in ("shape", "strides")]
    else:
        parts = list(enumerate(kind))
    for (place, part_kind), part_sizes in zip(parts, sizes, strict=True):
        part = _fixed(context, builder, part_kind, builder.extract_value(value, place), part_sizes)
        value = builder.insert_value(value, part, place)
    return value
