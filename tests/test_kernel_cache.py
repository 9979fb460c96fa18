"""A kernel works whatever has become of its cache."""

import errno
import logging
import os
import runpy
import sys
from types import ModuleType

import pytest

from grasta_video import _kernel_cache


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Defines a kernel anew, as a new process would. Gives its result, and whether it compiled."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "adding", ModuleType("adding"))
    source = tmp_path / "adding.py"

    def run(step=1):
        text = f"from grasta_video._jit import kernel\n@kernel\ndef add(x): return x + {step}\n"
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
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
    _kernel_cache._tell_once.cache_clear()
    with monkeypatch.context() as full, caplog.at_level(logging.INFO, "grasta_video"):
        full.setattr(_kernel_cache._CheckedFiles, "_save_data", no_room)  # the index still fits
        assert [start(10), start(10)] == [(11, True)] * 2
    (message,) = caplog.messages
    assert "No space left" in message
    assert [start(10), start(10)] == [(11, True), (11, False)]
