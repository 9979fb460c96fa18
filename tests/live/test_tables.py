"""A folder goes on after a spreadsheet has saved its tables, and the owner loses nothing."""

import csv
import io
import json

import pytest
from live_rig import QUICK
from stage import add_to_live_tracks

from grasta_video.outputs.tracks import COLUMNS as TRACK_COLUMNS
from grasta_video.support.tables import append, last_rows, rows_of

COLUMNS = ("event", "start", "file")
OLD = {"event": "1207", "start": "1234.5", "file": "a.mp4"}
NEW = {"event": "1208", "start": "2000.250", "file": "b.mp4"}
PLAIN = "event,start,file\n1207,1234.5,a.mp4\n"
ADDED = "1208,2000.250,b.mp4\n"
# As it was saved, what a new row adds to it, and the encoding.
FORMS = {
    "crlf": (PLAIN.replace("\n", "\r\n"), ADDED.replace("\n", "\r\n"), "utf-8-sig"),
    "cr": (PLAIN.replace("\n", "\r"), ADDED.replace("\n", "\r"), "utf-8"),
    "no last break": (PLAIN.rstrip(), "\n" + ADDED, "utf-8"),
    "unicode text": (PLAIN.replace(",", "\t"), ADDED.replace(",", "\t"), "utf-16"),
    "german": (
        "sep=;\nevent;start;Größe;file\n1.207;1.234,5;groß;a.mp4\n",
        "1208;2000,250;;b.mp4\n",
        "cp1252",
    ),
    "formatted": ('"event","start","file"\n"1,207.00","1,234.5","a.mp4"\n,,\n\n', ADDED, "utf-8"),
    "rearranged": (
        'My events,,,\n\nFile,Note, Start ,EVENT\na.mp4,"a fox,\n9999,9,9,9",1234.5,1207\n',
        "b.mp4,,2000.250,1208\n",
        "utf-8",
    ),
}


@pytest.mark.parametrize(("saved", "added", "encoding"), FORMS.values(), ids=FORMS)
def test_a_row_is_added_in_the_form_that_the_table_has(tmp_path, saved, added, encoding):
    (path := tmp_path / "t.csv").write_bytes(saved.encode(encoding))
    append(path, [NEW], COLUMNS)
    assert path.read_bytes() == (saved + added).encode(encoding)
    assert [{name: row[name] for name in COLUMNS} for row in rows_of(path)] == [OLD, NEW]
    append(path, [NEW | {"event": str(number)} for number in range(2000, 6000)], COLUMNS)
    tail = [int(row["event"]) for row in last_rows(path)]
    assert 1000 < len(tail) < 4000 and tail == list(range(6000 - len(tail), 6000))


def test_our_new_columns_go_to_the_right_of_all_that_the_owner_wrote(tmp_path):
    saved = 'Yard\r\nevent;Tür\r\n1;"two\r\nlines";no heading\r\n2\r\n\r\n'
    (path := tmp_path / "t.csv").write_bytes(saved.encode("cp1252"))
    append(path, [NEW], COLUMNS)
    assert path.read_bytes().decode("cp1252") == (
        'Yard\r\nevent;Tür;;start;file\r\n1;"two\r\nlines";no heading;;\r\n2;;;;\r\n\r\n'
        "1208;;;2000.250;b.mp4\r\n"
    )


def test_a_quote_that_was_torn_swallows_no_row(tmp_path):
    (path := tmp_path / "t.csv").write_text('event,start,file\n1,1,"a,\n2,2,b\n3,3,"c,d"\n4,4,"e')
    append(path, [NEW], COLUMNS)
    assert [row["event"] for row in rows_of(path)] == ["1", "2", "3", "4", "1208"]


@pytest.mark.parametrize(("delimiter", "newline"), [(",", "\r"), (",", "\n"), (";", "\r\n")])
def test_sorted_tracks_keep_their_last_row_and_their_identities(tmp_path, delimiter, newline):
    rows = [TRACK_COLUMNS, *([n, n, n, *[1] * 8] for n in range(9000, 0, -1))]
    saved = newline.join(delimiter.join(map(str, row)) for row in rows)
    (tmp_path / "tracks.csv").write_bytes(saved.encode())
    (tmp_path / "tracks.txt").write_text("1,1,1,1,1,1,1,-1,-1,-1\n9000,9000,1,1,1,1,1,-1,-1,-1")
    add_to_live_tracks(tmp_path, 9001, 5)
    added = "9001,5.000,9002,1,2,3,4,2.50,4.00,12,0".replace(",", delimiter)
    assert (tmp_path / "tracks.csv").read_bytes().decode() == newline.join([saved, added, ""])
    assert (tmp_path / "tracks.txt").read_text().splitlines()[2].startswith("9001,9002,")


def earlier_run(folder, name, content):
    report = {"program": "grasta-video", "reconnects": 0, "outputs": [name]}
    (folder / "report.json").write_text(json.dumps(report))
    (folder / name).write_bytes(content)


def test_live_goes_on_from_the_owners_table(grasta, clip, tmp_path):
    saved = "Wer;Event;Start;End;Duration\rFuchs;7;1,5;900,5;899\rKatze;3;0,5;1;0,5"
    saved += "\rgeprüft;Summe;2;5000"
    earlier_run(tmp_path, "events.csv", saved.encode("cp1252"))
    grasta("live", clip, *QUICK, "-o", ".", "--save", "page", "--fps", 50, "--min-duration", 0)
    text = (tmp_path / "events.csv").read_bytes().decode("cp1252")
    table = list(csv.reader(io.StringIO(text, newline=""), delimiter=";"))
    for row, line in zip(table, saved.split("\r"), strict=False):
        assert ";".join(row).startswith(line)
    who, number, start = table[4][:3]
    assert (who, number) == ("", "8") and 900.5 < float(start.replace(",", ".")) < 903
    assert "\n" not in text and "<h1>3 events" in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("events.csv", b"event,start,end\ninf,1,2\n", "event must be"),
        ("events.csv", b"event,start,end\n1,1,1e300\n", "end must be"),
        ("events.csv", b"number,start\n1,1\n", "lacks the column event"),
        ("events.csv", b"1,1.000,2.000\n", "is not CSV"),
        ("segments.csv", b"file,start\na.mp4,nan\n", "start must be"),
        ("tracks.csv", b"frame,time,id\ninf,1,1\n", "frame must be"),
        ("tracks.csv", b"PK\3\4\xff\0", "is not CSV"),
    ],
)
def test_a_table_that_cannot_be_gone_on_from_gets_one_line(
    grasta, clip, tmp_path, name, content, cause
):
    earlier_run(tmp_path, name, content)
    (line,) = grasta("live", clip, *QUICK, "-o", ".", status=1).stderr.splitlines()
    assert name in line and cause in line
    assert (tmp_path / name).read_bytes() == content
