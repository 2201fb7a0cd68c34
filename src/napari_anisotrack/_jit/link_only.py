"""Compiling a subroutine no further than its callers need.

numba links every function with all that it calls, optimises the whole, and makes machine code of it. Down a chain of
ten calls, the innermost loop is thus compiled ten times. Here all three are left to the kernel at the top.
"""

from contextlib import suppress
from inspect import signature
from types import SimpleNamespace
from typing import Any, Literal

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Kind = Literal["kernel", "subroutine", "compact"]

# They look for closures, `with` and array expressions to rewrite, and code that works does so without them.
_IDLE_PASSES = {"with_lifting", "inline_closure_likes", "nopython_rewrites"}
_HOOKS = (
    "_optimize_final_module",
    "_finalize_final_module",
    "add_linking_library",
    "add_ir_module",
    "add_llvm_module",
    "enable_object_caching",
    "finalize",
    "get_llvm_str",
    "get_pointer_to_function",
    "codegen",
)
_ARGUMENTS = ("typingctx", "targetctx", "library"), ("codegen", "name")


class _Unoptimised(JITCodeLibrary):
    """LLVM's intermediate code, which other libraries link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Linking(JITCodeLibrary):
    """Links in each of the functions that it calls, directly or not, once and at the end."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.called: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.called |= (
            {library.own: None} | library.called if isinstance(library, _Subroutine) else {library: None}
        )

    def finalize(self) -> None:
        for library in self.called:
            super().add_linking_library(library)
        super().finalize()


class _Subroutine(_Linking, _Unoptimised):
    """It is put together only for a caller that numba's own pipeline compiles. Others take `own` and `called`."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.own = _Unoptimised(codegen, name)

    def add_ir_module(self, module: Any) -> None:
        self.own.add_ir_module(module)

    def finalize(self) -> None:
        self.add_llvm_module(parse_assembly(self.own.get_llvm_str()))
        super().finalize()

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        # numba would write the address of the function's environment into machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None)


class _Compact(_Subroutine):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _Compiler(Compiler):
    library_class = _Linking

    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any, **more: Any) -> None:
        library = self.library_class(target.codegen(), "anisotrack")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest, **more)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with suppress(AttributeError):
            for each in pipelines:
                each.passes[:] = [step for step in each.passes if step[0].name() not in _IDLE_PASSES]
        return pipelines


def pipeline(kind: Kind) -> type[Compiler]:
    """numba's own, which is only slower, if its libraries are no longer built in the steps that are skipped here."""
    takes = (
        tuple(signature(Compiler.__init__).parameters)[1:4],
        tuple(signature(JITCodeLibrary.__init__).parameters)[1:],
    )
    if takes != _ARGUMENTS or not all(hasattr(JITCodeLibrary, hook) for hook in _HOOKS):
        return Compiler
    library = {"kernel": _Linking, "subroutine": _Subroutine, "compact": _Compact}[kind]
    return type("Compiler", (_Compiler,), {"library_class": library})
