"""`--config`, and the changing of a settings file."""

import pytest
from footage import read_report

from grasta_video.cli import cli
from grasta_video.support.settings_file import read_settings, update_settings

TEXT = """\
# Tür zum Hof
threshold = 31  # by trial
min_area = 12
no-cleanup = true
save = ["events"]
end = 12
ignore = [
    "0,0,8,8",
    [[0, 0], [9, 0], [9, 9]],
]
roi = [0, 0, 90, 60]
"""
NOTEPAD = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


def test_the_file_gives_defaults_and_a_flag_wins(grasta, clip, tmp_path):
    (tmp_path / "a.toml").write_text(TEXT + "hold = 7\nsegment = 60\n", "utf-8")
    said = grasta("run", clip, "--hold", 9, "--config", "a.toml", "-o", "out").stderr
    report = read_report(tmp_path / "out")
    settings = report["settings"]
    assert (settings["threshold"], settings["hold"], settings["cleanup"]) == (31, 9, False)
    assert (settings["roi"], settings["ignore"]) == (["0,0,90,60"], ["0,0,8,8", "0,0,9,0,9,9"])
    assert (report["options"]["min_area"], report["frames"]) == (12, 12)
    assert "events.csv" in report["outputs"] and "run has no use for segment" in said


@pytest.mark.parametrize("command", cli.list_commands(None))
def test_every_command_refuses_an_unknown_key_and_suggests_the_nearest(grasta, tmp_path, command):
    (tmp_path / "a.toml").write_text("treshold = 3")
    said = grasta(command, "--config", "a.toml", status=2).stderr
    assert said == "Error: a.toml: unknown key treshold; did you mean threshold?\n"
    assert "b.toml: No such file" in grasta(command, "--config", "b.toml", status=2).stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"rank = 2.5", "rank: '2.5' is not a valid integer"),
        (b"grey = 'no'", "true or false"),
        (b"hold = true", "must be a number"),
        (b"hold = [1, 2]", "one value"),
        (b"[run]\nhold = 1", "no sections"),
        (b"min-area = 1\nmin_area = 2", "twice"),
        (b"cleanup = true\nno-cleanup = true", "twice"),
        (b'output = "C:\\Users"', "single quotes"),
        (b'output = "C:\\new"', "single quotes"),
        (b'output = "T\xfcr"', "save the file as UTF-8"),
        ("mode = “static”".encode(), "straight quotes"),
        (b"\ncamera = rtsp://u:SECRET@cam.test", "line 2"),
    ],
)
def test_a_bad_file_gets_one_line(grasta, clip, tmp_path, content, cause):
    (tmp_path / "a.toml").write_bytes(content)
    said = grasta("run", clip, "--config", "a.toml", status=2).stderr
    assert "a.toml" in said and cause in said and said.count("\n") == 1 and "SECRET" not in said


@pytest.mark.parametrize("encoding", NOTEPAD)
def test_notepads_files_are_read_and_changed_in_their_own_form(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_text(TEXT, encoding, newline="\r\n")
    path.chmod(0o600)
    assert read_settings(path)["min-area"] == 12
    update_settings(path, {"ignore": ["1,2,3,4"], "threshold": 9.5, "hold": 3})
    ignore = TEXT[TEXT.index("ignore") : TEXT.index("roi")]
    expected = TEXT.replace(ignore, 'ignore = ["1,2,3,4"]\n').replace("31", "9.5") + "hold = 3\n"
    assert path.read_bytes() == expected.replace("\n", "\r\n").encode(encoding)
    assert path.stat().st_mode & 0o777 == 0o600
