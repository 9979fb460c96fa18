"""The page of `live --web`, in Chromium."""

import json
import re
import time
from contextlib import ExitStack

import cv2
import numpy as np
import pytest
from live_rig import PATIENCE, Program, Scene, marked, separated, visit, wait_for
from playwright.sync_api import expect
from rtsp_server import RtspServer, encode

from grasta_video.live.recording.event_listing import EventListing
from grasta_video.support.pyav import av
from grasta_video.support.settings_file import read_settings

TOKEN = "a-token-for-tests"
BRIEF = {"merge_gap": 0.3, "padding": 0.2}
# Gives a page `tallest(image)`: the most pixels of the visitor's red in any one column.
TALLEST_RED = """void (window.tallest = (image) => {
    const pen = new OffscreenCanvas(96, 64).getContext("2d");
    pen.drawImage(image, 0, 0);
    const red = (x) => pen.getImageData(x, 0, 1, 64).data.filter(
        (level, at, all) => at % 4 === 0 && level > 180 && all[at + 1] < 90).length;
    return Math.max(...Array.from({ length: 96 }, (_, x) => red(x)));
})"""

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def page(browser):
    """No script may fail on it."""
    page, faults = browser.new_page(has_touch=True), []
    page.on("pageerror", faults.append)
    yield page
    page.close()
    assert not faults


def watch(page, spy, query=""):
    page.goto(f"http://127.0.0.1:{spy.port}/{query}")
    expect(page.locator("#figures")).to_contain_text("FPS")


def place(page, x, y):
    """Where a pixel of the camera is on the screen."""
    box = page.locator("#overlay").bounding_box()
    return box["x"] + box["width"] * x / 96, box["y"] + box["height"] * y / 64


def drag(page, start, end):
    page.mouse.move(*place(page, *start))
    page.mouse.down()
    page.mouse.move(*place(page, *end), steps=3)
    page.mouse.up()


def store_events(folder, count):
    lines = (f"{n},{n},{n + 1},1\n" for n in range(1, count + 1))
    (folder / "events.csv").write_text("event,start,end,duration\n" + "".join(lines))


def seconds_of(clip):
    with av.open(clip) as video:
        return video.duration / av.time_base


def test_regions_drawn_in_a_browser_take_effect_and_are_saved(served, page, scene, tmp_path):
    settings = tmp_path / "door.toml"
    settings.write_text("# the door\nhold = 30\n")
    with served(config=settings, web_token=TOKEN, merge_gap=0.3) as spy:
        visit(spy, scene, 1)
        page.goto(f"http://127.0.0.1:{spy.port}/?token={TOKEN}")
        expect(page.locator(".event")).to_contain_text("Event 1")
        expect(page.locator("#figures")).to_contain_text("FPS")
        for picture in ("#picture", ".event img"):
            expect(page.locator(picture)).not_to_have_js_property("naturalWidth", 0)
        assert TOKEN not in page.url

        scene.visited = True
        assert spy.wait(marked, 5)[-1].mask[30, 44]
        page.get_by_text("Ignore an area").click()
        drag(page, (48, 60), (10, 5))
        expect(page.locator("#regions li")).to_have_count(1)
        for result in spy.wait(separated, 5):
            assert result.mask[30, 52] and not result.mask[5:60, 10:48].any()
        assert settings.read_text() == '# the door\nhold = 30\nignore = ["10,5,38,55"]\n'

        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_text("Watch only an area").tap()
        for corner in ((70, 10), (90, 10), (80, 50), (70, 10)):
            page.touchscreen.tap(*place(page, *corner))
        expect(page.locator("#regions li")).to_have_count(2)
        assert read_settings(settings)["roi"] == ["70,10,90,10,80,50"]
        assert not any(map(marked, spy.wait(separated, 5)))

        page.get_by_text("Remove").first.tap()
        assert spy.wait(marked) and wait_for(lambda: read_settings(settings)["roi"] == [])
        page.locator("#sensitivity").fill("50")
        wait_for(lambda: read_settings(settings).get("threshold") == 16)
    assert spy.report["settings"]["threshold"] == 16 and TOKEN not in str(spy.report)


def test_the_page_has_the_cameras_name_and_plays_its_clips(served, page, scene, tmp_path, capfd):
    options = {"name": "Front <door>", "save": "clips,page", "json": True, "web_token": TOKEN}
    with served(merge_gap=0.3, padding=0.2, **options) as spy:
        page.goto(f"http://127.0.0.1:{spy.port}/?token={TOKEN}")
        expect(page.locator("h1")).to_have_text("Front <door>")
        spy.wait(separated, 5)
        scene.walking = True
        expect(page.locator(".event")).to_contain_text("going on")
        picture = page.locator(".event img")
        pixels = "(one) => one.complete && one.naturalWidth && tallest(one)"
        page.evaluate(TALLEST_RED)
        assert wait_for(lambda: picture.evaluate(pixels)) < 28
        scene.height = 36  # the peak, which the thumbnail has while the event goes on, and keeps
        wait_for(lambda: picture.evaluate(pixels) > 30)
        scene.height = 24
        spy.wait(separated, 5)
        scene.walking = False
        expect(page.locator(".event")).not_to_contain_text("going on")
        assert wait_for(lambda: picture.evaluate(pixels)) > 30

        spy.wait(separated, 10)
        page.click(".event")
        video = page.locator("video")
        expect(video).to_have_js_property("videoWidth", 96)
        expect(page.locator("dialog")).to_contain_text("clips/event0001.mp4")
        video.evaluate("(one) => { one.pause(); one.currentTime = 0.5 }")
        expect(video).to_have_js_property("seeking", False)
        expect(video).to_have_js_property("currentTime", 0.5)
    notices = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
    assert [notice["name"] for notice in notices] == ["Front <door>"] * 2
    assert "Looked at Front &lt;door&gt;" in (tmp_path / "out" / "index.html").read_text("utf-8")


class CodedScene:
    """A `Scene` from an RTSP camera, whose clips are copies of its packets."""

    def __init__(self, stack):
        scene, self._footage = Scene(), {}
        for scene.walking, count in ((False, 10), (True, 72)):
            jpegs = (np.frombuffer(scene(index), np.uint8) for index in range(count))
            images = (cv2.imdecode(jpeg, cv2.IMREAD_COLOR) for jpeg in jpegs)
            self._footage[scene.walking] = encode(images, 40, 1_000_000, group=1)
        self.server = stack.enter_context(RtspServer(self._footage[False], 40))

    def walk(self, walking):
        self.server.frames = self._footage[walking]


@pytest.mark.parametrize("copied", [False, True], ids=["encoded", "copied"])
def test_a_clip_that_is_opened_during_its_event_plays_to_its_end(
    served, server, page, scene, tmp_path, copied
):
    with ExitStack() as stack:
        url, walk = server.url, lambda walking: setattr(scene, "walking", walking)
        if copied:
            camera = CodedScene(stack)
            url, walk = camera.server.url, camera.walk
        spy = stack.enter_context(served(url, save="events,clips", merge_gap=0.3, padding=1))
        watch(page, spy)
        walk(True)
        page.click(".event.clip")
        video, dialog = page.locator("video"), page.locator("dialog")
        expect(video).to_have_js_property("videoWidth", 96)
        expect(dialog).to_contain_text("going on")
        at_first = video.evaluate("(one) => one.duration")
        wait_for(lambda: video.evaluate("(one) => one.currentTime") > at_first + 1)
        walk(False)
        expect(dialog).not_to_contain_text("going on")
        spy.wait(separated, 80)  # the padding
        whole = seconds_of(tmp_path / "out/clips/event0001.mp4")
        is_whole = f"(one) => Math.abs(one.duration - {whole}) < 0.15"
        wait_for(lambda: video.evaluate(is_whole) and video.evaluate("(one) => one.ended"))
        expect(dialog.get_by_role("alert")).to_be_hidden()
        page.keyboard.press("Escape")
        page.click(".event")
        wait_for(lambda: video.evaluate(is_whole))
        with page.expect_download() as saving:
            page.get_by_text("Save clips/event0001.mp4").click()
        assert seconds_of(saving.value.path()) == whole


@pytest.mark.parametrize(
    ("save", "numbers"),
    [(save, [1]) for save in ("none", "panel", "recording")]
    + [(save, [2, 1]) for save in ("clips", "events", "page,clips")],
)
def test_an_open_page_follows_a_restart(served, page, scene, save, numbers):
    with served(save=save, **BRIEF) as spy:
        watch(page, spy)
        visit(spy, scene, 1)
        expect(page.locator(".event:not(.open)")).to_have_count(1)
    expect(page.locator("#status")).to_contain_text("No connection")
    with served(save=save, port=spy.port, **BRIEF) as spy:
        expect(page.locator("#status")).to_be_hidden()
        expect(page.locator(".event")).to_have_count(len(numbers) - 1)
        visit(spy, scene, numbers[0])
        for _ in ("as it is", "reloaded"):
            expect(page.locator(".event b")).to_contain_text([f"Event {n}" for n in numbers])
            expect(page.locator(".event.open")).to_have_count(0)
            expect(page.locator("#no-events")).not_to_have_text("None yet.")
            for picture in page.locator(".event img").all():
                picture.scroll_into_view_if_needed()
                expect(picture).to_have_js_property("naturalWidth", 96)
            page.reload()
        if "clips" in save:
            page.locator(".event").nth(1).click()
            expect(page.locator("video")).to_have_js_property("videoWidth", 96)


def test_after_overwrite_a_clip_and_a_picture_are_the_new_ones(served, page, scene):
    page.add_init_script(TALLEST_RED)
    port, pixels = 0, "(one) => one.complete && one.naturalWidth && tallest(one)"
    video, played = page.locator("video"), "(one) => one.readyState > 1 && tallest(one)"
    for scene.height in (16, 36):
        with served(save="events,clips", overwrite=True, port=port, **BRIEF) as spy:
            if not port:
                watch(page, spy)
            port = spy.port
            expect(page.locator("#no-events")).to_have_text("None yet.")
            expect(page.locator("dialog")).to_be_hidden()
            visit(spy, scene, 1)
            page.click(".event:not(.open)")
            video.evaluate("(one) => { one.loop = true }")
            wait_for(lambda: abs(video.evaluate(played) - scene.height) < 4)
            picture = wait_for(lambda: page.locator(".event img").evaluate(pixels))
            assert (picture > 25) == (scene.height > 25)


def test_doubtful_cards_keep_their_pictures(served, page, scene):
    with served(save="events", min_duration=60) as spy:
        spy.wait(separated, 5)
        scene.walking = True
        spy.wait(lambda result: result.doubt, 30)
    scene.walking = False
    with served(save="events") as spy:  # which has nothing of them in memory
        watch(page, spy, "#doubtful=yes")
        page.locator(".doubtful").first.scroll_into_view_if_needed()
        expect(page.locator(".doubtful img").first).to_have_js_property("naturalHeight", 64 + 24)


def test_each_kind_of_trouble_is_told_in_view_and_goes_when_it_is_over(
    served, server, page, scene, tmp_path
):
    page.set_viewport_size({"width": 360, "height": 500})
    status, alert = page.locator("#status"), page.locator("dialog [role=alert]")
    options = {"save": "events,clips", "web_token": TOKEN, **BRIEF}
    with served(**options) as spy:
        watch(page, spy, f"?token={TOKEN}")
        visit(spy, scene, 1)
        page.locator(".event:not(.open)").scroll_into_view_if_needed()
        server.kill()
        expect(status).to_contain_text("The camera is lost")
        expect(status).to_be_in_viewport(ratio=1)
        expect(page.locator("#recording")).to_have_text("Not recording")
        expect(page.locator("#picture")).to_have_css("opacity", "0.3")
        server.start()
        expect(status).to_be_hidden()
        spy.wait(separated, 5)
        scene.walking = True
        expect(page.locator(".event").first).to_contain_text("going on")
    scene.walking = False
    expect(status).to_contain_text("No connection")
    expect(page.locator(".event").first).not_to_contain_text("going on")
    expect(status).to_be_in_viewport(ratio=1)
    in_force = page.inner_text("#threshold")
    page.locator("#sensitivity").fill("90")
    expect(page.locator("#refusal")).to_contain_text("not confirmed")
    expect(page.locator("#threshold")).to_have_text(in_force)
    page.locator(".event").last.click()
    expect(alert).to_contain_text("No connection")
    with served(port=spy.port, **{**options, "web_token": TOKEN[::-1]}):
        expect(status).to_contain_text("The token is wrong")
        expect(alert).to_contain_text("The token is wrong")
    with served(port=spy.port, **options):
        expect(page.locator("video")).to_have_js_property("videoWidth", 96)
        for stale in (alert, status, page.locator("#refusal")):
            expect(stale).to_be_hidden()
        page.wait_for_event("request", lambda one: one.url.endswith("events?after=2"))  # listed
        (tmp_path / "out/clips/event0001.mp4").unlink()
        expect(alert).to_have_text("The clip is gone.")


def test_a_failed_save_is_told_until_it_is_made_good(served, page, tmp_path):
    settings = tmp_path / "later" / "door.toml"
    with served(config=settings) as spy:
        watch(page, spy)
        page.get_by_text("Ignore an area").click()
        drag(page, (10, 10), (30, 30))
        for _ in ("as it is", "reloaded"):
            expect(page.locator("#saving")).to_contain_text("In force, but not saved: ")
            expect(page.locator("#regions li")).to_have_count(1)
            page.reload()
        settings.parent.mkdir()
        expect(page.locator("#figures")).to_contain_text("FPS")
        page.locator("#sensitivity").fill("50")
        expect(page.locator("#saving")).to_have_text(f"Changes are saved in {settings}.")
    assert read_settings(settings) == {"ignore": ["10,10,20,20"], "threshold": 16}


@pytest.mark.parametrize("named", [False, True], ids=["its own file", "--config"])
def test_typed_settings_erase_no_saved_ones(grasta, clip, page, tmp_path, named):
    settings = tmp_path / "out" / "settings.toml"
    settings.parent.mkdir()
    settings.write_text('ignore = ["70,0,9,9"]\n')
    flags = [clip, "--web", 0, "-o", "out", "--ignore", "0,50,9,9", "--threshold", 30]
    flags += ["--config", settings] if named else []
    with Program(tmp_path, *flags) as program:
        program.expect("The page is at")
        page.goto(re.findall(r"http://\S+", program.said)[0])
        note = page.locator("#saving")
        expect(note).to_contain_text("as long as --threshold is typed")
        assert ("as long as --ignore is typed" in note.inner_text()) == named
        page.get_by_text("Ignore an area").click()
        drag(page, (10, 10), (30, 30))
        wait_for(lambda: read_settings(settings) == {"ignore": ["70,0,9,9", "10,10,20,20"]})
    grasta("live", *flags, "--duration", 0.1)
    in_force = json.loads((tmp_path / "out/report.json").read_text())["settings"]["ignore"]
    assert in_force == (["0,50,9,9"] if named else ["0,50,9,9", "70,0,9,9", "10,10,20,20"])


def test_many_events_load_however_slowly_and_a_new_one_leaves_the_focus(
    served, page, scene, tmp_path, monkeypatch
):
    with served(save="events"):
        pass
    store_events(tmp_path / "out", 12_000)
    rows_after = EventListing.rows_after

    def slowly(listing, last):
        time.sleep(1.5 if listing.path.name == "events.csv" and not last else 0)
        return rows_after(listing, last)

    monkeypatch.setattr(EventListing, "rows_after", slowly)
    # The page's patience is cut to an eighth, so the first answer takes longer than that.
    page.add_init_script(
        "{ const wait = AbortSignal.timeout.bind(AbortSignal);"
        " AbortSignal.timeout = (ms) => wait(ms / 8) }"
    )
    with served(save="events", **BRIEF) as spy:
        watch(page, spy)
        expect(page.locator("#events [role=status]")).to_have_text("10000 events")
        expect(page.locator("#no-events")).to_contain_text("These are the last 10000")
        page.locator(".event").nth(2).focus()
        visit(spy, scene, 12_001)
        expect(page.locator(".event:not(.open)").first).to_contain_text("Event 12001")
        expect(page.locator(".event:focus")).to_contain_text("Event 11998")


def test_the_slider_shows_what_is_in_force_and_a_drag_may_start_beside_the_picture(served, page):
    with served() as spy:
        watch(page, spy)
        slider, label = page.locator("#sensitivity"), page.locator("#threshold")
        slider.fill("50")
        expect(label).to_have_text("threshold 16")
        box = slider.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 40, y)
        page.mouse.move(x, y)  # where it began, so there is no change
        page.mouse.up()
        page.request.post(f"{page.url}settings", data={"threshold": 1.1})  # another viewer
        expect(label).to_have_text("threshold 1.1")
        for _ in range(2):
            with page.expect_response("**/settings"):
                slider.press("ArrowRight")
            page.wait_for_timeout(100)
        expect(label).to_have_text("threshold 1")

        page.get_by_text("Ignore an area").click()
        drag(page, (-1, -2), (20, 30))
        expect(page.locator("#regions code")).to_have_text("0,0,20,30")

        page.set_viewport_size({"width": 360, "height": 740})
        page.get_by_text("Ignore an area").tap()
        touch = page.context.new_cdp_session(page)
        for kind, *points in (("Start", (98, -3)), ("Move", (80, 9)), ("Move", (70, 20)), ("End",)):
            fingers = [dict(zip("xy", place(page, *one), strict=True)) for one in points]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
        expect(page.locator("#regions code")).to_have_text(["0,0,20,30", "70,0,26,20"])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
