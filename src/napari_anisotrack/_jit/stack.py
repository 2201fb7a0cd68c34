"""Small arrays that cost no allocation, for subroutines that run thousands of times a track."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable


def scratch(shape: int | tuple[int, int]) -> np.ndarray:
    """Zeros, which in compiled code lie on the caller's stack.

    They last until it returns, so it must not return them, nor ask for them within a loop.
    """
    return np.zeros(shape)


@type_callable(scratch)
def _typing(_context: Any) -> Callable[[Any], Any]:
    return lambda shape: types.Array(types.float64, 1 + isinstance(shape, types.BaseTuple), "C")


@lower_builtin(scratch, types.Any)
def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    is_pair, item = signature.return_type.ndim == 2, context.get_constant(types.intp, 8)
    sizes = cgutils.unpack_tuple(builder, args[0]) if is_pair else [args[0]]
    made = cgutils.create_struct_proxy(signature.return_type)(context, builder)
    made.nitems, made.itemsize = builder.mul(*sizes) if is_pair else sizes[0], item
    made.data = builder.alloca(context.get_value_type(types.float64), made.nitems)
    cgutils.memset(builder, made.data, builder.mul(made.nitems, item), 0)
    made.shape = cgutils.pack_array(builder, sizes)
    made.strides = cgutils.pack_array(builder, [builder.mul(sizes[-1], item), item][-len(sizes) :])
    return made._getvalue()
