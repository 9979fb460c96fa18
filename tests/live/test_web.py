"""The page: in a real browser, and its server's refusals."""

import json
import re
import shutil
import socket
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import cv2
import numpy as np
import pytest
from footage import read_report
from live_rig import PATIENCE, QUICK, marked, running, separated, visit, wait_for
from playwright.sync_api import expect, sync_playwright

from grasta_video.errors import SettingsError
from grasta_video.live.options import LiveOptions, web_address
from grasta_video.settings_file import read_settings

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
TOKEN = "a-token-for-tests"
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def served(server, tmp_path):
    """Runs `live --web` on a free port of loopback. The spy has the `port`."""

    @contextmanager
    def serve(camera=server.url, **options):
        with running(camera, tmp_path / "out", web="0", **options) as spy:
            spy.wait(bool)
            spy.port = int(re.findall(r"page is at http://127.0.0.1:(\d+)/", spy.said)[0])
            yield spy

    return serve


def ask(spy, path, body=None, **headers):
    with closing(HTTPConnection("127.0.0.1", spy.port, timeout=PATIENCE)) as connection:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        text = body if isinstance(body, str | None) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, text, {**JSON, **headers})
        response = connection.getresponse()
        return response.status, response.read()


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium")
def test_regions_drawn_in_a_browser_take_effect_and_are_saved(served, scene, tmp_path):
    settings = tmp_path / "door.toml"
    settings.write_text("# the door\nhold = 30\n")
    expect.set_options(timeout=1000 * PATIENCE)
    with served(config=settings, web_token=TOKEN, merge_gap=0.3) as spy, sync_playwright() as tool:
        visit(spy, scene, 1)
        page = tool.chromium.launch(executable_path=CHROMIUM).new_page(has_touch=True)
        faults = []
        page.on("pageerror", faults.append)
        page.goto(f"http://127.0.0.1:{spy.port}/?token={TOKEN}")
        expect(page.locator("#events li")).to_contain_text("Event 1")
        expect(page.locator("#figures")).to_contain_text("FPS")
        for picture in ("#picture", "#events img"):
            expect(page.locator(picture)).not_to_have_js_property("naturalWidth", 0)
        assert TOKEN not in page.url

        def place(x, y):
            box = page.locator("#overlay").bounding_box()
            return box["x"] + box["width"] * x / 96, box["y"] + box["height"] * y / 64

        scene.visited = True
        assert spy.wait(marked, 5)[-1].mask[30, 44]
        page.get_by_text("Ignore an area").click()
        page.mouse.move(*place(48, 60))
        page.mouse.down()
        page.mouse.move(*place(10, 5), steps=3)
        page.mouse.up()
        expect(page.locator("#regions li")).to_have_count(1)
        for result in spy.wait(separated, 5):
            assert result.mask[30, 52] and not result.mask[5:60, 10:48].any()
        assert settings.read_text() == '# the door\nhold = 30\nignore = ["10,5,38,55"]\n'

        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_text("Watch only an area").tap()
        for corner in ((70, 10), (90, 10), (80, 50), (70, 10)):
            page.touchscreen.tap(*place(*corner))
        expect(page.locator("#regions li")).to_have_count(2)
        assert read_settings(settings)["roi"] == ["70,10,90,10,80,50"]
        assert not any(map(marked, spy.wait(separated, 5)))

        page.get_by_text("Remove").first.tap()
        assert spy.wait(marked) and wait_for(lambda: read_settings(settings)["roi"] == [])
        page.locator("#sensitivity").fill("50")
        wait_for(lambda: read_settings(settings).get("threshold") == 16)
        assert not faults
    assert spy.report["settings"]["threshold"] == 16 and TOKEN not in str(spy.report)


def test_the_server_answers_its_own_page_and_nothing_else(served, tmp_path):
    with served() as spy:
        here, wish = f"127.0.0.1:{spy.port}", {"threshold": 99}
        for path in ("/", "/state", "/picture.jpg"):
            assert ask(spy, path, Host=f"localhost:{spy.port}")[0] == 200
            assert ask(spy, path, Host="other.test")[0] == 403
            assert ask(spy, path, Origin="http://other.test")[0] == 403
            assert ask(spy, path, Sec_Fetch_Site="same-site", Sec_Fetch_Dest="image")[0] == 403
        for origin in ("http://other.test", "http://127.0.0.1:1", "null"):
            assert ask(spy, "/settings", wish, Origin=origin)[0] == 403
        assert ask(spy, "/settings", wish, Content_Type="text/plain")[0] == 415
        for path in ("/server.py", "/report.json", "/../options.py", "/thumbnails/1.jpg"):
            assert ask(spy, path)[0] == 404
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
        for path in ("/", "/state", "/picture.jpg", "/state?token=wrong"):
            assert ask(spy, path)[0] == 401
        assert ask(spy, "/settings", {"threshold": 99})[0] == 401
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
