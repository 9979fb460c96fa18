"""A frame that is reached by seeking is the one that reading from the start gives."""

from functools import cache

import numpy as np
import pytest
from footage import ffmpeg, read_video

from grasta_video.outputs.video.cuts import Piece, cut
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.sources.files import open_source
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.support.pyav import av

RATE, COUNT = 10, 90
H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 15"
KINDS = {
    "h264.mp4": H264,
    "h264.avi": H264,
    "open.mkv": f"{H264} -x264-params open-gop=1:b-adapt=0",
    "refresh.mkv": f"{H264} -x264-params intra-refresh=1",
    "hevc.mp4": "-c:v libx265 -preset ultrafast -x265-params log-level=0:pools=1 -g 15",
    "mpeg4.mp4": "-c:v mpeg4 -g 15",
    "mpeg4.avi": "-c:v mpeg4 -g 15 -bf 2",
    "mpeg2.mkv": "-c:v mpeg2video -g 15 -bf 2",
    "vp9.ivf": "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 15",
    "av1.mp4": "-c:v libsvtav1 -preset 12 -g 15",
    "vp8.avi": "-c:v libvpx -deadline realtime -g 15",
    "msmpeg4.avi": "-c:v msmpeg4 -g 15",
    "ffv1.avi": "-c:v ffv1 -g 15",
    "qtrle.mov": "-c:v qtrle -g 15",
}
# What becomes of a packet's flag, given a random number from 0 to 1.
FLAGS = {
    "true": lambda key, chance: key,
    "missing": lambda key, chance: key and chance < 0.3,
    "some false": lambda key, chance: chance < (0.7 if key else 0.15),
    "all set": lambda key, chance: True,
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Gives a kind's file, and its frames as they are read from the start."""
    folder = tmp_path_factory.mktemp("seeking")

    @cache
    def make(name):
        picture = f"-f lavfi -i testsrc2=size=96x64:rate={RATE}:duration={COUNT / RATE}"
        ffmpeg(*f"{picture} {KINDS[name]}".split(), folder / name)
        with av.open(folder / name) as file:
            images = [
                frame.to_ndarray(format="bgr24", interpolation="BICUBIC")
                for frame in file.decode(video=0)
            ]
        return folder / name, np.array(images)

    return make


def reflagged(source, path, flags, random):
    with av.open(source) as old, av.open(path, "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0], opaque=True)
        stream.time_base = old.streams.video[0].time_base
        for ordinal, packet in enumerate(p for p in old.demux(video=0) if p.size):
            packet.is_keyframe = not ordinal or FLAGS[flags](packet.is_keyframe, random.random())
            if path.suffix == ".avi":
                packet.pts = packet.dts = ordinal
            packet.stream = stream
            new.mux(packet)
    return path


@pytest.mark.parametrize("flags", FLAGS)
@pytest.mark.parametrize("name", KINDS)
def test_seeking_equals_reading_in_order(made, tmp_path, name, flags):
    random = np.random.default_rng(list(f"{name} {flags}".encode()))
    whole, images = made(name)
    path = reflagged(whole, tmp_path / name, flags, random)
    source = open_source(path)
    frames = list(source.frames())
    assert np.array_equal([frame.image for frame in frames], images)
    assert [frame.time for frame in frames] == pytest.approx(np.arange(COUNT) / RATE)
    for count in (3, 30):
        places = sorted(random.choice(COUNT, count, replace=False).tolist())
        assert np.array_equal(list(open_source(path).pick(places)), images[places])
    for start in random.choice(COUNT - 3, 4).tolist():
        late = open_source(path, start=start + 1, end=start + 3)
        frames = list(late.frames())
        assert np.array_equal([frame.image for frame in frames], images[start : start + 3])
        assert (frames[0].number, frames[0].time) == (start + 1, pytest.approx(start / RATE))
        assert (late.complete, late.damaged_frames, late.warnings) == (True, 0, [])


@pytest.mark.parametrize("flags", FLAGS)
@pytest.mark.parametrize("name", ["h264.mp4", "refresh.mkv", "hevc.mp4", "mpeg4.mp4"])
def test_a_copied_clip_starts_with_whole_frames(made, tmp_path, name, flags):
    random = np.random.default_rng(list(f"{name} {flags}".encode()))
    whole, images = made(name)
    source = open_source(reflagged(whole, tmp_path / name, flags, random))
    for start in random.choice(COUNT - 10, 2).tolist():
        piece = Piece(source, start / RATE, start / RATE + 1)
        cut(tmp_path / "cut.mp4", [piece], VideoFormat(fps=RATE, codec="h264"), True)
        assert np.array_equal(read_video(tmp_path / "cut.mp4")[0][:10], images[start : start + 10])


@pytest.mark.parametrize("flags", ["true", "all set"])
def test_a_seek_decodes_no_more_than_it_must(made, tmp_path, monkeypatch, flags):
    """With false flags, one pass finds the key frames, and it serves every later seek."""
    path = reflagged(made("mpeg4.mp4")[0], tmp_path / "a.mp4", flags, np.random.default_rng(0))
    source, given, decode = open_source(path), [], PacketDecoder.decode
    monkeypatch.setattr(
        PacketDecoder, "decode", lambda own, fed: decode(own, (given.append(p) or p for p in fed))
    )
    list(source.pick([70]))
    given.clear()
    list(source.pick([32, 77]))
    assert sum(packet is not None for packet in given) == 6
