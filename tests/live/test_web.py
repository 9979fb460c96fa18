"""The page's server: what it gives, and what it refuses."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import cv2
import numpy as np
import pytest
from footage import read_report
from live_rig import PATIENCE, QUICK, separated

from grasta_video.errors import SettingsError
from grasta_video.events.event import Event
from grasta_video.live.options import LiveOptions, web_address
from grasta_video.live.recording.open_event import NOTE_FILE
from grasta_video.live.web.guard import HEADERS
from grasta_video.outputs.event_tables import event_row

TOKEN = "a-token-for-tests"
JSON = {"Content-Type": "application/json"}


def ask(spy, path, body=None, **headers):
    with closing(HTTPConnection("127.0.0.1", spy.port, timeout=PATIENCE)) as connection:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        text = body if isinstance(body, str | None) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, text, {**JSON, **headers})
        response = connection.getresponse()
        assert HEADERS.items() <= dict(response.headers).items()
        return response.status, response.read()


def test_earlier_events_are_served_and_no_other_file(served, tmp_path):
    out = tmp_path / "out"
    with served(save="clips,events"):
        pass
    lines = (f"{n},{n},{n + 1},1,../secret,mine\n" for n in range(1, 41))
    (out / "events.csv").write_text("event,start,end,duration,clip,reason\n" + "".join(lines))
    (tmp_path / "secret").write_text("secret")
    for folder, end in (("clips", "mp4"), ("thumbnails", "jpg")):
        (out / folder).mkdir(exist_ok=True)
        (out / folder / f"event0001.{end}").write_bytes(b"0123456789")
        (out / folder / f"event0002.{end}").symlink_to(tmp_path / "secret")
    with served() as spy:
        rows = json.loads(ask(spy, "/events")[1])
        assert [row["event"] for row in rows] == [str(n) for n in range(1, 41)]
        assert (rows[0]["clip"], rows[0]["thumbnail"]) == (
            "clips/event0001.mp4",
            "thumbnails/1.jpg",
        )
        assert rows[1] == {"event": "2", "start": "2", "duration": "1"}
        assert json.loads(ask(spy, "/events?after=38")[1]) == rows[38:]
        brief = json.loads(ask(spy, "/state")[1])["events"]
        assert len(brief) == 24 and set(brief[0]) == {
            "event",
            "time",
            "duration",
            "open",
            "thumbnail",
        }
        for path in ("/clips/event0001.mp4", "/thumbnails/1.jpg"):
            assert ask(spy, path, Range="bytes=2-4") == (206, b"234")
            assert ask(spy, path, Range="bytes=50-")[0] == 416
            assert ask(spy, path, Host="other.test")[0] == 403
            assert ask(spy, path, Origin="http://other.test")[0] == 403
            assert ask(spy, path, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="video")[0] == 403
        others = ("event0002.mp4", "event0003.mp4", "", "../events.csv", "..%2f..%2fsecret")
        for path in ("/thumbnails/2.jpg", *(f"/clips/{name}" for name in others)):
            assert ask(spy, path)[0] == 404


def test_doubtful_rows_and_an_event_that_a_power_cut_left_open_are_served(served, tmp_path):
    out = tmp_path / "out"
    with served(save="page"):
        pass
    (out / "events.csv").write_text("event,start,end,duration\n1,1,2,1\n")
    (out / "doubtful.csv").write_text("event,start,end,duration,reason\n1,5,6,1,faint\n2,7,8,1,\n")
    (out / "thumbnails").mkdir(exist_ok=True)
    (out / "thumbnails" / "doubtful0001.jpg").write_bytes(b"jpeg")
    row = event_row(
        Event(number=2, start=3, end=4, first_frame=30, last_frame=40, box=(1, 2, 2, 2))
    )
    note = {"row": row, "time": "2026-03-01T18:04:11.520+01:00", "table": True}
    (out / NOTE_FILE).write_text(json.dumps(note))
    with served() as spy:
        assert [row["event"] for row in json.loads(ask(spy, "/events")[1])] == ["1", "2"]
        doubtful = json.loads(ask(spy, "/doubtful")[1])
        assert [row["reason"] for row in doubtful] == ["faint", "doubtful"]
        assert ask(spy, "/" + doubtful[0]["thumbnail"]) == (200, b"jpeg")


def test_the_name_comes_from_a_settings_file_and_is_one_line(grasta, clip, tmp_path):
    (tmp_path / "door.toml").write_text('name = "door"\n')
    flags = "--config", "door.toml", "--duration", 0.1, "--save", "events"
    grasta("live", clip, *QUICK, "-o", "out", *flags)
    assert read_report(tmp_path / "out")["options"]["name"] == "door"
    for name in ("", "a\nb"):
        assert "--name takes one line" in grasta("live", clip, "--name", name, status=2).stderr


def test_the_server_answers_its_own_page_and_nothing_else(served, tmp_path):
    (tmp_path / "out" / "clips").mkdir(parents=True)
    (tmp_path / "out" / "clips" / "event0001.mp4").write_text("not made by live")
    with served() as spy:
        here, wish = f"127.0.0.1:{spy.port}", {"threshold": 99}
        files = ("/", "/review.js", "/review.css", "/history.js", "/settings.js", "/connection.js")
        for path in (*files, "/state", "/events", "/doubtful", "/picture.jpg"):
            assert ask(spy, path, Host=f"localhost:{spy.port}")[0] == 200
            assert ask(spy, path, Host="other.test")[0] == 403
            assert ask(spy, path, Origin="http://other.test")[0] == 403
            assert ask(spy, path, Sec_Fetch_Site="same-site", Sec_Fetch_Dest="image")[0] == 403
        for origin in ("http://other.test", "http://127.0.0.1:1", "null"):
            assert ask(spy, "/settings", wish, Origin=origin)[0] == 403
        assert ask(spy, "/settings", wish, Content_Type="text/plain")[0] == 415
        for path in ("/server.py", "/report.json", "/../options.py", "/thumbnails/1.jpg"):
            assert ask(spy, path)[0] == 404
        assert ask(spy, "/clips/event0001.mp4")[0] == 404
        regions = ("a.png", "1,2", "500,500,5,5", "0,0,96,64")
        bad = ["{", [], {"threshold": "9"}, {"threshold": 0}, {"add": ["hold", "1,1,5,5"]}]
        bad += [{"threshold": 10**400}, {"threshold": None}, {"add": ["roi", f"1,1,5,{10**400}"]}]
        for body in (*bad, *({"add": ["ignore", region]} for region in regions)):
            assert ask(spy, "/settings", body)[0] == 400
        assert not (tmp_path / "out" / "settings.toml").exists()
        assert ask(spy, "/settings", wish, Origin=f"http://{here}")[0] == 200
    assert (spy.report["settings"]["threshold"], spy.report["settings"]["ignore"]) == (99, [])


def test_a_token_guards_everything_and_a_stalled_viewer_holds_nobody_up(served):
    with served(web_token=TOKEN) as spy, socket.socket() as stalled:
        of_events = ("/review.js", "/events", "/clips/event0001.mp4", "/thumbnails/1.jpg")
        for path in ("/", "/state", "/picture.jpg", "/state?token=wrong", *of_events):
            assert ask(spy, path)[0] == 401
        assert ask(spy, "/settings", {"threshold": 99})[0] == 401
        assert ask(spy, "/?token=wrong") == (401, b"That token is wrong.")
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", spy.port))
        stalled.sendall(f"GET /picture.jpg?token={TOKEN} HTTP/1.1\r\nHost: a\r\n\r\n".encode() * 99)
        spy.wait(separated, 10)
        for view in ("frame", "background", "foreground", "mask", "residual"):
            _, jpeg = ask(spy, f"/picture.jpg?view={view}", Authorization=f"Bearer {TOKEN}")
            picture = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
            assert (picture.mean() < 5) == (view in ("foreground", "mask"))


def test_a_file_repeats_while_it_is_edited_and_a_restart_has_the_regions(
    served, grasta, clip, tmp_path
):
    with served(str(clip), settings={"fps": 100}) as spy:
        assert ask(spy, "/settings", {"add": ["roi", "8,8,40,40"]})[0] == 200
        spy.wait(lambda result: result.frame.number > 70)
        said = grasta("live", clip, "--web", spy.port, status=1).stderr
        assert "cannot listen: Address already in use" in said
    grasta("live", clip, *QUICK[1:], "--web", 0, "--duration", 0.1, "-o", "out")
    assert read_report(tmp_path / "out")["settings"]["roi"] == ["8,8,40,40"]


@pytest.mark.parametrize("line", ['ignore = ["500,500,9,9"]', 'ignore = ["0,0,640,400"]'])
def test_saved_regions_that_do_not_fit_have_their_file_named(grasta, clip, tmp_path, line):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "settings.toml").write_text(line)
    for flags in (("--web", 0), ("--no-window", "--config", "out/settings.toml")):
        said = grasta("live", clip, "-o", "out", *flags, status=1).stderr
        assert said.endswith("; mend or remove the regions in out/settings.toml\n")


def test_any_address_but_loopback_needs_a_token():
    """Options only: nothing listens."""
    assert web_address("8080") == ("127.0.0.1", 8080) and web_address("[::1]:80") == ("::1", 80)
    for address in ("0.0.0.0:80", "[::]:80", "camera.test:80"):
        with pytest.raises(SettingsError, match="needs a token"):
            LiveOptions(web=address)
        assert LiveOptions(web=address, web_token=TOKEN).web == address
    for options in ({"web": "99999"}, {"web": ":80"}, {"web": "80", "web_token": "short"}):
        with pytest.raises(SettingsError):
            LiveOptions(**options)
