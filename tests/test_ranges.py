"""Every number has a range, which holds however the number arrives."""

import math
import re
from dataclasses import fields
from pathlib import Path

import click
import numpy as np
import pytest
from footage import walker_frames

from grasta_video import (
    BackgroundSubtractor,
    InputError,
    Settings,
    SettingsError,
    createBackgroundSubtractorGRASTA,
)
from grasta_video.cli import cli
from grasta_video.subspace import SubspaceTracker, complete_matrix
from grasta_video.support.ranges import RANGES

HUGE = "9" * 400
NUMERIC_FLAGS = [
    (name, flag.opts[-1])
    for name in cli.list_commands(None)
    for flag in cli.get_command(None, name).params
    if isinstance(flag.type, click.types.IntParamType | click.types.FloatParamType)
]


@pytest.mark.parametrize("command", sorted({name for name, _ in NUMERIC_FLAGS}))
def test_every_numeric_flag_and_key_refuses_what_is_out_of_range(grasta, tmp_path, clip, command):
    for flag in (flag for name, flag in NUMERIC_FLAGS if name == command):
        endless = flag in ("--hold", "--duration", "--segment")
        for value in ["nan", f"-{HUGE}"] + [HUGE] * (not endless):
            (tmp_path / "a.toml").write_text(f"{flag[2:]} = {value}")
            for way in ([flag, value], ["--config", "a.toml"]):
                (line,) = grasta(command, clip, *way, status=2).stderr.splitlines()
                assert flag[2:] in line.replace("_", "-") and len(line) < 150
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (f"--iterations {'9' * 20}", "iterations must be a whole number from 1 to 1e6, not 9999"),
        ("--fps 1e-300", "fps must be a number from 1e-8 to 100000, not 1e-300"),
        ("--train-cycles 1000000000", "train_cycles must be a whole number from 1 to 10000"),
    ],
)
def test_a_refusal_states_the_range(grasta, clip, flags, said):
    assert said in grasta("run", clip, *flags.split(), status=2).stderr


@pytest.mark.parametrize("number", ["9" * 5000, "0x" + "f" * 5000], ids=["decimal", "hexadecimal"])
def test_a_number_that_python_will_not_spell_gets_one_line(grasta, clip, tmp_path, number):
    (tmp_path / "a.toml").write_text(f"seed = {number}")
    (line,) = grasta("run", clip, "--config", "a.toml", status=2).stderr.splitlines()
    assert "a.toml" in line and "thousands of digits" in line


@pytest.mark.parametrize(
    "flags",
    [
        f"--hold inf --fps 1e-8 --iterations 1000000 --seed {2**256} --padding 1e12",
        "--fps 100000 --merge-gap 1e12 --min-duration 0 --threshold 5e-324 --sampling 5e-324",
    ],
    ids=["slow", "fast"],
)
def test_the_ends_of_the_ranges_work(grasta, clip, flags):
    grasta("run", clip, "-o", "out", "--save", "foreground,events,clips", *flags.split())


def test_duration_ends_a_file_that_plays_very_slowly(grasta, clip):
    grasta("live", clip, "--no-window", "--fps", 1e-8, "--duration", 0.1)


@pytest.mark.parametrize("value", [-(10**5000), math.nan, "5", True], ids=type)
def test_the_library_refuses_in_the_same_way(value):
    names = [field.name for field in fields(Settings) if field.type in (int, float, float | None)]
    calls = [(Settings, name) for name in names]
    tracker = {"size": 9, "rank": 2, "iterations": 5, "seed": 0}
    calls += [(lambda **one: SubspaceTracker(**tracker | one), name) for name in tracker]
    calls += [
        (lambda **one: complete_matrix(np.ones((9, 9)), **{"rank": 2} | one), name)
        for name in ("rank", "cycles", "refinements", "iterations", "seed")
    ]
    calls.append((BackgroundSubtractor().skip, "frames"))
    for call, name in calls:
        with pytest.raises(SettingsError, match=f"^{name} must be .{{9,99}}$"):
            call(**{name: value})


def test_times_and_mog2s_parameters_are_finite():
    with pytest.raises(InputError, match=r"times\[1\] must be"):
        BackgroundSubtractor().fit(walker_frames(2), times=[0, math.inf])
    with pytest.raises(SettingsError, match="history must be"):
        createBackgroundSubtractorGRASTA(int(HUGE))


def test_the_manual_states_each_range():
    text = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    text = text.partition("### Ranges")[2].partition("\n#")[0]
    stated = {
        (name, words)
        for names, words in re.findall(r"^\| (.*) \| (.*) \|$", text, re.MULTILINE)
        for name in re.findall("`(.*?)`", names)
    }
    keys = {"view_width": "width", "subspace_rank": "rank"}
    assert stated == {(keys.get(n, n).replace("_", "-"), str(one)) for n, one in RANGES.items()}
