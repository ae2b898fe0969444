"""Reading and writing one element of an array, in far less code for the optimiser to go through.

Numba would first copy the array's description to the stack, which the optimiser then undoes. The
address is still numba's own work, so negative indices and `NUMBA_BOUNDSCHECK` hold as usual.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import cgutils, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import basic_indexing, load_item, store_item


class _Lower(Lower):
    """Numba's code emitter, with a shortcut for `array[index]` where that is one element."""

    def lower_getitem(self, wanted: Any, whole: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_getitem(wanted, whole, array, index, signature)
        kind = self.typeof(array.name)
        address = self._address(array, index)
        element = load_item(self.context, self.builder, kind, address)
        return self.context.cast(self.builder, element, kind.dtype, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_setitem(array, index, value, signature)
        kind = self.typeof(array.name)
        address = self._address(array, index)
        element = self._cast_var(value, kind.dtype)
        return store_item(self.context, self.builder, kind, element, address)

    def _axes(self, index: Any) -> list[Any]:
        """Return the type of each part of an index."""
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _is_element(self, array: Any, index: Any) -> bool:
        """Tell whether the index has a whole number for each axis of an array."""
        kind = self.typeof(array.name)
        axes = self._axes(index)
        is_array = isinstance(kind, types.Array) and kind.ndim == len(axes)
        return is_array and all(isinstance(axis, types.Integer) for axis in axes)

    def _address(self, array: Any, index: Any) -> Any:
        """Emit code for the address of one element of an array."""
        context = self.context
        builder = self.builder
        kind = self.typeof(array.name)
        fields = self.loadvar(array.name)
        model = context.data_model_manager[kind]
        view = SimpleNamespace(
            data=model.get(builder, fields, "data"),
            shape=model.get(builder, fields, "shape"),
            strides=model.get(builder, fields, "strides"),
        )
        places = [self.loadvar(index.name)]
        if isinstance(self.typeof(index.name), types.BaseTuple):
            places = cgutils.unpack_tuple(builder, places[0])
        axes = self._axes(index)
        checks_bounds = context.enable_boundscheck
        address, _, _ = basic_indexing(context, builder, kind, view, axes, places, checks_bounds)
        return address


@register_pass(mutates_CFG=True, analysis_only=False)
class QuickLowering(NativeLowering):
    """The compiler's pass that emits a function's code."""

    _name = "schedtest_quick_lowering"
    lowering_class = _Lower
