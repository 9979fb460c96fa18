"""One long file, shared between workers."""

from pathlib import Path

import pytest
from footage import read_report, read_video, write_video
from scan.scans import FRAMES, rows_in, statuses

from grasta_video.scan import scanner
from grasta_video.scan.work import work

# At two frames a second the chunks begin at the frames 1, 1001 and 2001. One walker is across the
# first seam, and one lies wholly in what the third chunk reads only to warm up.
VISITS = [(101, 120), (991, 1010), (1951, 1970), (2901, 2920)]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    frames = [FRAMES[number % 20] for number in range(3050)]
    for first, last in VISITS:
        frames[first - 1 : last] = FRAMES[20:40]
    return write_video(tmp_path_factory.mktemp("long") / "20250402_080000.mkv", frames, fps=2)


def visits(folder="out"):
    return [(int(row["first_frame"]), int(row["last_frame"])) for row in rows_in(folder)]


def test_the_table_is_the_same_for_any_number_of_workers(grasta, video):
    for jobs in (1, 2):
        lines = grasta("scan", video, "-o", jobs, "--jobs", jobs, "--save", "clips").stdout
        assert visits(str(jobs)) == VISITS and read_report(Path(str(jobs)))["frames"] == 3050
        assert [line.split()[:2] for line in lines.splitlines()[1:]] == [
            [row["event"], row["place"]] for row in rows_in(str(jobs))
        ]
    assert Path("1/events.csv").read_bytes() == Path("2/events.csv").read_bytes()
    across = rows_in("2")[1]
    assert len(read_video(f"2/{across['clip']}")[0]) == 24
    assert (
        across["time_of_day"][:19] == "2025-04-02T08:08:15"
        and Path("2", across["thumbnail"]).exists()
    )
    assert "1 of them done earlier" in grasta("scan", video, "-o", "2").stderr


def test_a_scan_that_stops_loses_only_its_last_chunk(grasta, video, in_this_process, monkeypatch):
    begun = []

    def failing_once(job, **named):
        begun.append(job.chunk and job.chunk.start)
        if begun == [None, 0, 1000]:
            raise MemoryError
        return work(job, **named)

    monkeypatch.setattr(scanner, "work", failing_once)
    grasta("scan", video, "-o", "out", status=1)
    assert list(statuses().values()) == ["failed"] and visits()[-1] == VISITS[-1]
    grasta("scan", video, "-o", "out")
    assert begun[4:] == [1000] and visits() == VISITS


def test_an_interrupted_file_keeps_the_events_of_its_chunks(
    grasta, video, in_this_process, monkeypatch
):
    def interrupted(job, **named):
        if job.chunk and job.chunk.start:
            raise KeyboardInterrupt
        return work(job, **named)

    monkeypatch.setattr(scanner, "work", interrupted)
    grasta("scan", video, "-o", "out", status=130)
    assert list(statuses().values()) == ["pending"] and visits() == [VISITS[0], (991, 1000)]
