"""A hint to the processor, for a kernel that would wait for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FOR_READING, _KEEP_NEAR, _IS_DATA = 0, 3, 1  # the options of LLVM's prefetch


def _write_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address = builder.bitcast(arguments[0], context.get_value_type(types.voidptr))
    given = [address, *map(ir.IntType(32), (_FOR_READING, _KEEP_NEAR, _IS_DATA))]
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), given)


@intrinsic
def prefetch(typing_context: Any, record: Any) -> Any:
    """`prefetch(record)` starts to bring a record of an array into the cache, and does no more."""
    return types.void(record), _write_code
