"""Dispatchers that compile less than numba's own do. They rely on its internals, and raise where those have changed."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import types
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from .._interpreter import NO_FULL_COLLECTIONS, with_roomy_stack
from . import ahead
from .caching import enable_caching
from .link_only import Kind, pipeline

_OVERRIDDEN = {"compile": ["self", "sig"], "get_call_template": ["self", "args", "kws"]}


class _Dispatcher(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        with NO_FULL_COLLECTIONS.held():
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise numba compiles a function anew for each constant that a caller passes to it.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(_Dispatcher):
    def compile(self, sig: Any) -> Any:
        ahead.wait_for(self.py_func)
        return with_roomy_stack(super().compile, sig)


class _Subroutine(_Dispatcher):
    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)


def kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = _Kernel(function, targetoptions=_checked(options), pipeline_class=pipeline("kernel"))
    enable_caching(dispatcher)
    return dispatcher


def compact(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return subroutine(function, options, "compact")


def subroutine(function: Callable[..., Any], options: dict[str, Any], kind: Kind = "subroutine") -> Any:
    return _Subroutine(
        function,
        targetoptions=_checked(options | {"no_cpython_wrapper": True}),
        pipeline_class=pipeline(kind),
    )


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    if not _is_as_expected() or not all(hasattr(CPUTargetOptions, name) for name in options):
        raise TypeError("numba's dispatcher has changed")
    return options


@cache
def _is_as_expected() -> bool:
    return all(
        list(inspect.signature(getattr(CPUDispatcher, name)).parameters) == expected
        for name, expected in _OVERRIDDEN.items()
    )
