"""Contiguous arrays for compiled code.

numba compiles `np.zeros` and its kin anew for each shape, type and kind of caller, which took an eighth of a first
run. These are a few instructions each, around one allocator of bytes. Called from Python, they do the same.
Where numba no longer lets us call that allocator, its own are used.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, overload, register_jitable, type_callable

Shape = int | tuple[int, ...]
_LINE = 64


def empty(shape: Shape, dtype: Any = np.float64) -> np.ndarray:
    """It starts on a cache line, which a vector load then never straddles."""
    size = math.prod(shape if isinstance(shape, tuple) else [shape]) * np.dtype(dtype).itemsize
    spare = _spare_bytes(size)
    return spare[-spare.__array_interface__["data"][0] % _LINE :][:size].view(dtype).reshape(shape)


def zeros(shape: Shape, dtype: Any = np.float64) -> np.ndarray:
    return np.zeros(shape, dtype)


def scratch(shape: Shape, dtype: Any = np.float64) -> np.ndarray:
    """Zeros, which in compiled code lie on the caller's stack and cost no allocation.

    They last until it returns, so it must not return them, nor ask for them within a loop.
    """
    return np.zeros(shape, dtype)


def copied(array: np.ndarray) -> np.ndarray:
    return array.copy()


def clear(array: np.ndarray) -> None:
    array.fill(0)


def _spare_bytes(size: int) -> np.ndarray:
    return np.empty(size + _LINE, np.uint8)


def _type_new(_context: Any) -> Callable[..., Any]:
    def result(shape: Any, dtype: Any = None) -> Any:
        axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(dtype.dtype if dtype else types.float64, axes, "C")

    return result


def _type_copied(_context: Any) -> Callable[[Any], Any]:
    return lambda array: array.copy(readonly=False) if array.layout == "C" else None


@type_callable(clear)
def _type_clear(_context: Any) -> Callable[[Any], Any]:
    return lambda array: types.void if array.layout == "C" else None


def _laid_out(context: Any, builder: Any, kind: types.Array, sizes: list[Any], on_stack: bool) -> Any:
    made, element = cgutils.create_struct_proxy(kind)(context, builder), context.get_data_type(kind.dtype)
    counts = [context.get_constant(types.intp, 1)]
    for size in reversed(sizes):
        counts.insert(0, builder.mul(counts[0], size))
    item = context.get_constant(types.intp, context.get_abi_sizeof(element))
    made.nitems, made.itemsize, made.shape = counts[0], item, cgutils.pack_array(builder, sizes)
    made.strides = cgutils.pack_array(builder, [builder.mul(count, item) for count in counts[1:]])
    if on_stack:
        made.data = builder.alloca(element, counts[0])
        return made
    owner, size = types.uint8[::1], builder.mul(counts[0], item)
    value = context.compile_internal(builder, _spare_bytes, owner(types.intp), [size])
    spare = cgutils.create_struct_proxy(owner)(context, builder, value=value)
    skip = builder.and_(builder.neg(builder.ptrtoint(spare.data, item.type)), item.type(_LINE - 1))
    made.meminfo = spare.meminfo
    made.data = builder.bitcast(builder.gep(spare.data, [skip]), element.as_pointer())
    return made


def _set_to_zero(builder: Any, array: Any) -> None:
    cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)


def _define_new(maker: Callable[..., np.ndarray]) -> None:
    type_callable(maker)(_type_new)

    @lower_builtin(maker, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = [(args[0], shape := signature.args[0])]
        if isinstance(signature.args[0], types.BaseTuple):
            given = list(zip(cgutils.unpack_tuple(builder, args[0]), shape, strict=True))
        sizes = [context.cast(builder, size, kind, types.intp) for size, kind in given]
        made = _laid_out(context, builder, signature.return_type, sizes, maker is scratch)
        if maker is not empty:
            _set_to_zero(builder, made)
        return made._getvalue()


def _lower_copied(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    source = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=args[0])
    made = _laid_out(
        context, builder, signature.return_type, cgutils.unpack_tuple(builder, source.shape), False
    )
    cgutils.raw_memcpy(builder, made.data, source.data, source.nitems, source.itemsize)
    return made._getvalue()


@lower_builtin(clear, types.Array)
def _lower_clear(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _set_to_zero(builder, cgutils.create_struct_proxy(signature.args[0])(context, builder, value=args[0]))
    return context.get_dummy_value()


def _can_call_allocator() -> bool:
    try:
        from numba.core.cpu import CPUContext

        takes = list(inspect.signature(CPUContext.compile_internal).parameters)
    except (ImportError, AttributeError):
        return False
    return takes[1:5] == ["builder", "impl", "sig", "args"]


_define_new(scratch)
if _can_call_allocator():
    _define_new(empty)
    _define_new(zeros)
    type_callable(copied)(_type_copied)
    lower_builtin(copied, types.Array)(_lower_copied)
else:
    overload(empty, strict=False)(lambda shape, dtype=None: zeros)
    register_jitable(zeros)
    register_jitable(copied)
