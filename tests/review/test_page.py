"""The pages of `scan` and `batch`, in Chromium, opened from the folder."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from grasta_video.review import Section, write_page
from grasta_video.writers.events import Event, event_row

NAME = "<img src=x onerror=alert(1)> &amp; 50% #1?"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium")
    with sync_playwright() as tool:
        yield tool.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a file at a width. Nothing but files may be asked for, and no script may fail."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda one: one.url.startswith(("file:", "data:")) or faults.append(one.url))

    def go(path, width):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield go
    page.close()
    assert not faults


def test_a_click_plays_the_events_clip(grasta, clip, tmp_path, visit):
    shutil.copy(clip, tmp_path / f"{NAME}.mkv")
    grasta("scan", f"{NAME}.mkv", "-o", "out #1", "--save", "clips")
    page = visit(tmp_path / "out #1" / "index.html", 360)
    expect(page.locator("h2")).to_contain_text(NAME)
    expect(page.locator(".event img")).to_have_js_property("naturalWidth", 96)
    page.click(".event")
    expect(page.locator("video")).to_have_js_property("videoWidth", 96)
    expect(page.locator("video")).not_to_have_js_property("currentTime", 0)
    page.click("[name=close]")
    expect(page.locator("video")).to_have_js_property("paused", True)


def test_two_thousand_events_load_only_the_pictures_in_sight(tmp_path, visit):
    events = [
        Event(40 * n, 40 * n + 5, 1, 2, (0, 0, 9, 9), number=n, file=NAME, thumbnail=f"{n}.jpg")
        for n in range(1, 2001)
    ]
    section = Section(NAME, list(map(event_row, events)), 0, 86_400, [NAME] * 2, [NAME], NAME)
    write_page(tmp_path / "index.html", [section])
    page = visit(tmp_path / "index.html", 360)
    assert page.evaluate("[...document.images].filter((one) => one.complete).length") < 200
    assert page.locator("img[src=x]").count() == 0
    box = page.locator(".timeline").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 2, box["y"] + 5)  # after the last event
    expect(page.locator("#event2000")).to_be_in_viewport()


def test_a_batch_shows_its_events_and_fits_a_laptop(grasta, clip, tmp_path, visit):
    result = grasta("batch", clip, "-o", "out", "--save", "none")
    titles, cells = (line.split() for line in result.stdout.splitlines())
    assert cells[titles.index("events")] == "1"
    assert (tmp_path / "out/summary.csv").read_text().splitlines()[1].endswith(",1")
    page = visit(tmp_path / "out" / "index.html", 1280)
    expect(page.locator("tbody th")).to_contain_text("events at 0:00:02")
    assert page.evaluate("document.querySelector('table').offsetWidth") <= 1280
