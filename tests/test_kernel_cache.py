"""A kernel works whatever has become of its cache."""

import errno
import logging
import os
import runpy
import subprocess
import sys
from importlib import import_module, invalidate_caches
from types import ModuleType

import pytest

from grasta_video.support import jit, kernel_cache


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Defines a kernel anew, as a new process would. Gives its result, and whether it compiled."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "adding", ModuleType("adding"))
    source = tmp_path / "adding.py"

    def run(step=1):
        text = (
            f"from grasta_video.support.jit import kernel\n@kernel\ndef add(x): return x + {step}\n"
        )
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
        kernel_cache.source_stamp.cache_clear()
        add = runpy.run_path(str(source), run_name="adding")["add"]
        return add(1), not add.stats.cache_hits

    return run


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:100] + bytes(len(content) - 120) + content[-20:],
    ],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_file_is_written_again(start, tmp_path, ending, damage):
    assert start() == (2, True)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(2, True), (2, False)]


def test_a_full_disk_is_told_once_and_leaves_no_stale_code(start, monkeypatch, caplog):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    start()
    jit._tell_once.cache_clear()
    with monkeypatch.context() as full, caplog.at_level(logging.INFO, "grasta_video"):
        full.setattr(kernel_cache._CheckedFiles, "_save_data", no_room)  # the index still fits
        assert [start(10), start(10)] == [(11, True)] * 2
    (message,) = caplog.messages
    assert "No space left" in message
    assert [start(10), start(10)] == [(11, True), (11, False)]


@pytest.mark.parametrize(
    ("statement", "callee"),
    [
        ("from sums.inner.callee import step", "step"),
        ("from sums.inner.callee import (  # one (or two)\n    STEP,\n    step as go,\n)", "go"),
        ("from .inner import callee", "callee.step"),
        ("import os, sums.inner.callee as other", "other.step"),
    ],
    ids=["name", "lines", "relative", "module"],
)
def test_an_edit_compiles_again_what_imports_it_and_nothing_else(
    tmp_path, monkeypatch, statement, callee
):
    def write(name, text):
        path = tmp_path / "sums" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"from grasta_video.support.jit import helper, kernel\n{text}\n")

    def start():
        kernel_cache.source_stamp.cache_clear()
        invalidate_caches()
        try:
            add = import_module("sums.adding").add
            return add(1), not add.stats.cache_hits
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "sums"]:
                del sys.modules[name]

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache goes by the second
    calling = "from ..constants import STEP\n@helper\ndef step(): return "
    write("constants.py", "STEP = 1")
    write("inner/callee.py", calling + "STEP")
    write("adding.py", f"{statement}\n@kernel\ndef add(x): return x + {callee}()")
    assert start() == (2, True)
    write("inner/unrelated.py", "from sums.constants import STEP")
    assert start() == (2, False)
    write("inner/callee.py", calling + "-STEP")
    assert start() == (0, True)
    write("constants.py", "STEP = 5")
    assert [start(), start()] == [(-4, True), (-4, False)]


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.caching.FunctionCache",
        "numba.core.caching.IndexDataCacheFile._dump",
        "numba.core.caching.CacheImpl.filename_base",
    ],
)
def test_kernels_run_under_a_numba_that_lacks_a_private_name(start, monkeypatch, caplog, name):
    monkeypatch.delattr(name)
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    monkeypatch.setattr("grasta_video.support.kernel_cache", kernel_cache)  # so that it is put back
    jit._tell_once.cache_clear()
    with caplog.at_level(logging.INFO, "grasta_video"):
        assert [start(), start()] == [(2, True)] * 2
    assert sum("is too new" in message for message in caplog.messages) == 1


def test_kernels_run_under_a_numba_that_the_lean_compiler_does_not_fit(start, monkeypatch):
    monkeypatch.setitem(sys.modules, "grasta_video.support.lean_compiler", None)
    assert [start(), start()] == [(2, True), (2, False)]


def test_an_option_that_numba_lacks_is_left_out(start, monkeypatch):
    monkeypatch.setitem(jit._SHORTCUTS, "no_such_option", True)
    assert start() == (2, True)


def test_loading_kernels_does_not_load_the_compiler():
    script = (
        "import sys; from grasta_video import Settings; from grasta_video.pipeline import training;"
        "training.new_separator(Settings(), 25); print('numba.np.linalg' in sys.modules)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert runs[1] == "False\n"
