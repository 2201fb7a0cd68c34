"""Compiling a subroutine no further than its callers need.

numba links every function with all that it calls, optimises the whole, and makes machine code of it. Down a chain of
ten calls, the innermost loop is thus compiled ten times. Here all three are left to the kernel at the top.
"""

from contextlib import suppress
from inspect import signature
from types import SimpleNamespace
from typing import Any, Literal

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Kind = Literal["kernel", "subroutine", "compact"]

# They look for closures, `with` and array expressions to rewrite, and code that works does so without them.
_IDLE_PASSES = {"with_lifting", "inline_closure_likes", "nopython_rewrites"}
_HOOKS = (
    "add_linking_library",
    "add_ir_module",
    "add_llvm_module",
    "enable_object_caching",
    "finalize",
    "get_pointer_to_function",
    "codegen",
)
_ARGUMENTS = ("typingctx", "targetctx", "library"), ("codegen", "name")


class _Linking(JITCodeLibrary):
    """Takes in each function that it calls, directly or not, once and at the end.

    own, called: LLVM's intermediate code, as text. foreign: the libraries of numba's own functions.
    """

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.own: list[str] = []
        self.called: dict[str, None] = {}
        self.foreign: dict[Any, None] = {}

    def add_ir_module(self, module: Any) -> None:
        self.own.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Subroutine):
            self.called |= dict.fromkeys(library.own) | library.called
            self.foreign |= library.foreign
        else:
            self.foreign[library] = None

    def finalize(self) -> None:
        whole, *parts = map(llvm.parse_assembly, [*self.own, *self.called])
        called = parts[len(self.own) - 1 :]
        inner = [each.name for part in called for each in part.functions if not each.is_declaration]
        for part in parts:
            whole.link_in(part)
        for name in inner:
            whole.get_function(name).linkage = "internal"
        whole.verify()
        with suppress(AttributeError):  # of an older llvmlite
            _tidy(whole)
        self.add_llvm_module(whole)
        for library in self.foreign:
            super().add_linking_library(library)
        super().finalize()

    def _optimize_functions(self, _module: Any) -> None:
        """The whole is optimised next, so `_tidy` is enough here."""


def _tidy(module: Any) -> None:
    """Put variables into registers, and drop the reference counts that cancel."""
    passes, machine = llvm.ModulePassManager(), llvm.Target.from_default_triple().create_target_machine()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_refprune_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))


class _Subroutine(_Linking):
    """It is put together only for a caller that numba's own pipeline compiles."""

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
                function.attributes.add("noinline")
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
