"""A stretch without a picture is told of, and a scan does not call it empty."""

import json
from pathlib import Path

import numpy as np
import pytest
from footage import write_images, write_video
from scan.scans import statuses
from stage import YARD

from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.report import Report
from grasta_video.pipeline.result import Result
from grasta_video.sources.base import Frame, SourceInfo

SCENE = (YARD[:64, :96].astype(int) * 3 - 200).clip(0, 255).astype(np.uint8)
FRAMES = [SCENE] * 40 + [np.full_like(SCENE, 128)] * 20 + [SCENE] * 20


@pytest.mark.parametrize(
    ("command", "save"), [("run", "events"), ("run", "mask"), ("scan", "none")]
)
def test_its_times_are_in_a_warning(grasta, in_this_process, command, save):
    grasta(command, write_video(Path("a.mkv"), FRAMES), "-o", "out", "--save", save)
    (warning,) = json.loads(Path("out/report.json").read_text())["warnings"]
    assert "a.mkv: the picture is blank or smeared from 4.0 to 6.0 s," in warning


def test_a_scan_is_unsure_of_it(grasta, in_this_process):
    write_video(Path("card/lost.mkv"), FRAMES)
    write_video(Path("card/other/whole.mkv"), FRAMES[:40])
    write_images(Path("card/stills"), FRAMES[:42], "{:02d}.png")
    grasta("scan", "card", "-o", "out", "--save", "none")
    unsure = {name for name, status in statuses().items() if status != "nothing"}
    assert unsure == {"card/lost.mkv", "card/stills/41.png", "card/stills/42.png"}


def test_a_cameras_user_is_told_at_once_and_many_stretches_are_summed(caplog):
    report = Report(source="gate")
    sink = LostPicture(SourceInfo(name="gate", width=96, height=64, fps=2, live=True), report)
    for index, mark in enumerate(".x.x.x.x.xxxxx"):
        frame = Frame(index + 1, index / 2, None)
        sink.write(Result(frame=frame, prepared=SCENE, mask=None, no_picture=mark == "x"))
    assert caplog.messages == ["gate: shows no picture"]
    sink.close()
    assert "0.5 to 1.0 s, 1.5 to 2.0 s, 2.5 to 3.0 s, and 3.0 s more," in report.warnings[0]
