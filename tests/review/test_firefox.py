"""The page from disk, in Firefox. Playwright drives only its own build, so Marionette does."""

import shutil
from contextlib import ExitStack

import pytest
from live_rig import wait_for

from grasta_video.outputs.review import Section, write_page

pytestmark = pytest.mark.filterwarnings(  # the driver leaves the sockets of its first tries open
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
RIGHT_ARROW = "\ue014"  # in WebDriver's code


@pytest.fixture
def firefox(tmp_path):
    driver = pytest.importorskip("marionette_driver.marionette")
    if not (program := shutil.which("firefox-esr")):
        pytest.skip("no Firefox")
    browser = driver.Marionette(bin=program, headless=True, port=0, workspace=str(tmp_path))
    with ExitStack() as stack:
        stack.callback(browser.instance.close, clean=True)
        browser.start_session()
        stack.callback(browser.delete_session)
        yield browser


def test_the_page_filters_comes_back_and_plays(grasta, clip, tmp_path, firefox):
    grasta("run", clip, "-o", "cut", "--save", "clips,page", "--padding", 9)
    video, cells = "cut/clips/event0001.mp4", {"duration": "2.96", "place": "0:00:03"}
    cells["thumbnail"] = "cut/thumbnails/event0001.jpg"
    rows = [
        {"event": "1", "start": "3", "clip": video, **cells},
        {"event": "1", "start": "30", "reason": "faint", "file": video, **cells},
        {"event": "2", "start": "40", "duration": "1"},
    ]
    write_page(tmp_path / "index.html", [Section("yard", rows, 0, 60)])

    def find(selector):
        return firefox.find_element("css selector", selector)

    def expect(selector, name, value):
        wait_for(lambda: find(selector).get_property(name) == value)

    def press(key):
        firefox.actions.sequence("key", "keys").key_down(key).key_up(key).perform()

    firefox.navigate((tmp_path / "index.html").as_uri())
    find("[name=doubtful]").click()
    find("[name=seconds]").send_keys("3.0")
    find("[name=to]").send_keys("0:30")
    firefox.navigate("about:blank")
    for come_back in (firefox.go_back, firefox.refresh):
        come_back()
        expect("[role=status]", "textContent", "1 of 2 events, 1 doubtful")
        assert find("[name=doubtful]").get_property("checked")
    expect(".event img", "naturalWidth", 96)

    firefox.execute_script("document.querySelector('video').loop = true")
    find(".event").click()
    expect("video", "videoWidth", 96)
    for paused in (False, True, False):
        expect("video", "paused", paused)
        press(" ")
    assert find("dialog code").text == str(tmp_path / video)
    press(RIGHT_ARROW)
    expect("dialog b", "textContent", "0:00:30 · Doubtful\xa01")
    find("[name=source]").click()
    wait_for(lambda: find("video").get_property("currentTime") >= 2)
    assert not find("dialog .trouble").is_displayed()
