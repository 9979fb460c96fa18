"""`--on-event`, and the manual's recipe for a webhook."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import cv2
import pytest
from live_rig import rows, running, visit, wait_for

from grasta_video import SettingsError
from grasta_video.live import alarms
from grasta_video.live.alarms import EventCommand

MANUAL = Path(__file__).parents[2] / "docs" / "live.md"


@pytest.fixture
def webhook():
    """The URL of a server on loopback, and what has been posted to it."""
    posted = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{server.server_port}/", posted
        server.shutdown()


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl")
def test_the_manuals_webhook_gets_start_and_end(guarded, scene, webhook, tmp_path):
    (address, posted), (_, camera) = webhook, guarded
    recipe = tomllib.loads(re.search(r"^on-event = .curl.*", MANUAL.read_text("utf-8"), re.M)[0])
    command = " ".join([*recipe["on-event"].split()[:-1], address])
    began = datetime.now().astimezone()
    with running(camera, tmp_path, save="events", on_event=command, merge_gap=0.3) as spy:
        visit(spy, scene, 1)
    start, end = posted
    (row,) = rows(tmp_path / "events.csv")
    assert (start["type"], end["type"], start["event"], end["event"]) == ("start", "end", 1, 1)
    times = [datetime.fromisoformat(notice["time"]) for notice in posted]
    assert began < times[0] < times[1] < datetime.now().astimezone()
    assert (times[1] - times[0]).total_seconds() == pytest.approx(float(row["duration"]), abs=0.05)
    assert start["name"] == start["camera"]  # for want of --name
    assert 0.5 <= start["score"] <= end["score"] == float(row["score"])
    assert end["duration"] == float(row["duration"])
    assert cv2.imread(start["thumbnail"])[..., 2].max() > 220  # the red visitor
    assert "hun" not in str(posted) and address not in str(spy.report)


def test_the_manuals_commands_mean_the_same_on_windows():
    recipes = re.findall(r"^on-event = .*", MANUAL.read_text("utf-8"), re.M)
    commands = [tomllib.loads(recipe)["on-event"] for recipe in recipes]
    assert commands and [subprocess.list2cmdline(shlex.split(one)) for one in commands] == commands


def python(code):
    return shlex.join([sys.executable, "-S", "-c", code])


def test_the_command_gets_no_password_and_no_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {"A": "admin", "B": "rtsp://u:admin@cam.test/", "C": "/home/admin"}
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    code = (
        "import os, sys; print(*map(os.getenv, 'ABC'), sys.argv[1], input(), file=open('a', 'w'))"
    )
    command = EventCommand(python(code) + " $C", {"admin"})
    command.send(1, "line")
    command.close()
    assert (tmp_path / "a").read_text() == "None None /home/admin $C line\n"


def test_a_hung_or_failing_command_delays_no_other_event(monkeypatch, caplog):
    monkeypatch.setattr(alarms, "LEAVING_SECONDS", 0)
    command = EventCommand(python("import time; time.sleep(int(input())); raise SystemExit(3)"), ())
    for event, line in ((1, "999"), (1, "0"), (2, "0")):
        command.send(event, line)
    wait_for(lambda: re.search("event 2: .* failed with status 3", caplog.text))
    assert "event 1" not in caplog.text  # its end waits for its start
    command.close()
    assert "took too long" in caplog.text and "was not run" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no-such-program x", "cannot find"),
        ("", "cannot find"),
        ("cat 'a", "quotation"),
        ("cat >> log", "without a shell"),
    ],
)
def test_a_command_that_cannot_work_is_refused_at_the_start(text, cause):
    with pytest.raises(SettingsError, match=cause):
        EventCommand(text, ())
