import numpy as np
import pytest
from numba.core.compiler import Compiler

from napari_anisotrack._jit import kernel, link_only, subroutine


def summed_by_kernel():
    @subroutine
    def squares(count):
        return np.arange(count) ** 2

    @subroutine
    def summed(count):
        if count < 0:
            raise ValueError("a negative count")
        return squares(count).sum()

    return summed, kernel(lambda count: summed(count))


def has_machine_code(function):
    (compiled,) = function.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) != 0


def test_only_the_kernel_gets_machine_code(monkeypatch):
    monkeypatch.setattr("napari_anisotrack._jit.caching._is_writable", lambda folder: False)
    inner, outer = summed_by_kernel()
    assert outer(4) == 14
    assert has_machine_code(outer) and not has_machine_code(inner)
    with pytest.raises(ValueError, match="a negative count"):
        outer(-1)


def test_a_numba_without_the_hooks_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr("napari_anisotrack._jit.caching._is_writable", lambda folder: False)
    monkeypatch.setattr(link_only, "_HOOKS", ("_renamed",))
    assert link_only.pipeline("subroutine") is Compiler
    inner, outer = summed_by_kernel()
    assert outer(4) == 14
    assert has_machine_code(inner)
