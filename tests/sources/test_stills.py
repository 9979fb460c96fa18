"""Order and times from names and EXIF, stacks, deep data, and pictures that are too large."""

import struct
import subprocess
import sys
import zlib
from datetime import datetime, timedelta

import cv2
import numpy as np
import pytest
from footage import ffmpeg, walker_box, walker_frames, with_exif, write_images
from PIL import Image
from PIL.ExifTags import IFD, Base

from grasta_video import BackgroundSubtractor, InputError
from grasta_video.separation.regions import watched_pixels
from grasta_video.sources.depth import Levels
from grasta_video.sources.files import open_source
from grasta_video.sources.stills import stacks as pages
from grasta_video.sources.time.clocks import clock_at

START = datetime(2023, 12, 31, 23, 59, 20)


def flat(index):
    return np.full((8, 8), 10 * index, np.uint8)


def read(path, **options):
    source = open_source(path, **options)
    frames = list(source.frames())
    return source, frames, [round(frame.image.mean() / 10) for frame in frames]


@pytest.mark.parametrize(
    ("layout", "step"),
    [
        ("cam2_{t:%Y%m%d_%H%M%S}", 60),
        ("{t:%Y-%m-%d_%H-%M-%S}", 7),
        ("{t:%Y%m%d%H%M%S}_ch01", 7),
        ("192.168.1.64_01_{t:%Y%m%d%H%M%S}{ms}_TIMING", 0.25),
        ("{t:%Y-%m-%dT%H.%M.%S.%f}", 7.5),
        ("Shot {t:%Y-%m-%d at %I.%M.%S %p}", 7),
        ("{t:%d-%m-%Y_%H%M%S}", 10_000),
        ("{t:%m-%d-%Y %H.%M.%S}", 10_000),
        ("image{t:%y-%m-%d_%H-%M-%S}-00", 7),
        ("{t:%Y-%m-%d_%H%M}", 600),
        ("{t:%Y-%m-%d}", 86_400),
        ("{t:%H-%M-%S}", 7),
        ("snap{t:%H%M%S}", 7),
        ("{epoch:.0f}", 7),
        ("{epoch:.3f}", 0.125),
        ("{n:04d}_{t:%Y%m%d-%H%M%S}", 7),
    ],
)
def test_a_clock_in_the_names_gives_order_and_times(tmp_path, layout, step):
    for index in range(12):
        t = START + timedelta(seconds=index * step)
        name = layout.format(t=t, epoch=t.timestamp(), ms=f"{t:%f}"[:3], n=index)
        cv2.imwrite(str(tmp_path / f"{name}.png"), flat(index))
    source, frames, order = read(tmp_path)
    assert order == list(range(12)) and source.warnings == []
    assert [frame.time for frame in frames] == pytest.approx(np.arange(12) * step)
    assert source.info.fps == pytest.approx(1 / step, rel=1e-3)
    if "%d" in layout or "epoch" in layout:
        assert abs(source.info.started - START.astimezone()).total_seconds() < step
    assert [frame.time for frame in read(tmp_path, fps=2)[1]] == list(np.arange(12) / 2)


@pytest.mark.parametrize(
    "name",
    [
        "img_channel000_time{:09d}_z000.png",
        "{}_cam1.png",
        "in{:06d}.png",
        "20240309_225920_{:04d}.png",
        "20240309_{:04d}.png",
        "20240309_{:06d}.png",
        "run1.{:04d}.png",
    ],
)
def test_a_counter_may_stand_anywhere_and_is_no_clock(tmp_path, name):
    write_images(tmp_path, [flat(index) for index in range(12)], name)
    _, frames, order = read(tmp_path)
    assert order == list(range(12)) and [frame.number for frame in frames] == list(range(1, 13))
    assert frames[-1].time == 11 / 25


@pytest.mark.parametrize(
    "names",
    [
        ["0001_93.png", "0002_17.png", "0003_55.png"],
        ["t0.5.png", "t0.75.png", "t1.png", "t1.25.png"],
        ["2024-03-09_001.png", "2024-03-09_002.png", "2024-03-10_001.png"],
        ["20240309225959-00.png", "20240309225959-01.png", "20240309230000-00.png"],
    ],
)
def test_names_with_several_numbers_that_change(tmp_path, names):
    for index, name in enumerate(names):
        cv2.imwrite(str(tmp_path / name), flat(index))
    _, frames, order = read(tmp_path)
    assert order == list(range(len(names))) and (np.diff([f.time for f in frames]) > 0).all()


def test_exif_gives_the_times_of_bursts_across_a_counter_that_starts_again(tmp_path):
    seconds = [0, 1, 2, 7200, 7200, 7200, 90_000, 90_001, 90_002]
    for index, second in enumerate(seconds):
        path = tmp_path / f"IMAG{(9995 + index) % 9999 + 1:04d}.JPG"
        with_exif(path, flat(index), taken=START + timedelta(seconds=second))
    source, frames, order = read(tmp_path)
    assert order == list(range(9)) and source.warnings == []
    seconds[4:6] = 7200 + 1 / 3, 7200 + 2 / 3
    assert [frame.time for frame in frames] == pytest.approx(seconds)
    assert 1 <= source.info.fps <= 3 and source.info.started == START.astimezone()


def test_a_clock_that_is_put_back_leaves_the_order_of_the_names(tmp_path):
    for index in range(24):
        taken = START + timedelta(minutes=10 * index - 60 * (index >= 12))
        with_exif(tmp_path / f"DSC{index:04d}.jpg", flat(index), taken=taken)
    assert read(tmp_path)[2] == list(range(24))


def shown_by_clock(folder):
    """What a series says that its camera's clock showed at each frame; and the frames' times."""
    source, frames, order = read(folder)
    assert order == list(range(len(frames)))
    times, info = [frame.time for frame in frames], source.info
    return [clock_at(info.started, info.clock_changes, time) for time in times], times


def photograph(path, index, **tags):
    exif = Image.Exif()
    exif[IFD.Exif] = {Base[name]: value for name, value in tags.items()}
    Image.fromarray(flat(index)).save(path, exif=exif)


@pytest.mark.parametrize("name", ["DSC{n:04d}.jpg", "{n:04d}_{t:%Y%m%d_%H%M%S}.jpg"])
@pytest.mark.parametrize(("back", "step"), [(3600, 610), (640, 0)])
def test_after_a_clock_is_put_back_time_goes_on_and_is_shown_as_by_it(tmp_path, name, back, step):
    taken = [START + timedelta(seconds=610 * n - back * (n >= 12)) for n in range(24)]
    for n, moment in enumerate(taken):
        with_exif(tmp_path / name.format(n=n, t=moment), flat(n), taken=moment)
    shown, times = shown_by_clock(tmp_path)
    assert [moment.replace(tzinfo=None, microsecond=0) for moment in shown] == taken
    assert times[12] - times[11] == pytest.approx(step, abs=0.5)


def test_exif_may_state_the_zone_which_may_change(tmp_path):
    stated = ["02:40:00+02:00", "02:55:00+02:00", "02:10:00+01:00", "02:25:00+01:00"]
    for index, text in enumerate(stated):
        tags = {"DateTimeOriginal": f"2024:10:27 {text[:8]}", "OffsetTimeOriginal": text[8:]}
        photograph(tmp_path / f"{index}.jpg", index, **tags)
    shown, times = shown_by_clock(tmp_path)
    assert [moment.timetz().isoformat() for moment in shown] == stated
    assert times == [0, 900, 1800, 2700]


def test_a_blank_zone_is_none(tmp_path):
    tags = {"DateTimeOriginal": f"{START:%Y:%m:%d %H:%M:%S}", "OffsetTimeOriginal": "   :  "}
    photograph(tmp_path / "1.jpg", 0, **tags)
    assert shown_by_clock(tmp_path)[0] == [START.astimezone()]


def test_a_reconyx_hyperfire_has_its_clock_in_the_maker_note(tmp_path):
    taken = [datetime(2019, 3, 24, 5, 6, 7), datetime(2019, 4, 2, 21, 8, 9)]
    for index, t in enumerate(taken):
        clock = t.second, t.minute, t.hour, t.month, t.day, t.year
        note = struct.pack("<H20x6H40x", 0xF101, *clock)
        photograph(tmp_path / f"IMG_000{index}.JPG", index, MakerNote=note)
    assert [moment.replace(tzinfo=None) for moment in shown_by_clock(tmp_path)[0]] == taken


def test_names_in_no_order_take_that_of_exif(tmp_path):
    for index, name in enumerate(["f3a9", "07bc", "e001", "9d2e", "abcd"]):
        with_exif(tmp_path / f"{name}.jpg", flat(index), taken=START + timedelta(seconds=index))
    source, _, order = read(tmp_path)
    assert order == list(range(5)) and source.warnings == []


@pytest.mark.parametrize("ending", [".jpg", ".png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_region_picture_is_turned_as_a_frame_is(tmp_path, orientation, ending):
    stored = np.zeros((16, 32), np.uint8)
    stored[:8, :8] = 255
    path = with_exif(tmp_path / f"a{ending}", stored, orientation=orientation)
    [frame] = open_source(path).frames()
    size = frame.image.shape[::-1]
    assert (orientation == 1) == (size == (32, 16) and frame.image[0, 0] > 127)
    assert np.array_equal(watched_pixels([str(path)], [], size, size) > 0, frame.image > 127)
    if ending == ".png":
        with_exif(path, np.dstack([stored] * 4), orientation=orientation)
        assert np.array_equal(watched_pixels([str(path)], [], size, size) > 0, frame.image > 127)


def test_stacks_are_read_page_by_page(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "_BATCH_BYTES", 4 * 64)
    for part in (0, 1):
        cv2.imwritemulti(str(tmp_path / f"s{part}.tif"), [flat(11 * part + i) for i in range(11)])
    source, frames, order = read(tmp_path / "s0.tif", fps=2)
    assert order == list(range(11)) and (frames[-1].number, frames[-1].time) == (11, 5)
    assert np.array_equal(list(source.pick([2, 9])), [flat(2), flat(9)])
    assert read(tmp_path, start=10, end=14)[2] == [9, 10, 11, 12, 13]


def test_a_stack_that_is_cut_short_is_incomplete(tmp_path):
    path = tmp_path / "a.tif"
    cv2.imwritemulti(str(path), [flat(index) for index in range(20)])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    source, frames, _ = read(path, fps=1)
    assert 5 < len(frames) < 15 and not source.complete and "cut short" in source.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid the name")
def test_a_stack_whose_name_is_not_utf_8(tmp_path):
    cv2.imwritemulti(str(tmp_path / "a.tif"), [flat(index) for index in range(3)])
    assert read((tmp_path / "a.tif").rename(tmp_path / "\udce9.tif"))[2] == [0, 1, 2]


@pytest.mark.parametrize("ending", [".webp", ".avif"])
def test_an_animation_keeps_its_times(tmp_path, ending):
    first, *rest = (Image.fromarray(flat(5 * index)).convert("RGB") for index in range(4))
    first.save(path := tmp_path / f"a{ending}", append_images=rest, duration=[100, 200, 100, 100])
    source, frames, order = read(path)
    assert order == [0, 5, 10, 15] and [frame.time for frame in frames] == [0, 0.1, 0.3, 0.4]
    assert np.array_equal(list(source.pick([1, 3])), [frames[1].image, frames[3].image])
    first.save(tmp_path / "still.webp")
    assert len(read(tmp_path / "still.webp")[1]) == 1


def thermal(kind, black, gain):
    """The walker's scene in a narrow band of deep values, with hot and dead pixels."""
    frames = np.array([frame[..., 2] for frame in walker_frames()], float) * gain + black
    frames[:, 3::17, 5::19], frames[:, 9::23, 2::29] = 2 * black, 0
    return frames.astype(kind)


@pytest.mark.parametrize(
    ("form", "frames"),
    [
        ("png", (np.uint16, 29_000, 1)),
        ("stack", (np.uint16, 300, 0.3)),
        ("stack", (np.int16, -2000, 2)),
        ("stack", (np.float32, 21.5, 0.01)),
        ("video", (np.uint16, 8000, 1)),
    ],
)
def test_a_narrow_range_shows_the_walker_on_a_steady_scene(tmp_path, form, frames):
    path = tmp_path / "a.tif"
    if form == "stack":
        cv2.imwritemulti(str(path), list(thermal(*frames)))
    else:
        path = write_images(tmp_path, thermal(*frames))
    if form == "video":
        ffmpeg("-i", path / "in%06d.png", "-c:v", "ffv1", path := tmp_path / "a.mkv")
    images = np.array([frame.image for frame in open_source(path).frames()], int)
    x, y, width, height = walker_box(30)
    assert (images[29] - images[0])[y : y + height, x : x + width].mean() > 60
    assert np.ptp(images[:, 50:].mean(axis=(1, 2))) < 1 and images[:20].std(axis=0).mean() < 3


def test_a_flat_scene_is_not_stretched_into_noise_and_a_drift_is_followed():
    scenes = np.random.default_rng(0).normal(30_000, 6, (8, 64, 64)).astype(np.uint16)
    levels = Levels.of(scenes)
    assert 1.5 < levels.apply(scenes[0]).std() < 3
    drifted = scenes[0] + 5000
    drifted[:8, :8] += 200
    image = levels.apply(drifted).astype(int)
    assert image[:8, :8].mean() - image[8:].mean() > 60


def huge_png(path):
    """A header for 30000×30000 before the data of a few rows."""
    chunks = [
        (b"IHDR", struct.pack(">IIB4x", 30_000, 30_000, 8)),
        (b"IDAT", zlib.compress(bytes(90_003))),
        (b"IEND", b""),
    ]
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n"
        + b"".join(
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
            for name, body in chunks
        )
    )
    return path


def test_a_huge_png_is_refused_by_its_header(tmp_path):
    path = huge_png(tmp_path / "1.png")
    for source in (path, tmp_path):
        with pytest.raises(InputError, match="30000×30000 is above the limit"):
            open_source(source)
    with pytest.raises(InputError, match="30000×30000 is above the limit"):
        BackgroundSubtractor(roi=path).apply(flat(1))


def test_the_command_refuses_any_huge_picture_by_its_header(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 30000 30000 255 " + bytes(100))
    command = [sys.executable, "-m", "grasta_video", "run", tmp_path / "a.pgm"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1 and "above the limit of 8K" in done.stderr
