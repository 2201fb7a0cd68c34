"""A numba value that holds a vector of floats, so that kernels are vectorised by construction.

LLVM's loop vectoriser gives up on exp and on loops with many arrays. Arithmetic on `Lanes` is emitted as
LLVM vector instructions instead, which the compiler maps to whatever the processor has. Lanes take the
precision of the array that they are loaded from, and a scalar operand is broadcast.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

WIDEST = 16
"""Sizes that show in a result are multiples of this, so that it does not depend on the processor."""


def _has_wide_registers() -> bool:
    """Of the processor for which numba compiles, and by which it files its cache."""
    if (features := config.CPU_FEATURES) is not None:  # type: ignore[attr-defined]
        return "+avx512f" in features
    try:
        return bool(get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every system
        return False


WIDTH = WIDEST if _has_wide_registers() else WIDEST // 2
"""The lanes of a vector. One that takes several registers leaves too few for the rest."""

_FUSED = ("contract",)
_INDEX = ir.IntType(32)

# Callers do not pass the typing context, which a type checker cannot know.
intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _broadcast(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, scalar, _INDEX(0)), blank, [0] * WIDTH)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    return value if kind == lanes else _broadcast(builder, context.cast(builder, value, kind, lanes.dtype))


def _call(builder: Any, name: str, vector: Any) -> Any:
    suffix = "f32" if isinstance(vector.type.element, ir.FloatType) else "f64"
    signature = ir.FunctionType(vector.type, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}{suffix}")
    return builder.call(function, [vector])


def _address(context: Any, builder: Any, kind: types.Array, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    def typing(_context: Any) -> Callable[[Any, Any], Any]:
        def result(a: Any, b: Any) -> Any:
            lanes, other = (a, b) if isinstance(a, Lanes) else (b, a)
            fits = other == lanes or isinstance(other, types.Number)
            return lanes if isinstance(lanes, Lanes) and fits else None

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        a, b = (_as_lanes(context, builder, value, kind, signature.return_type) for value, kind in operands)
        return getattr(builder, instruction)(a, b, flags=_FUSED)

    for symbol in symbols:
        type_callable(symbol)(typing)
        for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *kinds)(lower)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


@intrinsic
def fill(_context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, at the precision of the array `like`."""
    lanes = Lanes(like.dtype)
    return lanes(like, value), lambda context, builder, _, args: _as_lanes(
        context, builder, args[1], value, lanes
    )


@intrinsic
def load(_context: Any, array: Any, _start: Any) -> Any:
    """The WIDTH elements of a contiguous array from flat index `start`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        address = builder.bitcast(_address(context, builder, array, *args), vector.as_pointer())
        return builder.load(address, align=4, typ=vector)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def repeated(_context: Any, array: Any, _index: Any) -> Any:
    """The element at this flat index of a contiguous array, in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, array, *args)))

    return (Lanes(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def repeated_pair(_context: Any, array: Any, _index: Any) -> Any:
    """The element at this flat index in the even lanes, and the next in the odd ones."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind, address = (
            ir.VectorType(context.get_value_type(array.dtype), 2),
            _address(context, builder, array, *args),
        )
        pair = builder.load(builder.bitcast(address, kind.as_pointer()), align=4, typ=kind)
        return _shuffle(builder, pair, pair, [0, 1] * (WIDTH // 2))

    return (Lanes(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(_context: Any, array: Any, _start: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1])
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), generate


@intrinsic
def prefetch(_context: Any, array: Any, _index: Any) -> Any:
    """Ask for the cache line of this flat index ahead of time. It may lie outside the array."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # data, to read, into every level

    return types.void(array, types.intp), generate


@intrinsic
def maximum(_context: Any, lanes: Any, other: Any) -> Any:
    """Lane by lane; a NaN in `lanes` gives `other`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _larger(builder, args[0], _as_lanes(context, builder, args[1], other, lanes))

    return lanes(lanes, other), generate


@intrinsic
def sqrt(_context: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _context, builder, _signature, args: _call(builder, "sqrt", args[0])


@intrinsic
def log(_context: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _context, builder, _signature, args: _call(builder, "log", args[0])


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0]
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, vector, list(range(half)))
            high = _shuffle(builder, vector, vector, list(range(half, 2 * half)))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INDEX(0))

    return generate


@intrinsic
def total(_context: Any, lanes: Any) -> Any:
    return lanes.dtype(lanes), _reduction(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def totals(_context: Any, several: Any) -> Any:
    """The sums of up to eight values, in the first lanes, and then zeros. It costs far less than one by one."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vectors, step = cgutils.unpack_tuple(builder, args[0]), 1
        while step < WIDTH:
            # Each lane keeps a part of the first or of the second of a pair, and adds its neighbour's.
            own = [lane + WIDTH * bool(lane & step) for lane in range(WIDTH)]
            pairs = zip(vectors[::2], [*vectors[1::2], ir.Constant(vectors[0].type, None)], strict=False)
            vectors = [
                builder.fadd(_shuffle(builder, a, b, own), _shuffle(builder, a, b, [at ^ step for at in own]))
                for a, b in pairs
            ]
            step *= 2
        return vectors[0]

    return several.dtype(several), generate


@intrinsic
def pair_sums(_context: Any, first: Any, _second: Any) -> Any:
    """In each four lanes: the sums of the two pairs that `first` has there, and then those of `second`."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        picks = [four + at for four in range(0, WIDTH, 4) for at in (0, 2, WIDTH, WIDTH + 2)]
        evens, odds = (_shuffle(builder, args[0], args[1], [at + odd for at in picks]) for odd in range(2))
        return builder.fadd(evens, odds)

    return first(first, first), generate


@intrinsic
def largest(_context: Any, lanes: Any) -> Any:
    return lanes.dtype(lanes), _reduction(_larger)


@intrinsic
def exp(_context: Any, lanes: Any) -> Any:
    """exp(x) for x <= 0, to rounding error. It levels off well above underflow, at exp(-40) in single precision."""
    bits = lanes.dtype.bitwidth
    mantissa, bias, degree, lowest = (23, 127, 7, -40.0) if bits == 32 else (52, 1023, 13, -300.0)

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector, integers = args[0].type, ir.VectorType(ir.IntType(bits), WIDTH)

        def each(value: float, kind: Any = vector) -> Any:
            return ir.Constant(kind, [value] * WIDTH)

        # 2**whole * 2**rest, with a Taylor series for the second, summed in pairs for a short critical path.
        power = builder.fmul(_larger(builder, args[0], each(lowest)), each(1 / math.log(2)))
        whole = _call(builder, "rint", power)
        rest = builder.fsub(power, whole)
        terms = [each(math.log(2) ** k / math.factorial(k)) for k in range(degree + 1)]
        while len(terms) > 1:
            paired = [
                builder.fadd(low, builder.fmul(high, rest, flags=_FUSED), flags=_FUSED)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, rest = paired + terms[2 * len(paired) :], builder.fmul(rest, rest)
        exponent = builder.add(builder.fptosi(whole, integers), each(bias, integers))
        return builder.fmul(
            terms[0], builder.bitcast(builder.shl(exponent, each(mantissa, integers)), vector)
        )

    return lanes(lanes), generate
