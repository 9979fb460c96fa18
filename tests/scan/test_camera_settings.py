"""[cameras.NAME] in a settings file."""

from pathlib import Path

import pytest
from footage import write_video
from scan.scans import FRAMES, rows_in

from grasta_video.support.settings_file import read_settings, update_settings

pytestmark = pytest.mark.usefixtures("in_this_process")

TEXT = """\
min-area = 50  # everywhere

[cameras.Front_door]
min_area = 1000
threshold = 22

[cameras."10.0.0.121"]
ignore = ["0,0,48,64"]
"""


@pytest.fixture
def scan(grasta):
    for name in ("front_door", "10.0.0.121", "yard"):
        write_video(Path("card", f"{name}_20250611_190000.mkv"), FRAMES[:45])

    def run(text, *flags, status=0):
        Path("a.toml").write_text(text)
        return grasta(
            "scan", "card", "-o", "out", "--config", "a.toml", *flags, status=status
        ).stderr

    return run


def test_a_table_is_for_its_camera_and_a_typed_flag_wins(scan):
    scan(TEXT)
    assert {row["camera"]: int(row["x"]) >= 48 for row in rows_in()} == {
        "10.0.0.121": True,
        "yard": False,
    }
    scan(TEXT, "--overwrite", "--min-area", 50)
    assert len(rows_in()) == 3


def test_other_settings_of_a_camera_are_not_mixed_in_but_a_new_camera_may_have_any(scan):
    scan(TEXT)
    assert "(--min-area of front door)" in scan(TEXT.replace("1000", "900"), status=1)
    more = TEXT + "[cameras.gate]\nhold = 5\n"
    assert "[cameras.gate] is for none of the cameras: 10.0.0.121, front door, yard" in scan(more)
    write_video(Path("card/gate.mkv"), FRAMES[:45])
    assert "3 of them done earlier" in scan(more)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[cameras.yard]\ntreshold = 3", "[cameras.yard]: unknown key treshold"),
        ("[cameras.yard]\nthreshold = -3", "[cameras.yard]: "),
        ("[cameras.yard]\njobs = 2", "jobs is for the whole scan"),
        ("[cameras]\nthreshold = 3", "[cameras.drive]"),
    ],
)
def test_a_bad_table_gets_one_line(scan, text, cause):
    (line,) = scan(text, status=2).splitlines()
    assert "a.toml" in line and cause in line and not Path("out").exists()


def test_other_commands_ignore_the_tables(grasta, clip):
    Path("a.toml").write_text(TEXT)
    assert (
        "no use for [cameras]" in grasta("run", clip, "--config", "a.toml", "--save", "none").stderr
    )


def test_changing_a_key_leaves_the_tables_alone(tmp_path):
    pytest.importorskip("tomlkit")
    (path := tmp_path / "a.toml").write_text(TEXT)
    before = read_settings(path)
    update_settings(path, {"threshold": 9, "ignore": []})
    assert read_settings(path) == before | {"threshold": 9, "ignore": []}
    assert "# everywhere" in path.read_text()
