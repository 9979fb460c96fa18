"""Helpers for tests that run whole batches."""

import json
import os
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from footage import walker_box, write_images

PATIENCE = 180  # seconds; a first run on a loaded machine compiles the kernels


def write_labels(folder, count=60, name="gt{:06d}.png", first=1):
    """The exact labels of `walker_frames`."""
    labels = np.zeros((count, 64, 96), np.uint8)
    for number, picture in enumerate(labels, 1):
        if box := walker_box(number):
            x, y, width, height = box
            picture[y : y + height, x : x + width] = 255
    return write_images(folder, labels, name, first)


def rows(tree):
    entries = json.loads((tree / "summary.json").read_text())["sequences"]
    return {entry["name"]: entry for entry in entries}


def masks(tree):
    """The content of every saved mask."""
    return {str(file.relative_to(tree)): file.read_bytes() for file in tree.rglob("bin*.png")}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextmanager
def held_up(label):
    """Stop the job that scores against this label when it gets there, by making the file a pipe.

    Yields a function that waits until the job is there, and returns its process. The label is
    whole again from then on, for the next process that asks.
    """
    if sys.platform != "linux":
        pytest.skip("finds the process through /proc")
    content, pipes = label.read_bytes(), []

    def opened():
        with suppress(OSError):  # until there is a reader
            return os.open(label, os.O_WRONLY | os.O_NONBLOCK)

    def reached():
        pipes.append(wait_for(opened))
        reader = wait_for(lambda: _reader(label))
        label.unlink()
        label.write_bytes(content)
        return reader

    label.unlink()
    os.mkfifo(label)
    try:
        yield reached
    finally:
        for pipe in pipes:
            os.close(pipe)


def _reader(pipe):
    for process in psutil.Process().children(recursive=True):
        with suppress(OSError):
            if any(link.readlink() == pipe for link in Path(f"/proc/{process.pid}/fd").iterdir()):
                return process


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
