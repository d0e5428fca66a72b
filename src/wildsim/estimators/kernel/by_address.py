"""Pass a named tuple between steps by address.

Numba passes a tuple of arrays as hundreds of separate arguments, which slows every call and
doubles the time to compile. `by_reference(problem)` has the same attributes, and is one pointer.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@intrinsic
def by_reference(_: Any, target: Any) -> Any:
    """Return a reference to a named tuple, which is valid until the calling function returns."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        address = cgutils.alloca_once_value(builder, values[0])
        # Loads through the address are marked as constant, so LLVM could move them before the
        # store. Passing the address through this empty barrier prevents that.
        identity = ir.FunctionType(address.type, [address.type])
        return builder.asm(identity, "", "=r,0,~{memory}", [address], side_effect=True)

    return _Reference(target)(target), generate


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Any) -> None:
        address = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, address)


@infer_getattr
class _ReferenceAttributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:
        member = reference.target[reference.target.fields.index(name)]
        return _Reference(member) if isinstance(member, types.BaseNamedTuple) else member


@lower_getattr_generic(_Reference)
def _get_member(_: Any, builder: Any, reference: Any, address: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    member = cgutils.gep_inbounds(builder, address, 0, position)
    if isinstance(reference.target[position], types.BaseNamedTuple):
        return member
    return _load_constant(builder, member)


def _load_constant(builder: Any, address: Any) -> Any:
    """Load the value at an address, and mark it as constant.

    It is loaded field by field, so that the optimiser drops unused fields and hoists the rest out
    of loops.
    """
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = ir.Constant(kind, ir.Undefined)
    for position in range(len(kind.elements)):
        field = _load_constant(builder, cgutils.gep_inbounds(builder, address, 0, position))
        value = builder.insert_value(value, field, position)
    return value
