"""Every way to an event gives the same one, and loses nothing on the way."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_report, read_video, walker_frames, write_images, write_video
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from stage import YARD, figure

import grasta_video as gv
from grasta_video.outputs import runner
from grasta_video.support.pyav import av

pytestmark = pytest.mark.usefixtures("in_this_process")
WALL = YARD // 4 + np.uint8(110)


def film(path, shots):
    """Write (time, picture) pairs without loss, in a form that can be piped."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 10, time_base=Fraction(1, 1000))
        for time, picture in shots:
            if not time:
                codec = stream.codec_context
                codec.height, codec.width, codec.pix_fmt = *picture.shape[:2], "yuv420p"
            frame = av.VideoFrame.from_ndarray(picture, "bgr24")
            frame.pts, frame.time_base = round(1000 * time), Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def piped(grasta, video, *flags):
    """`run` on a named pipe."""

    def pour():
        with suppress(BrokenPipeError):
            pipe.write_bytes(video.read_bytes())

    os.mkfifo(pipe := video.with_suffix(".pipe"))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(pour)
        grasta("run", pipe, *flags)


def rows(folder, name="events"):
    return list(csv.DictReader(Path(folder, f"{name}.csv").read_text("utf-8-sig").splitlines()))


# A stretch of footage: the pause before it, its rate, and whether someone crosses in it.
STRETCHES = st.tuples(st.sampled_from([0, 0, 3, 600]), st.sampled_from([5, 10, 20]), st.booleans())


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(STRETCHES, min_size=2, max_size=3).filter(lambda all: any(one[2] for one in all)))
def test_the_library_run_scan_and_a_pipe_find_the_same_events(grasta, tmp_path_factory, stretches):
    shots, crossings, now = [(index / 10, YARD[:160]) for index in range(55)], [], 5.5
    for pause, rate, crossed in stretches:
        now += pause
        crossings += [(now + 1, now + 3)] * crossed
        for index in range(4 * rate):
            picture = YARD[:160].copy()
            if crossed and rate <= index < 3 * rate:
                figure(picture, 60 + 80 * (index / rate - 1), 80)
            shots.append((now + index / rate, picture))
        now += 4
    video = film((folder := tmp_path_factory.mktemp("routes")) / "yard.mkv", shots)
    for command in ("run", "scan"):
        grasta(command, video, "-o", folder / command, "--save", "events")
    piped(grasta, video, "-o", folder / "pipe", "--save", "events")
    detector = gv.EventDetector()
    own = [event for frame in gv.read_frames(video) for event in detector.process(frame).events]
    found = [
        [(one.start, one.end) for one in events]
        for events in (gv.find_events(video), own + detector.finish())
    ]
    found += [
        [(float(row["start"]), float(row["end"])) for row in rows(folder / name)]
        for name in ("run", "scan", "pipe")
    ]
    for spans in found:
        assert np.array(spans) == pytest.approx(np.array(crossings), abs=0.002)


@pytest.mark.parametrize("exact_seconds", [120, 0], ids=["early in a file", "late"])
@pytest.mark.parametrize(("threshold", "levels"), [(20, 7), (100, 9)])
def test_skipping_drops_no_row_of_a_faint_figure(
    grasta, tmp_path, monkeypatch, threshold, levels, exact_seconds
):
    monkeypatch.setattr("grasta_video.scan.work.EXACT_SECONDS", exact_seconds)

    def shots():
        for index in range(110):
            body = np.zeros_like(WALL)
            if 50 <= index < 90:
                cv2.rectangle(body, (3 * index - 130, 100, 12, 70), (levels,) * 3, -1)
            yield index / 10, WALL - body

    video = film(tmp_path / "faint.mkv", shots())
    for command in ("run", "scan"):
        grasta(command, video, "-o", command, "--save", "events", "--threshold", threshold)
    listed = [len(rows(command) + rows(command, "doubtful")) for command in ("run", "scan")]
    assert listed == [1, 1]


@pytest.mark.parametrize("source", ["pipe", "stills"])
def test_a_clip_of_frames_holds_the_start_of_an_event_that_is_dated_back(grasta, tmp_path, source):
    pictures = [YARD.copy() for _ in range(130)]
    for index in range(60, 110):  # someone fidgets for 3 s, and then walks off
        figure(pictures[index], 80 + 3 * (index % 2) + 10 * max(index - 90, 0))
    flags = (
        "-o",
        "out",
        "--save",
        "events,clips",
        "--fps",
        10,
        "--min-travel",
        3,
        "--min-score",
        0.9,
    )
    if source == "pipe":
        piped(
            grasta,
            film(tmp_path / "a.mkv", zip(np.arange(130) / 10, pictures, strict=True)),
            *flags,
        )
    else:
        grasta("run", write_images(tmp_path / "stills", pictures), *flags)
    (row,) = rows("out")
    assert float(row["start"]) < 8
    assert len(read_video(f"out/{row['clip']}")[0]) == int(row["frames"]) + 20


def test_a_scan_of_one_file_prints_an_event_once(grasta, tmp_path):
    frames = walker_frames()
    video = write_video(tmp_path / "a.mkv", frames[:20] * 2 + frames)
    lines = grasta("scan", video, "-o", "out").stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["event", "1"]


def test_a_folder_that_another_run_makes_during_training_is_kept(grasta, clip, monkeypatch):
    train = runner.ready_separator

    def overtaken(*given, **named):
        monkeypatch.setattr(runner, "ready_separator", train)
        runner.run(clip, Path("out"), gv.Settings(), runner.RunOptions(save="events"))
        return train(*given, **named)

    monkeypatch.setattr(runner, "ready_separator", overtaken)
    assert "holds earlier results" in grasta("run", clip, "-o", "out", status=1).stderr
    assert len(rows("out")) == 1 and read_report(Path("out"))["complete"]
