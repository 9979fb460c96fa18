"""Times, seeking and wholeness, over the containers that recorders and editors write."""

import os
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from footage import ffmpeg

from grasta_video.sources.files import open_source
from grasta_video.sources.time.rates import Clock
from grasta_video.sources.video import picking
from grasta_video.sources.video.container import Container
from grasta_video.support.pyav import av

H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 20"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=0:pools=1 -g 20"
MPEG2 = "-c:v mpeg2video -bf 2 -q:v 4"
SOUND = "-f lavfi -i sine=d=16:r=22050"
RATE, COUNT = 30, 300
KINDS = {
    "a.mp4": H264,
    "a.mkv": H264,
    "a.flv": H264,
    "a.avi": H264,
    "xvid.avi": "-c:v mpeg4 -bf 2",
    "a.wmv": "",
    "a.ts": H264,
    "open.ts": f"{H264} -x264-params open-gop=1",
    "overflow.ts": f"{H264} -output_ts_offset 95438",
    "a.h264": H264,
    "a.hevc": HEVC,
    "a.m2v": MPEG2,
    "mpeg2.vob": MPEG2,
    "h264.vob": H264,
    "hevc.vob": HEVC,
}


def render(path, arguments, inputs=""):
    picture = f"-f lavfi -i testsrc2=size=96x64:rate={RATE}:duration={COUNT / RATE}"
    ffmpeg(*f"{picture} {inputs} {arguments}".split(), path)
    return path


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    return cache(lambda name: render(folder / name, KINDS[name]))


def read(path, **options):
    source = open_source(path, **options)
    frames = list(source.frames())
    return source, np.array([frame.time for frame in frames]), [frame.image for frame in frames]


def assert_whole(source):
    assert (source.complete, source.damaged_frames, source.warnings) == (True, 0, [])


def joined(tmp_path, name, offsets):
    parts = [
        render(tmp_path / f"{offset}{name}", f"{KINDS[name]} -output_ts_offset {offset}")
        for offset in offsets
    ]
    (tmp_path / name).write_bytes(b"".join(part.read_bytes() for part in parts))
    return tmp_path / name


@pytest.mark.parametrize("name", KINDS)
def test_every_frame_has_its_true_time_and_seeking_finds_it(made, name, monkeypatch):
    source, times, images = read(made(name))
    assert times == pytest.approx(np.arange(COUNT) / RATE, abs=0.002)
    assert source.info.fps == pytest.approx(RATE, abs=0.01)
    assert_whole(source)
    late = open_source(made(name), start="9.1s", end="9.5s")
    demuxed, packets = [], Container.packets
    monkeypatch.setattr(
        Container, "packets", lambda *given: (demuxed.append(p) or p for p in packets(*given))
    )
    frames = list(late.frames())
    assert len(demuxed) < COUNT / 3
    assert [(frame.number, frame.time) for frame in frames] == [
        (index + 1, times[index]) for index in range(273, 285)
    ]
    assert np.array_equal([frame.image for frame in frames], images[273:285])
    assert_whole(late)
    places = [0, 3, 150, 151, 290]
    assert np.array_equal(list(source.pick(places)), [images[place] for place in places])


@pytest.mark.parametrize("name", ["a.ts", "h264.vob", "mpeg2.vob"])
@pytest.mark.parametrize(
    ("offsets", "resumed"), [((1, 3601), 3600), ((1, 31), 30), ((3600, 1), 10), ((1, 10.5), 10)]
)
def test_a_gap_is_kept_and_a_step_back_is_not(tmp_path, name, offsets, resumed):
    source, times, images = read(joined(tmp_path, name, offsets))
    steady = np.arange(COUNT) / RATE
    assert times == pytest.approx([*steady, *(resumed + steady)], abs=0.002)
    assert source.info.fps == pytest.approx(RATE, abs=0.01)
    assert (source.complete, source.damaged_frames) == (True, 0)
    assert ["no frames from 0:00:10" in text for text in source.warnings] == [True] * (resumed > 10)
    late = read(source.path, start=f"{resumed + 5}s")
    assert np.array_equal(late[1], times[450:]) and np.array_equal(late[2], images[450:])


def test_packets_come_with_the_times_of_the_frames(tmp_path):
    parts = [render(tmp_path / f"{n}.ts", f"{H264} -shortest", SOUND).read_bytes() for n in "12"]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    packets = open_source(tmp_path / "a.ts").packets_from(15)
    seen = [(packet.stream.type, packet.is_keyframe, time) for packet, time in packets]
    assert seen[0] == ("video", True, pytest.approx(440 / RATE))
    video, sound = ([time for kind, _, time in seen if kind == k] for k in ("video", "audio"))
    assert sorted(video) == pytest.approx(np.arange(440, 600) / RATE, abs=0.002)
    assert 14 < sound[0] < 15.2 and sound[-1] == pytest.approx(20, abs=0.2)


def test_a_rate_that_is_assumed_is_said(tmp_path):
    path = render(tmp_path / "a.mjpeg", "-frames:v 5")
    source, times, _ = read(path)
    assert times == pytest.approx(np.arange(5) / 25) and "25 frames a second" in source.warnings[0]
    assert_whole(read(path, fps=5)[0])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", "-movflags faststart"),
        ("fragments.mp4", "-movflags frag_keyframe+empty_moov"),
        *((f"a.{ending}", "") for ending in ("mkv", "avi", "flv", "wmv", "ts")),
    ],
)
def test_longer_sound_or_a_longer_track_is_no_damage(tmp_path, name, options):
    source, times, _ = read(render(tmp_path / name, options, SOUND))
    assert len(times) >= COUNT
    assert_whole(source)
    if name != "a.flv":
        second = "-f lavfi -i testsrc2=size=128x96:duration=16"
        source, times, _ = read(render(tmp_path / name, f"-map 0 -map 1 {options}", second))
        assert (len(times), source.info.width) == (COUNT, 96)
        assert (source.complete, source.damaged_frames) == (True, 0)
        assert ["2 video tracks" in text for text in source.warnings] == [True]


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".avi", ".flv", ".wmv"])
@pytest.mark.parametrize("zeroed", [False, True])
def test_a_file_cut_short_is_incomplete(tmp_path, ending, zeroed):
    options = "-g 10 -q:v 3" + " -movflags faststart" * (ending == ".mp4")
    path = render(tmp_path / f"a{ending}", f"{options} -shortest", SOUND)
    size = path.stat().st_size
    os.truncate(path, size // 2)
    os.truncate(path, size if zeroed else size // 2)  # as a download that reserved its room
    source, times, _ = read(path)
    assert 50 < len(times) < 250
    assert not source.complete and "cut short" in source.warnings[0]
    assert read(path, end="5")[0].complete


@pytest.mark.parametrize("kind", ["avi", "matroska", "flv", "asf", "nut"])
def test_a_file_written_to_a_pipe_is_whole_whatever_its_header_says(made, tmp_path, kind):
    arguments = (
        f"-ss 4 -i {made('a.mkv')} -f lavfi -i sine=d=6:r=44100 -t 60 -g 100 -seekable 0 -f {kind}"
    )
    ffmpeg(*arguments.split(), tmp_path / "piped")
    source, times, _ = read(tmp_path / "piped")
    assert len(times) == pytest.approx(180, abs=2)
    assert_whole(source)
    if kind in ("avi", "matroska"):
        with av.open(tmp_path / "piped") as file:
            key = [packet for packet in file.demux(video=0) if packet.is_keyframe][-1]
            os.truncate(tmp_path / "piped", key.pos + key.size // 2)
        assert not read(tmp_path / "piped")[0].complete


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
@pytest.mark.parametrize("whole", ["a.mp4", "open.ts"])
def test_a_video_trimmed_without_encoding_is_whole(made, tmp_path, name, whole):
    ffmpeg("-ss", 2.3, "-i", made(whole), "-t", 4.07, "-c", "copy", tmp_path / name)
    source, times, images = read(tmp_path / name)
    assert (source.count, times[0]) == (len(times), 0)
    assert_whole(source)
    if name == whole:  # the edit list hides what comes before
        assert np.array_equal(images[:100], read(made(whole))[2][69:169])


def test_a_stream_that_starts_between_key_frames_says_so(made, tmp_path):
    content = made("a.ts").read_bytes()
    (tmp_path / "a.ts").write_bytes(content[len(content) // 188 // 10 * 188 :])
    source, times, images = read(tmp_path / "a.ts")
    assert np.array_equal(images, read(made("a.ts"))[2][40:]) and times[0] == 0
    assert (source.complete, source.damaged_frames) == (True, 0)
    assert "frames cannot be decoded" in source.warnings[0]


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize("share", [0.3, 0.5, 0.63])
def test_damage_is_skipped_and_counted(tmp_path, ending, share):
    path = render(tmp_path / f"a{ending}", f"{H264} -qp 4 -g 5")
    content = bytearray(path.read_bytes())
    middle, length = int(len(content) * share), len(content) // 15
    content[middle : middle + length] = bytes(length)
    path.write_bytes(content)
    source, times, _ = read(path)
    assert times[-1] == pytest.approx(299 / RATE, abs=0.002) and (np.diff(times) > 0).all()
    assert source.damaged_frames == COUNT - len(times) > 0
    assert source.complete and "as damaged or missing" in source.warnings[0]


def test_training_frames_move_towards_key_frames_only_when_they_would_cost_much(made, monkeypatch):
    source, wanted = open_source(made("a.mp4"), start=6), list(range(0, 295, 6))
    assert source.affordable(wanted) == wanted
    monkeypatch.setattr(picking, "_BUDGET_PIXELS", 0)
    monkeypatch.setattr(picking, "_BUDGET_FRAMES", 60)
    places = np.array(source.affordable(wanted)) + 5
    assert len(places) == len(wanted) and (np.diff(places) > 0).all()
    assert set(places // 20) == set(range(15)) and (places[3:] % 20).max() <= 5
    monkeypatch.setattr(picking, "_VARIED", 15)  # many key frames halve the budget
    assert (np.array(source.affordable(wanted))[3:] + 5).sum() < places[3:].sum()


def test_time_goes_on_when_stamps_are_missing_or_start_again():
    clock = Clock(period=1)
    times = [clock.time(stamp) for stamp in (10, 11, 0, 13, 15, 2, 4, 4, 5, None, 8)]
    assert times == [0, 1, 2, 3, 5, 6, 8, 9, 10, 11, 13]


@pytest.mark.parametrize("ending", [".webm", ".ivf", ".avi"])
def test_the_pictures_that_two_pass_vp8_never_shows_are_no_damage(tmp_path, ending):
    flags = f"-c:v libvpx -cpu-used 5 -auto-alt-ref 1 -g 60 -passlogfile {tmp_path / 'log'} -pass"
    render(tmp_path / f"a{ending}", f"{flags} 1")
    source, _, images = read(render(tmp_path / f"a{ending}", f"{flags} 2"))
    with av.open(source.path) as file:
        assert sum(packet.size > 0 for packet in file.demux()) > COUNT
    assert source.count == len(images) == COUNT
    assert_whole(source)
    assert np.array_equal(list(source.pick(range(50, 130))), images[50:130])
    assert read(source.path, end=100)[0].count == 100


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.ts"])
@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_a_file_that_shrinks_after_opening_ends_with_a_warning(made, tmp_path, name, share):
    source = open_source(path := Path(shutil.copy(made(name), tmp_path)))
    os.truncate(path, int(share * path.stat().st_size))
    assert len(list(source.pick([0, 100, 299]))) < 3
    frames = list(source.frames())
    assert len(frames) >= (0 if name == "a.mp4" else 0.8 * share * COUNT)  # its index is at its end
    assert not source.complete and any("shrank" in text for text in source.warnings)


def test_a_stream_that_shrinks_while_it_is_opened_is_incomplete(made, tmp_path, monkeypatch):
    path, of = Path(shutil.copy(made("a.ts"), tmp_path)), Container.of
    half = path.stat().st_size // 2
    monkeypatch.setattr(Container, "of", lambda path: os.truncate(path, half) or of(path))
    source, times, _ = read(path)
    assert len(times) > COUNT / 3 and not source.complete and "shrank" in source.warnings[0]
