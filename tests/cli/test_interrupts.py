"""Ctrl-C at the moments at which Python cannot pass it on."""

import subprocess
import sys

import pytest

PROGRAM = """
import signal, sys, time
import grasta_video.cli.scan
from grasta_video.cli import main

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def work(**_):
    {moment}
    time.sleep(50)

grasta_video.cli.scan.scan.callback = work
sys.argv[1:] = ["scan", "card"]
main()
"""
LIBRARY = """
import signal
try:
    signal.raise_signal(signal.SIGINT)
except BaseException as error:  # as a C extension's start does
    raise ImportError("initialization failed") from error
"""


@pytest.mark.parametrize("moment", ["import library", "Finalised()"])
def test_ctrl_c_is_neither_swallowed_nor_a_crash(tmp_path, moment):
    (tmp_path / "library.py").write_text(LIBRARY)
    command = [sys.executable, "-c", PROGRAM.format(moment=moment)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=40)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
