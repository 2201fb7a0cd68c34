"""Small arrays that cost no allocation, for subroutines that run thousands of times a track."""

from typing import Any

from numba import types
from numba.core import cgutils

from .lanes import intrinsic


@intrinsic
def scratch(_context: Any, shape: Any) -> Any:
    """Zeros of this shape, an integer or a pair, on the caller's stack.

    They last until it returns, so it must not return them, nor ask for them within a loop.
    """
    is_pair = isinstance(shape, types.BaseTuple)
    array = types.Array(types.float64, 1 + is_pair, "C")

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, args[0]) if is_pair else [args[0]]
        made, item = cgutils.create_struct_proxy(array)(context, builder), context.get_constant(types.intp, 8)
        made.nitems, made.itemsize = builder.mul(*sizes) if is_pair else sizes[0], item
        made.data = builder.alloca(context.get_value_type(types.float64), made.nitems)
        cgutils.memset(builder, made.data, builder.mul(made.nitems, item), 0)
        made.shape = cgutils.pack_array(builder, sizes)
        made.strides = cgutils.pack_array(builder, [builder.mul(sizes[-1], item), item][-len(sizes) :])
        return made._getvalue()

    return array(types.UniTuple(types.intp, 2) if is_pair else types.intp), generate
