"""A numba type through which an inlined function reads a named tuple by its address.

Numba would pass each of the tuple's hundred or so numbers alone, which takes long to compile. The
machine code is the same either way, since the address is optimised away once the call is inlined.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model


class Reference(types.Type):
    """The address of a named tuple, whose fields can be read by name."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        """What tells this type from other types."""
        return self.target

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """Let a tuple be given wherever its address is wanted."""
        return Conversion.safe if other == self.target else None


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    """Tells numba that a `Reference` is stored as a plain pointer."""

    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells numba the type of each field that is read through a `Reference`."""

    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name)))


@lower_cast(types.NamedTuple, Reference)
def _address(context: Any, builder: Any, source: Any, kind: Reference, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)
