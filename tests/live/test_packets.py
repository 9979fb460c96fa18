"""H.264 and H.265 cameras on loopback: their stamps, and clips and recordings of their packets."""

import json
import resource
import sys
import threading
import time
from contextlib import closing, contextmanager
from datetime import datetime
from functools import cache
from itertools import pairwise

import cv2
import numpy as np
import pytest
from footage import walker_frames
from live_rig import PATIENCE, QUICK, Program, rows, running, wait_for
from rtsp_server import RtspServer, TransportStreamServer, encode

from grasta_video import find_events
from grasta_video.outputs.video.remux import Remux
from grasta_video.sources.camera import tape
from grasta_video.support.pyav import av

FPS, GROUP, WALK = 25, 10, 50  # frames
SMALL, LARGE = (96, 64), (192, 128)


@cache
def footage(codec="h264", size=SMALL, b_frames=False):
    """The empty scene, and two seconds in which someone crosses it."""
    empty = [walker_frames(1)[0]] * GROUP
    walk = [
        cv2.rectangle(empty[0].copy(), (4 + 3 * step // 2, 20, 14, 24), (20, 20, 250), cv2.FILLED)
        for step in range(WALK)
    ]
    options = {"codec": codec, "group": GROUP, "b_frames": b_frames}
    return [
        encode((cv2.resize(one, size) for one in images), FPS, 400_000, **options)
        for images in (empty, walk)
    ]


def decoded(frames):
    decoder = av.CodecContext.create(frames[0].codec, "r")
    packets = [*map(av.Packet, frames), None]
    return [frame.to_ndarray().tobytes() for packet in packets for frame in decoder.decode(packet)]


def shown(path):
    """A video's pictures, and their times."""
    with av.open(path) as video:
        frames = list(video.decode(video=0))
    return [frame.to_ndarray().tobytes() for frame in frames], [frame.time for frame in frames]


def holds(path, frames):
    """Whether a video shows exactly these frames, one after the other."""
    return b"".join(decoded(frames)) in b"".join(shown(path)[0])


def tone(path):
    """The seconds of a video's sound, and its pitch."""
    with av.open(path) as video:
        frames = list(video.decode(audio=0))
    wave = np.concatenate([frame.to_ndarray()[0] for frame in frames])
    seconds = len(wave) / frames[0].rate
    return seconds, np.abs(np.fft.rfft(wave)).argmax() / seconds


@contextmanager
def watching(server, folder, **options):
    options = {"save": "events,clips", "merge_gap": 0.6, "padding": 0.5, **options}
    with running(server.url, folder, every_frame=False, **options) as spy:
        spy.expect("separating")
        pause(server, 0.6)
        yield spy


def pause(server, seconds):
    sent = server.sent
    wait_for(lambda: server.sent > sent + seconds * FPS)


@pytest.mark.parametrize(
    ("kind", "codec", "b_frames"),
    [
        (RtspServer, "h264", True),
        (RtspServer, "hevc", False),
        (TransportStreamServer, "h264", False),
        (TransportStreamServer, "hevc", True),
    ],
)
def test_a_held_back_walker_is_one_event_and_its_clip_a_copy(kind, codec, b_frames, tmp_path):
    empty, walk = footage(codec, b_frames=b_frames)
    with kind(empty, FPS, sound=True) as server, watching(server, tmp_path) as spy:
        server.play(walk + empty, held=True)
        began = datetime.now().astimezone()
        spy.expect("Event 1 ended")
    (row,) = rows(tmp_path / "events.csv")
    assert float(row["duration"]) == pytest.approx(WALK / FPS, abs=0.25)
    assert -0.2 < (datetime.fromisoformat(row["time_of_day"]) - began).total_seconds() < 1.2
    clip = tmp_path / row["clip"]
    pictures, times = shown(clip)
    assert holds(clip, walk) and set(pictures) <= set(decoded(empty + walk))
    assert times[pictures.index(decoded(walk)[0])] == pytest.approx(0.5, abs=0.2)
    assert np.diff(times[:-3]) == pytest.approx(1 / FPS, abs=0.003)
    assert tone(clip) == (pytest.approx(times[-1], abs=0.5), pytest.approx(500, abs=5))
    with av.open(clip) as video:
        assert video.streams.video[0].codec_context.codec_tag in ("avc1", "hvc1")
    assert spy.report["unwatched"] == [] and spy.report["reconnects"] == 0
    assert spy.report["codec"] == codec


def test_a_program_finds_a_cameras_events_and_hangs_up():
    empty, walk = footage()
    with RtspServer(empty, FPS) as server:
        server.play(empty * 3)
        server.play(walk, held=True)
        with closing(find_events(server.url, train_frames=8, merge_gap=0.4)) as events:
            event = next(events)
        wait_for(lambda: "camera" not in [thread.name for thread in threading.enumerate()])
    assert (event.start, event.end) == pytest.approx((1.2, 3.2), abs=0.25)
    assert event.time_of_day and event.crops


def test_a_quiet_camera_is_seldom_separated_and_an_outage_is_reported(tmp_path):
    empty, _ = footage()
    with RtspServer(empty, FPS) as server, watching(server, tmp_path, save="recording") as spy:
        server.stamp = lambda seconds: seconds + 5000
        pause(server, 2)
        server.kill()
        lost = datetime.now().astimezone()
        time.sleep(1.2)
        server.start()
        spy.expect("not watched for")
        pause(server, 0.5)
    report = spy.report
    assert report["separated_frames"] < (report["frames"] - report["untrained_frames"]) / 5
    ((start, end),) = (map(datetime.fromisoformat, ends) for ends in report["unwatched"])
    assert abs((start - lost).total_seconds()) < 0.5 and report["unwatched_seconds"] > 1.2
    assert (end - start).total_seconds() == pytest.approx(report["unwatched_seconds"], abs=0.01)
    assert any("was not watched" in warning for warning in report["warnings"])
    first, second = (tmp_path / row["file"] for row in rows(tmp_path / "segments.csv"))
    assert np.diff(shown(first)[1]) == pytest.approx(1 / FPS, abs=0.003) and holds(second, empty)


def test_segments_lose_no_frame_and_a_change_of_size_spoils_none(tmp_path):
    (empty, walk), (larger, _) = footage("hevc"), footage("hevc", LARGE)
    with (
        RtspServer(empty, FPS, sound=True) as server,
        watching(server, tmp_path, save="clips,recording", segment=1) as spy,
    ):
        server.frames = larger
        server.play(walk)
        spy.expect("changed to 192×128")
        spy.expect("Event 1 ended")
        pause(server, 0.6)
    files = [tmp_path / row["file"] for row in rows(tmp_path / "segments.csv")]
    whole = b"".join(picture for file in files for picture in shown(file)[0])
    assert b"".join(decoded(walk + larger)) in whole and len(files) >= 3
    assert holds(tmp_path / "clips" / "event0001.mp4", walk + larger)
    assert tone(files[1])[1] == pytest.approx(500, abs=5)


@pytest.mark.parametrize("options", [{"copy": False}, {"codec": "mp4v"}])
def test_clips_are_encoded_on_request(options, tmp_path):
    empty, walk = footage("hevc")
    with RtspServer(empty, FPS) as server, watching(server, tmp_path, **options) as spy:
        server.play(walk)
        spy.expect("Event 1 ended")
    clip = tmp_path / "clips" / "event0001.mp4"
    with av.open(clip) as video:
        assert video.streams.video[0].name == ("mpeg4" if "codec" in options else "h264")
    assert shown(clip)[1][-1] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("kind", [RtspServer, TransportStreamServer])
def test_a_camera_that_is_joined_long_before_a_key_frame_is_recorded_from_that(kind, tmp_path):
    empty, walk = footage("hevc")
    with kind(empty, FPS, sound=True) as server:
        server.starts_anywhere = True
        server.play(walk[1:GROUP] * 4)
        with watching(server, tmp_path, save="recording") as spy:
            pass
    assert holds(tmp_path / "recording.mp4", empty) and spy.report["warnings"] == []
    with av.open(tmp_path / "recording.mp4") as video:
        codec = video.streams.video[0].codec_context
        assert (codec.width, codec.height) == SMALL


@pytest.mark.skipif(sys.platform != "linux", reason="prlimit")
def test_copies_outlast_a_full_disk(tmp_path):
    empty, walk = footage()
    flags = "-o", "out", "--save", "clips,recording", "--merge-gap", 0.4, "--json"
    with (
        RtspServer(empty, FPS, sound=True) as server,
        Program(tmp_path, server.url, *QUICK, *flags) as program,
    ):
        program.expect("separating")
        limits = resource.prlimit(program.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(program.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        program.expect("RECORDING IS FAILING")
        server.play(walk)
        program.expect('"type": "end"')
        resource.prlimit(program.pid, resource.RLIMIT_FSIZE, limits)
        server.play(empty * 3 + walk)
        program.expect("Event 2 ended")
        wait_for(lambda: len(rows(tmp_path / "out" / "segments.csv")) > 1)
        pause(server, 1)
        program.terminate()
        assert program.wait(PATIENCE) == 130, program.said
    assert holds(tmp_path / "out" / "clips" / "event0002.mp4", walk)
    assert holds(tmp_path / "out" / rows(tmp_path / "out" / "segments.csv")[-1]["file"], empty)


def test_what_a_slow_writer_lets_pile_up_is_bounded_and_reported(tmp_path, monkeypatch):
    empty, _ = footage()
    monkeypatch.setattr(tape, "MOST_BYTES", 3 * sum(map(len, empty)))
    add, free = Remux.add_picture, threading.Event()
    monkeypatch.setattr(Remux, "add_picture", lambda *given: free.wait() and add(*given))
    free.set()
    with RtspServer(empty, FPS) as server, watching(server, tmp_path, save="recording") as spy:
        wait_for((tmp_path / "recording.mp4").exists)
        free.clear()
        try:
            pause(server, 4)
        finally:
            free.set()
        spy.expect("before it were dropped")
    (warning,) = (one for one in spy.report["warnings"] if one.startswith("recording_0002.mp4: "))
    first, second, *_ = rows(tmp_path / "segments.csv")
    end = float(first["start"]) + shown(tmp_path / first["file"])[1][-1]
    assert 1 < float(warning.split()[1]) == pytest.approx(float(second["start"]) - end, abs=0.15)
    assert set(shown(tmp_path / second["file"])[0]) <= set(decoded(empty))


@pytest.fixture
def streams():
    with (
        RtspServer(footage()[0], FPS) as small,
        RtspServer(footage("hevc", LARGE)[0], FPS, sound=True) as large,
    ):
        yield small, large


def cross(spy, streams, number):
    for server in streams:
        server.play(footage()[1] if server is streams[0] else footage("hevc", LARGE)[1])
    spy.expect(f"Event {number} started")


def sizes(folder):
    """The bytes of a picture in each segment, with repeats left out."""
    found = [len(shown(folder / row["file"])[0][0]) for row in rows(folder / "segments.csv")]
    return [one for one, before in zip(found, [0, *found], strict=False) if one != before]


@pytest.mark.parametrize("loss", ["dies", "falls silent"])
def test_record_keeps_the_large_stream_and_the_small_one_while_that_is_lost(
    streams, loss, tmp_path
):
    small, large = streams
    url = large.url.replace("//", "//admin:hunter2@")
    options = {"save": "clips,recording", "record": url, "padding": 0.8, "timeout": 2}
    with watching(small, tmp_path, **options) as spy:
        pause(small, 0.6)
        cross(spy, streams, 1)
        spy.expect("Event 1 ended")
        pause(small, 0.6)
        cross(spy, streams, 2)
        large.stalled = True
        if loss == "dies":
            large.kill()
        spy.expect(f"admin:***@127.0.0.1:{large.port}/video: ")
        spy.expect("Event 2 ended")
        large.stalled = False
        if loss == "dies":
            large.start()
        spy.expect("reconnected")
        pause(small, 1)
    first, second = sorted(tmp_path.glob("clips/*"))
    assert holds(first, footage("hevc", LARGE)[1]) and tone(first)[0] > 2
    assert holds(second, footage()[1])
    big, little = (width * height * 3 // 2 for width, height in (LARGE, SMALL))
    assert sizes(tmp_path) == [big, little, big]
    index = rows(tmp_path / "segments.csv")
    for row, following in pairwise(index):
        end = float(row["start"]) + shown(tmp_path / row["file"])[1][-1]
        assert end == pytest.approx(float(following["start"]), abs=0.15)
    assert "hunter2" not in spy.said + json.dumps(spy.report, default=str)
    assert "--record" in spy.said and any("--record" in one for one in spy.report["warnings"])


def test_record_goes_on_while_the_watched_stream_is_lost(streams, tmp_path):
    small, large = streams
    walk = footage("hevc", LARGE)[1]
    with watching(small, tmp_path, save="clips,recording", record=large.url) as spy:
        pause(small, 0.6)
        cross(spy, streams, 1)
        small.kill()
        spy.expect("Event 1 ended")
        pause(large, 2.5)
        small.start()
        spy.expect("not watched")
    assert holds(tmp_path / "recording.mp4", walk) and len(rows(tmp_path / "segments.csv")) == 1
    assert decoded(walk)[5] in shown(tmp_path / "clips" / "event0001.mp4")[0]


def test_a_kill_leaves_copies_that_play_and_record_may_be_dead_from_the_start(streams, tmp_path):
    small, large = streams
    large.kill()
    small.sound = True
    flags = "-o", "out", "--save", "clips,recording", "--record", large.url
    with Program(tmp_path, small.url, *QUICK, *flags) as program:
        program.expect("separating")
        pause(small, 0.6)
        small.play(footage()[1] + footage()[0] + footage()[1])
        program.expect("Event 1 started")
        pause(small, 3.5)
    assert "connection refused" in program.said
    for name in ("clips/event0001.mp4", "recording.mp4"):
        assert holds(tmp_path / "out" / name, footage()[1])
        assert tone(tmp_path / "out" / name)[1] == pytest.approx(500, abs=5)
