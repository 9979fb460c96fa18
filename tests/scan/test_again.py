"""A second scan loses nothing of the first, nor of what its owner has added."""

import csv
import errno
import json
from pathlib import Path

import pytest
from footage import read_report, read_video, write_images, write_video
from scan.scans import FRAMES, rows_in

from grasta_video.scan.results import Results

pytestmark = pytest.mark.usefixtures("in_this_process")


def annotate(table, cells, *, encoding="utf-8", delimiter=","):
    """Add a column, its heading first, as a spreadsheet would."""
    rows = list(csv.reader(Path(table).read_text("utf-8-sig").splitlines()))
    with Path(table).open("w", encoding=encoding, newline="") as file:
        noted = ([row[0], cell, *row[1:]] for row, cell in zip(rows, cells, strict=True))
        csv.writer(file, delimiter=delimiter).writerows(noted)


@pytest.mark.parametrize("how", ["reused", "gone"])
def test_the_clips_of_a_reused_card_are_kept(grasta, how):
    first = write_video(Path("card/IMG_0001.mkv"), FRAMES)
    write_video(Path("card/other.mkv"), FRAMES[60:])
    command = ("scan", "card", "-o", "card/out", "--save", "clips")
    grasta(*command)
    annotate("card/out/files.csv", ["species", "fox", ""])
    before, clip = rows_in("card/out"), Path("card/out/clips/event0001.mp4").read_bytes()
    write_video(first, FRAMES[50:]) if how == "reused" else first.unlink()
    assert "in card/out/earlier/scan1" in grasta(*command).stderr
    kept = Path("card/out/earlier/scan1")
    assert rows_in(kept) == before and (kept / before[0]["clip"]).read_bytes() == clip
    assert (kept / "index.html").exists() and (kept / before[0]["thumbnail"]).exists()
    assert rows_in("card/out") == []
    assert not any(row["species"] for row in rows_in("card/out", "files.csv"))
    assert rows_in("card/out/earlier", "files1.csv")[0]["species"] == "fox"
    assert "Warning" not in grasta(*command).stderr
    grasta(*command, "--overwrite")
    assert (kept / before[0]["clip"]).exists() and not kept.with_name("scan2").exists()


def test_a_second_scan_saves_what_the_first_did(grasta):
    write_video(Path("card/b.mkv"), FRAMES)
    write_images(Path("card/stills"), FRAMES[:60])
    grasta("scan", "card", "-o", "out", "--save", "clips,megadetector", "--fps", 10)
    write_video(Path("card/a.mkv"), FRAMES[:35])
    grasta("scan", "card", "-o", "out", "--fps", 10)
    assert [len(read_video(f"out/{row['clip']}")[0]) for row in rows_in()] == [25, 40, 40]
    assert "a.mkv" in Path("out/megadetector.json").read_text()
    assert not Path("out/earlier").exists()


@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("utf-8-sig", ","), ("cp1252", ";"), ("utf-16", "\t")]
)
def test_the_owners_columns_follow_their_events(grasta, encoding, delimiter):
    write_video(Path("card/b.mkv"), FRAMES)
    write_video(Path("card/c.mkv"), FRAMES)
    grasta("scan", "card", "-o", "out")
    form = {"encoding": encoding, "delimiter": delimiter}
    annotate("out/events.csv", ["Wer war's?", 'Jürgen, "Jo";\nim Hof', "Bär"], **form)
    write_video(Path("card/a.mkv"), FRAMES)
    for _ in range(2):
        grasta("scan", "card", "-o", "out")
        with Path("out/events.csv").open(encoding=encoding, newline="") as file:
            rows = list(csv.DictReader(file, delimiter=delimiter))
        assert [(row["event"], row["file"], row["Wer war's?"]) for row in rows] == [
            ("1", "card/a.mkv", ""),
            ("2", "card/b.mkv", 'Jürgen, "Jo";\nim Hof'),
            ("3", "card/c.mkv", "Bär"),
        ]


def test_an_owners_column_that_a_later_release_took_for_itself_is_kept(grasta):
    grasta("scan", write_video(Path("a.mkv"), FRAMES), "-o", "out", "--save", "events")
    Path("out/files.csv").unlink()
    report = read_report(Path("out")) | {"outputs": ["events.csv", "doubtful.csv"]}
    Path("out/report.json").write_text(json.dumps(report))
    Path("out/events.csv").write_text("event,start,file,Labels\n1,2.000,a.mkv,fox\n")
    assert "out/earlier/scan1" in grasta("scan", "a.mkv", "-o", "out").stderr
    assert rows_in("out/earlier/scan1")[0]["Labels"] == "fox"


def test_notes_outlast_an_interrupted_scan_and_their_rows(grasta, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    write_video(Path("a.mkv"), FRAMES)
    grasta("scan", "a.mkv", "-o", "out")
    annotate("out/events.csv", ["", "postman"])
    with monkeypatch.context() as patch:
        patch.setattr(Results, "add", interrupt)
        grasta("scan", "a.mkv", "-o", "out", status=130)
    assert rows_in() == []
    grasta("scan", "a.mkv", "-o", "out")
    assert rows_in()[0][""] == "postman"
    said = grasta("scan", "a.mkv", "-o", "out", "--overwrite", "--end", 10).stderr
    assert "out/earlier/events1.csv" in said
    assert rows_in("out/earlier", "events1.csv")[0][""] == "postman"


@pytest.fixture
def excel(monkeypatch):
    """The names of the files that Excel has open, which Windows lets nobody change."""
    names = set()

    def refusing(method, changed):
        def refuse(path, *rest, **named):
            target = changed(path, *rest, **named)
            if target and Path(target).name in names and Path(target).exists():
                raise PermissionError(errno.EACCES, "Permission denied")
            return method(path, *rest, **named)

        monkeypatch.setattr(Path, method.__name__, refuse)

    refusing(Path.open, lambda path, mode="r", *_, **__: mode[0] != "r" and path)
    refusing(Path.unlink, lambda path, **_: path)
    refusing(Path.replace, lambda _, target: target)
    return names


@pytest.mark.parametrize("command", ["scan", "run", "batch"])
def test_a_locked_table_ends_no_run(grasta, excel, command):
    write_video(Path("a.mkv"), FRAMES)
    excel |= {"events.csv", "files.csv", "summary.csv"}
    folder = "out/a" if command == "batch" else "out"
    for count, flags in enumerate([[], ["--overwrite"]], 1):  # locked meanwhile; and before
        said = grasta(command, "a.mkv", "-o", "out", "--save", "events", *flags).stderr
        assert f"events{count}.csv" in said and len(rows_in(folder, f"events{count}.csv")) == 1
        assert command != "batch" or rows_in("out", f"summary{count}.csv")[0]["status"] == "done"


@pytest.mark.parametrize("command", ["scan", "run"])
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("8.00\u202fPM.mkv", "8.00\u202fPM.mkv"),
        ("玄関\u3000夜.mkv", "玄関\u3000夜.mkv"),
        ("=1+1.mkv", "./=1+1.mkv"),
        ("d;=2+2;.mkv", "d;'=2+2;.mkv"),
    ],
    ids=ascii,
)
def test_a_name_is_a_path_and_text_in_a_spreadsheet(grasta, command, name, cell):
    write_video(Path("a.mkv"), FRAMES[:45]).rename(name)
    grasta(command, name, "-o", "out", "--save", "events")
    for table in ["events.csv", "files.csv"] if command == "scan" else ["events.csv"]:
        assert rows_in(table=table)[0]["file"] == cell
        assert Path("out", table).read_bytes().startswith(b"\xef\xbb\xbf") != name.isascii()
