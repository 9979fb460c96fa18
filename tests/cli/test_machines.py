"""The command line where the output's encoding is narrow, or memory and threads are short."""

import errno
import os
import shutil
import subprocess
import sys
import threading

import cv2
import pytest

from grasta_video.outputs import runner


@pytest.mark.parametrize(
    ("encoding", "name", "size"),
    [("cp1251", "двор", "96x64"), ("cp1252", r"\u0434\u0432\u043e\u0440", "96×64")],
)
def test_what_a_code_page_lacks_is_spelt_out(clip, tmp_path, encoding, name, size):
    source = shutil.copy(clip, tmp_path / "двор.mkv")
    command = [sys.executable, "-m", "grasta_video", "batch", source, "-o", tmp_path / "out"]
    done = subprocess.run(
        [*command, "--save", "none", "--end", "5"],
        env={**os.environ, "PYTHONIOENCODING": encoding},
        capture_output=True,
        encoding=encoding,
    )
    assert done.returncode == 0, done.stderr
    assert name in done.stdout and size in done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always name files in Unicode")
def test_a_settings_file_names_an_accented_folder_under_an_ascii_locale(clip, tmp_path):
    (tmp_path / "a.toml").write_text('output = "café"\nend = 3', "utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "grasta_video", "run", clip, "--config", "a.toml"],
        env={**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0"},
        cwd=tmp_path,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / os.fsdecode("café".encode()) / "foreground.mp4").exists()


def test_any_other_name_that_the_locale_lacks_is_one_line(grasta, clip, monkeypatch):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: "ascii")
    monkeypatch.setattr(runner, "run", lambda *_, **__: "café.png".encode("ascii"))
    (line,) = grasta("run", clip, status=1).stderr.splitlines()
    assert "café.png" in line and "PYTHONUTF8=1" in line


def wrapped(cause):
    error = ImportError("Importing the numpy C-extensions failed.")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Not enough space"),
        cv2.error("(-4:Insufficient memory) Failed to allocate 6220800 bytes"),
        wrapped(ImportError("libblas.so: failed to map segment from shared object")),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_lack_of_memory_is_one_line(grasta, clip, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(runner, "run", fail)
    (line,) = grasta("run", clip, status=1).stderr.splitlines()
    assert "out of memory" in line


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse the size itself")
@pytest.mark.parametrize("command", ["run", "scan", "batch"])
def test_a_lack_of_threads_is_one_line(grasta, clip, monkeypatch, command):
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    before = threading.stack_size(1 << 50)  # no thread of this size can start
    try:
        lines = grasta(command, clip, "-o", "out", status=1).stderr.splitlines()
    finally:
        threading.stack_size(before)
    assert "out of memory or threads" in lines[0]
    assert len(lines) == 1 or command == "scan"  # which goes on, and sums up


def test_a_bug_keeps_its_traceback(grasta, clip, monkeypatch):
    monkeypatch.setattr(runner, "run", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        grasta("run", clip)
