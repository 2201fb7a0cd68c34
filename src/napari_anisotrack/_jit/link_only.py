"""Compiling a subroutine no further than its callers need.

numba optimises every function together with all that it calls, and makes machine code of the whole. Down a chain of
ten calls, the innermost loop is thus compiled ten times. Here that is left to the kernel at the top.
"""

from inspect import signature
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_HOOKS = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
_ARGUMENTS = ("typingctx", "targetctx", "library"), ("codegen", "name")


class _Unoptimised(JITCodeLibrary):
    """LLVM's intermediate code, which other libraries link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        # numba would write the address of the function's environment into machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None)


class _LinkOnly(Compiler):
    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any, **more: Any) -> None:
        super().__init__(typing, target, _Unoptimised(target.codegen(), "subroutine"), *rest, **more)


def pipeline() -> type[Compiler]:
    """numba's own, which is only slower, if its libraries are no longer built in the steps that are skipped here."""
    takes = (
        tuple(signature(Compiler.__init__).parameters)[1:4],
        tuple(signature(JITCodeLibrary.__init__).parameters)[1:],
    )
    return (
        _LinkOnly
        if takes == _ARGUMENTS and all(hasattr(JITCodeLibrary, hook) for hook in _HOOKS)
        else Compiler
    )
