"""The clock and the camera in a path."""

from pathlib import Path

import pytest

from grasta_video.scan.cameras import find_cameras
from grasta_video.sources.time.clocks import read_path


@pytest.mark.parametrize(
    "path",
    [
        "2025-04-02/08/drive/59.27.mp4",
        "2025-04-02/drive/08/59-27.mp4",
        "drive/2025/04/02/08/5927.mp4",
        "drive/2025-04-02/08-59-27.mp4",
        "drive/20250402/085927.mp4",
        "drive/2025Y04M02D08H/59M27S60.mp4",
        "drive/2025040208/59M27S.mp4",
        "drive/2025/04/20250402_085927.mp4",
        "2025-04-02/08/drive/2025-04-02T08-59-27.mp4",
    ],
)
def test_the_clock_is_read_from_the_whole_path(path):
    moment, folders, stem = read_path(Path("/card", path))
    assert f"{moment:%F %T}" == "2025-04-02 08:59:27"
    assert (folders[-2:], stem.strip()) == (["card", "drive"], "")


@pytest.mark.parametrize(
    "path",
    ["2025-04-02/GX010007.mp4", "2025-04-02/0001.mp4", "2025-04-02/08/61.27.mp4", "08/59.27.mp4"],
)
def test_a_counter_is_no_clock(path):
    assert read_path(Path("/card", path))[0] is None


@pytest.mark.parametrize(
    "cameras",
    [
        {
            "drive": ["2025-04-30/23/drive/59.27", "2025-05-01/00/drive/00.27"],
            "porch": ["2025-04-30/23/porch/59.30", "2025-05-01/00/porch/00.30"],
        },
        {f"ch{n}": [f"20240309_220000_ch{n}", f"20240309_221000_ch{n}"] for n in (2, 101)},
        {side: [f"20240309_220000_0099{side}", f"20240309_220100_0100{side}"] for side in "FR"},
        {"1": ["1/20240309/22/59", "1/20240309/23/00"], "2": ["2/20240309/23/01"]},
        {"cam1": ["cam1_9", "cam1_10"], "cam2": ["cam2_9"]},
        {"DCIM/MOV": ["DCIM/100MEDIA/MOV_0999", "DCIM/101MEDIA/MOV_0001"]},
        {
            "dav/R": [
                "2024-03-09/dav/22/22.59.00-23.00.00[R]",
                "2024-03-09/dav/23/23.00.00-23.01.00[R]",
            ]
        },
    ],
    ids=lambda cameras: next(iter(cameras)),
)
def test_each_cameras_files_are_put_together_in_order(tmp_path, cameras):
    files = {name: [tmp_path / f"{one}.mp4" for one in cameras[name]] for name in cameras}
    for path in (path for paths in files.values() for path in paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert find_cameras([tmp_path]).cameras == list(files.items())
