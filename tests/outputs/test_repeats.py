import cv2
import numpy as np
import pytest
from footage import read_video

from grasta_video.outputs.video import repeats
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.support.pyav import av

# How often each picture is shown: less and more than the 16 frame numbers, and past a key frame.
RUNS = [1, 3, 1, 1, 15, 16, 17, 2, 120, 1, 1, 5]


def pictures(width, height):
    """A square moves over a texture, so each frame is predicted from the one before."""
    scene = np.random.default_rng(0).integers(
        0, 256, (height // 8 + 1, width // 8 + 1, 3), np.uint8
    )
    scene = cv2.resize(scene, (width, height))
    for step, count in enumerate(RUNS):
        corner = 3 * step, height // 2
        picture = cv2.rectangle(scene.copy(), (*corner, 12, 12), (255, 255, 255), -1)
        yield from [picture] * count


@pytest.fixture
def repeated(monkeypatch):
    made, repeat = [], repeats.repeat
    monkeypatch.setattr(repeats, "repeat", lambda *given: made.append(given) or repeat(*given))
    return made


def write(path, images, **options):
    encoder = Encoder(path, VideoFormat(fps=10, **{"codec": "h264", **options}))
    for index, image in enumerate(images):
        encoder.write(image, index / 10)
    encoder.close()


def decoded(path):
    """The luma of each frame, from a decoder that stops at any fault, and the key frames."""
    with av.open(str(path)) as file:
        file.streams.video[0].codec_context.options = {"err_detect": "explode+bitstream+compliant"}
        frames = list(file.decode(video=0))
    assert not any(frame.is_corrupt for frame in frames)
    keys = [index for index, frame in enumerate(frames) if frame.key_frame]
    return np.array([frame.to_ndarray(format="gray") for frame in frames]), keys


@pytest.mark.parametrize(("size", "cores"), [((64, 48), 2), ((330, 250), 2), ((640, 528), 8)])
def test_a_repeat_is_the_last_picture_and_later_frames_decode_as_without_it(
    tmp_path, monkeypatch, repeated, size, cores
):
    monkeypatch.setattr(cv2, "getNumThreads", lambda: cores)  # with 8, a frame has several slices
    images = list(pictures(*size))
    write(tmp_path / "all.mp4", images)
    assert len(repeated) == sum(RUNS) - len(RUNS) - 1  # the key frame is encoded
    frames, keys = decoded(tmp_path / "all.mp4")
    assert keys == [0, 100]
    assert read_video(tmp_path / "all.mp4")[1] == pytest.approx(np.arange(sum(RUNS)) / 10)

    write(tmp_path / "once.mp4", [images[first] for first in np.cumsum([0, *RUNS[:-1]])])
    assert np.array_equal(frames[:100], np.repeat(decoded(tmp_path / "once.mp4")[0], RUNS, 0)[:100])
    grey = np.array([cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in images[100:]])
    assert abs(frames[100:].astype(np.int16) - grey).max() < 50


def test_frame_numbers_have_no_gap(tmp_path, monkeypatch):
    """FFmpeg's decoder would hide one, and a stricter one need not."""
    monkeypatch.setattr(cv2, "getNumThreads", lambda: 8)
    write(tmp_path / "a.mp4", pictures(640, 528))
    numbers = []
    with av.open(str(tmp_path / "a.mp4")) as file:
        for packet in filter(lambda packet: packet.size, file.demux(video=0)):
            content, found = bytes(packet), []
            while content:
                unit, length = content[4:], int.from_bytes(content[:4])
                bits, content = "".join(f"{byte:08b}" for byte in unit[1:9]), unit[length:]
                if unit[0] & 31 in (1, 5):
                    for _ in range(3):  # the first macroblock, the type, and the parameters
                        bits = bits[2 * bits.index("1") + 1 :]
                    found.append(int(bits[:4], 2))
            numbers.append(found)
    assert len(numbers[0]) > 1
    assert [set(found) for found in numbers] == [{n % 100 % 16} for n in range(sum(RUNS))]


@pytest.mark.parametrize("options", [{"compact": True}, {"codec": "mp4v"}])
def test_any_other_stream_is_left_to_its_encoder(tmp_path, repeated, options):
    write(tmp_path / "a.mp4", pictures(64, 48), **options)
    assert not repeated
    assert len(decoded(tmp_path / "a.mp4")[0]) == sum(RUNS)
