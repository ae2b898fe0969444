"""`min`, `max` and `int` of numbers, written straight into a kernel's code.

Numba would compile a whole function for each of them and each type of argument. The results are
the same, but `min` and `max` take just two numbers.
"""

import operator
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic


def _choice(prefers: Any) -> Any:
    """Return an intrinsic for the second number if `prefers(second, first)`, else the first."""

    def lower(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        first, second = numbers
        compare = context.get_function(prefers, types.boolean(*signature.args))
        return builder.select(compare(builder, (second, first)), second, first)

    def choose(context: Any, first: Any, second: Any) -> Any:
        common = context.unify_types(first, second)
        return common(common, common), lower

    return intrinsic(choose)


@intrinsic
def _int(context: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        return context.cast(builder, numbers[0], number, signature.return_type)

    whole = number if isinstance(number, types.Integer) else types.int64
    return whole(number), lower


_QUICK = {min: _choice(operator.lt), max: _choice(operator.gt), int: _int}


@register_pass(mutates_CFG=False, analysis_only=False)
class UseQuickBuiltins(FunctionPass):
    """The compiler's pass that puts our `min`, `max` and `int` in place of Python's."""

    _name = "schedtest_quick_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                name = assignment.value
                if isinstance(name, ir.Global) and name.name in ("min", "max", "int"):
                    name.value = _QUICK.get(name.value, name.value)
        return True
