"""Work that threads share is done once, whoever does it."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cv2
import numba
import numpy as np
import pytest

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.threads import each_on_threads, in_parts, sparing_a_core
from grasta_video.support.board import own_part

AFTER_MAIN = """
import threading, cv2
from grasta_video.separation.robust.threads import each_on_threads

def work(done=[]):
    threading.main_thread().join()
    each_on_threads(done.append, range(9), 10**6)
    print(len(done))

cv2.setNumThreads(2)
threading.Thread(target=work).start()
"""


@pytest.fixture(autouse=True)
def threads():
    before = cv2.getNumThreads()
    cv2.setNumThreads(4)
    yield
    cv2.setNumThreads(before)


@numba.njit(nogil=True)
def add(part, amount, twice, sums, doers):
    for item in range(*own_part(part)):
        for _ in range(2000):
            sums[item] = np.sqrt(sums[item] * sums[item])
        sums[item] += amount * (1 + twice)
        doers[item] = part[1]


def added(count, calls=1):
    sums, doers = np.zeros(count), np.zeros(count, int)
    for _ in range(calls):
        in_parts(add, count, np.float32(0.5), True, sums, doers, cost=20)
    return sums, doers


@pytest.mark.parametrize("count", [0, 1, 5, 37, 1000])
def test_each_item_is_done_once_with_the_callers_arguments(count):
    assert added(count, 20)[0].tolist() == [20] * count


def test_helpers_take_part_unless_their_cores_are_spared():
    assert any(added(1000)[1].any() for _ in range(200))
    cv2.setNumThreads(2)
    with sparing_a_core():
        assert not added(1000)[1].any()


def test_several_callers_share_the_threads_at_once():
    with ThreadPoolExecutor(3) as pool:
        assert all((sums == 200).all() for sums, _ in pool.map(added, [37] * 3, [200] * 3))


def test_masks_do_not_depend_on_the_threads():
    random = np.random.default_rng(0)
    scene = cv2.resize(random.uniform(60, 190, (45, 80, 3)), (1280, 720))
    frames = [random.normal(scene * (1 + i / 100), 2).astype(np.uint8) for i in range(12)]
    for index, frame in enumerate(frames[4:]):
        frame[100:600, 60 * index : 60 * index + 400] = 20, 30, 240
    found = []
    for count in (1, 4):
        cv2.setNumThreads(count)
        subtractor = BackgroundSubtractor().fit(frames[:4])
        found.append([*map(subtractor.apply, frames), subtractor.plate()])
    assert found[0][-2].any() and all(map(np.array_equal, *found))


def test_a_python_job_does_each_item_and_its_failure_reaches_the_caller():
    each_on_threads((done := []).append, range(0, 90, 3), 10**6)
    assert sorted(done) == list(range(0, 90, 3))
    with pytest.raises(ZeroDivisionError):
        each_on_threads(lambda item: 1 / (item - 17), range(37), 10**6)


def test_threads_serve_a_program_whose_main_thread_has_returned():
    assert subprocess.check_output([sys.executable, "-c", AFTER_MAIN], text=True) == "9\n"
