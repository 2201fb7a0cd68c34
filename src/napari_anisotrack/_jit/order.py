"""Order statistics for kernels. numba's own sort, argmax, max and min take seconds to compile."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from . import compact


def larger(first: Any, second: Any) -> Any:
    """As `max`: a NaN wins only if it comes first."""
    return second if second > first else first


def smaller(first: Any, second: Any) -> Any:
    return second if second < first else first


def _define_choice(choose: Callable[[Any, Any], Any], comparison: str) -> None:
    type_callable(choose)(lambda context: lambda first, second: context.unify_types(first, second))

    @lower_builtin(choose, types.Any, types.Any)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        first, second = (
            context.cast(builder, *each, kind) for each in zip(args, signature.args, strict=True)
        )
        compare = builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
        return builder.select(compare(comparison, second, first), second, first)


_define_choice(larger, ">")
_define_choice(smaller, "<")


@compact
def highest(values: np.ndarray) -> int:
    """Where the first of the highest values is."""
    best = 0
    for i in range(len(values)):
        if values[i] > values[best]:
            best = i
    return best


@compact
def lowest(values: np.ndarray) -> int:
    best = 0
    for i in range(len(values)):
        if values[i] < values[best]:
            best = i
    return best


@compact
def select(values: np.ndarray, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which are reordered so that none after it is lower (Hoare)."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if left > rank:
            high = right
    return values[rank]
