"""Named tuples that subroutines pass on by their address.

numba passes a tuple as all its numbers, nine for each matrix in it, and counts the references to each array at every
assignment. In the grid's search, that was a third of the code to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_getattr_generic, models, register_model, type_callable

Fields = TypeVar("Fields")


def by_reference(fields: Fields) -> Fields:
    """A copy on the caller's stack, of which only attributes can be read.

    It keeps none of its arrays alive, so they must be parts of the kernel's own arguments.
    """
    return fields


class _Reference(types.NamedTuple):
    def __init__(self, whole: types.NamedTuple) -> None:
        super().__init__(whole.types, whole.instance_class)
        self.whole, self.name = whole, f"reference({whole.instance_class.__name__})"

    def __unliteral__(self) -> "_Reference":
        return self


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, cgutils.voidptr_t)


@type_callable(by_reference)
def _type_reference(_context: Any) -> Callable[[Any], Any]:
    return lambda whole: _Reference(whole)


@lower_builtin(by_reference, types.NamedTuple)
def _lower_reference(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)


@lower_getattr_generic(_Reference)
def _lower_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index, whole = reference.fields.index(name), context.get_value_type(reference.whole)
    value = builder.load(
        cgutils.gep_inbounds(builder, builder.bitcast(address, whole.as_pointer()), 0, index)
    )
    if not isinstance(kind := reference.types[index], types.Array):
        return value
    array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
    array.meminfo = cgutils.get_null_value(array.meminfo.type)
    return array._getvalue()
