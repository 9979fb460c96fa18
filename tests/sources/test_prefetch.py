import threading

import pytest

from grasta_video.sources.prefetch import Prefetch


def test_the_readers_error_comes_after_its_items():
    def items():
        yield from range(10)
        raise ValueError("broken")

    seen = []
    with pytest.raises(ValueError, match="broken"), Prefetch(items(), 2) as ahead:
        for item in ahead:
            seen.append(item)
    assert seen == list(range(10))


def test_it_reads_only_so_far_ahead_and_closes_what_it_leaves():
    made, full, closed = [], threading.Event(), threading.Event()

    def items():
        try:
            while True:
                made.append(1)
                if len(made) == 5:
                    full.set()
                yield len(made)
        finally:
            closed.set()

    with Prefetch(items(), 4):
        assert full.wait(60)
    assert closed.wait(60)
    assert len(made) == 5
