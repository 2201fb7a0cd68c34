import os
import subprocess
import sys
import tempfile

import pytest
from numba.core import caching as numbas

from napari_anisotrack._jit import ahead, caching, kernel

CHANGES = {
    "dispatcher": "registry.CPUDispatcher = type('CPUDispatcher', (registry.CPUDispatcher,), {'compile': lambda self, "
    "signature: dispatcher.Dispatcher.compile(self, signature)})",
    "module": "sys.modules['numba.misc.appdirs'] = None",
    "compiler": "usual = compiler.Compiler.__init__; compiler.Compiler.__init__ = lambda self, *all: usual(self, *all)",
    "allocator": "from numba.core.cpu import CPUContext as C; usual = C.compile_internal; "
    "C.compile_internal = lambda self, builder, function, *all, **more: "
    "None if 'anisotrack' in function.__module__ else usual(self, builder, function, *all, **more)",
}
USE = """
import sys, numpy as np, numba
from numba.core import compiler, dispatcher, registry
{}
from napari_anisotrack.inference.isotropic import sphere_table, isotropic_log_likelihood
rows, kinds = np.ones((3, 4)), np.zeros(3, np.uint8)
table = sphere_table(rows, kinds, np.array([0, 3]), np.ones(16), np.ones(16))
assert abs(table[0, 0] - isotropic_log_likelihood(rows, kinds, 1.0, 1.0)) < 1e-9
from napari_anisotrack._jit import arrays, kernel
@kernel
def make(source):
    return arrays.copied(source), arrays.zeros((2, 3), np.int64), arrays.empty(4), arrays.empty((1, 2), np.float32)
twin, blank, *unset = make(rows)
assert np.array_equal(twin, rows) and twin is not rows and blank.tolist() == [[0] * 3] * 2
assert [(each.shape, each.dtype) for each in unset] == [((4,), float), ((1, 2), np.float32)]
"""


def double(value):
    return 2 * value


def test_caching_is_turned_off_where_the_stamp_cannot_be_extended(monkeypatch):
    assert kernel(double).stats.cache_path is not None
    monkeypatch.setattr(numbas.IndexDataCacheFile, "__init__", lambda *_, **__: None)
    compiled = kernel(double)
    assert compiled.stats.cache_path is None
    assert compiled(2) == 4


def test_a_folder_that_refuses_files_is_never_tried_with_tempfile(tmp_path, monkeypatch):
    tried, usual = [], tempfile.TemporaryFile
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(caching, "_is_writable", lambda folder: folder.name != "__pycache__")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda dir: tried.append(dir) or usual())
    kernel(lambda: 1)
    assert tried and not any("__pycache__" in folder for folder in tried)


@pytest.mark.parametrize(
    ("statement", "changed"),
    [
        ("from .low import f", "low.py"),
        ("from . import low", "low.py"),
        ("from . import (\n    other,\n    low as name,\n)", "low.py"),
        ("from . import CONSTANT", "__init__.py"),
        ("from .inner import f", "inner/__init__.py"),
        ("from .inner import deep", "low.py"),
    ],
)
def test_cached_code_goes_stale_when_an_imported_module_changes(tmp_path, statement, changed):
    (tmp_path / "inner").mkdir()
    (tmp_path / "top.py").write_text(statement)
    (tmp_path / "inner" / "deep.py").write_text("from .. import low, top")
    fingerprints = []
    for name, content in ((changed, "f = 1"), (changed, "f = 2"), ("unused.py", "f = 3")):
        (tmp_path / name).write_text(content)
        caching._read.cache_clear()
        fingerprints.append(caching.fingerprint(tmp_path / "top.py"))
    assert fingerprints[0] != fingerprints[1] == fingerprints[2]


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_internal_of_numba_costs_only_speed(tmp_path, change):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), ahead._IS_HELPER: "1"}
    run = subprocess.run(
        [sys.executable, "-c", USE.format(CHANGES[change])], env=environment, capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()


def test_the_helper_compiles_the_very_signatures_that_a_run_needs():
    """Any other would be compiled a second time, after the wait."""
    script = """
import napari_anisotrack as at
from napari_anisotrack.inference import first_run
from napari_anisotrack.inference.engines.grid import entry
first_run.run_grid_kernels(), first_run.run_other_kernels()
assert at.estimate(at.simulate(20, n_tracks=30)).conclusion
assert len(entry._work.signatures) == 1
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()


def test_no_default_run_needs_a_kernel_that_the_docks_warm_up_has_left_out():
    script = """
import gc, napari_anisotrack as at
from napari_anisotrack._jit import tuned
from napari_anisotrack.plugin import warmup
def compiled():
    return {(each, types) for each in gc.get_objects() if type(each) is tuned._Kernel for types in each.signatures}
warmup._run_each_step()
ready = compiled()
at.estimate(at.track(at.simulate_movie(60, (128, 128)).movie)).conclusion
at.estimate(at.simulate(20, n_tracks=30)).conclusion
at.population(at.simulate(8, n_tracks=300))
for motion in ("box", "line", "runs", "fractional", "switching"):
    at.profile(at.estimate(at.simulate(300, motion=motion)))
assert len(ready) > 15 and compiled() == ready, compiled() - ready
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
