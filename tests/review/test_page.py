"""The pages of `run`, `scan` and `batch`, in Chromium, opened from the folder."""

import shutil
from datetime import datetime, timedelta

import pytest
from footage import walker_frames, write_video
from playwright.sync_api import expect, sync_playwright

from grasta_video.outputs.review import Section, write_page

NAME = "<img src=x onerror=alert(1)> &amp; 50% #1?"
PHONE = 390  # pixels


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


def row(number, start, **more):
    cells = {"event": number, "start": start, "duration": 5, "peak_area": 100, **more}
    return {name: str(cell) for name, cell in cells.items()}


def numbers(page):
    return [int(text.split()[-1]) for text in page.locator(".event b").all_text_contents()]


def labels(page):
    """Those of the time axes, which must lie apart and on the page."""
    boxes = page.evaluate(
        """[...document.querySelectorAll(".ticks")].map((axis) => [...axis.children].flatMap(
            (label) => ["left", "right"].map((side) => label.getBoundingClientRect()[side])))"""
    )
    for sides in boxes:
        assert sides == sorted(sides) and 0 <= sides[0] < sides[-1] <= page.viewport_size["width"]
    return page.locator(".ticks span").all_text_contents()


@pytest.mark.parametrize("command", ["run", "scan"])
def test_a_click_plays_the_events_clip_and_names_its_file(grasta, clip, tmp_path, visit, command):
    shutil.copy(clip, tmp_path / f"{NAME}.mkv")
    grasta(command, f"{NAME}.mkv", "-o", "out #1", "--save", "clips,page")
    page = visit(tmp_path / "out #1" / "index.html", PHONE)
    expect(page.locator("summary")).to_contain_text(f"Looked at {NAME}.mkv")
    expect(page.locator(".event img")).to_have_js_property("naturalWidth", 96)
    assert labels(page)[:2] == ["0:00:00", "0:00:02"]
    expect(page.get_by_role("switch")).to_have_count(0)
    page.click(".event")
    expect(page.locator("dialog")).to_contain_text(f"{NAME}.mkv at 0:00:02 Save clips/event0001")
    expect(page.locator("video")).to_have_js_property("videoWidth", 96)
    expect(page.locator("video")).not_to_have_js_property("currentTime", 0)
    expect(page.locator("dialog .trouble")).to_be_hidden()
    page.click("[name=close]")
    expect(page.locator("video")).to_have_js_property("paused", True)


def test_a_scan_that_found_nothing_says_what_it_looked_at(grasta, in_this_process, tmp_path, visit):
    (tmp_path / "card").mkdir()
    for name in ("drive", "yard"):
        write_video(tmp_path / "card" / f"{name}.mkv", walker_frames(10) * 2)
    (tmp_path / "card" / "broken.mkv").write_text("no video")
    grasta("scan", "card", "-o", "out", status=1)
    page = visit(tmp_path / "out" / "index.html", PHONE)
    text = page.inner_text("body")
    assert text.startswith("No events") and "Looked at 2 files, for 0:00:04" in text
    assert "broken.mkv: is not a video" in text and "yard.mkv No events in 0:00:02" in text


def test_events_are_sorted_and_filtered(tmp_path, visit):
    day = "2025-04-02T"
    drive = [
        row(1, 0, camera="drive", time_of_day=f"{day}08:00:00.000", duration=9, peak_area=30),
        row(2, 7200, camera="drive", time_of_day=f"{day}10:00:00.000", duration=1, peak_area=900),
    ]
    door = [row(3, 0, camera="door", time_of_day=f"{day}09:00:00.000+02:00", duration=4)]
    unclocked = [row(4, 70, duration=2, peak_area="")]
    sections = [Section("a", drive, 0, 7201), Section("b", door, 0, 60)]
    write_page(tmp_path / "index.html", [Section("old.avi", unclocked, 0, 120), *sections])
    page = visit(tmp_path / "index.html", PHONE)
    assert numbers(page) == [1, 3, 2, 4]
    assert page.locator("bdi").all_text_contents() == ["door", "drive", "old.avi"]
    assert labels(page) == [
        *("08:00\n02 Apr", "09:00", "10:00"),
        *("0:00:00", "0:01:00", "0:02:00"),
    ]
    for order, wanted in {
        "By camera": [3, 1, 2, 4],
        "Longest first": [1, 3, 4, 2],
        "Largest first": [2, 3, 1, 4],
        "Newest first": [4, 2, 3, 1],
    }.items():
        page.select_option("[name=sort]", label=order)
        assert numbers(page) == wanted
    page.select_option("[name=camera]", "drive")
    assert numbers(page) == [2, 1]
    expect(page.get_by_role("status")).to_have_text("2 of 4 events")
    # An event whose size or clock is unknown is not hidden for it.
    for name, value, wanted in [
        ("seconds", "4", [3, 1]),
        ("pixels", "100", [4, 2, 3]),
        ("clock-from", f"{day}09:00", [4, 2, 3]),
        ("clock-to", f"{day}09:30", [4, 3, 1]),
        ("place-from", "1:13", [2, 3, 1]),
        ("place-to", "0:01:09", [2, 3, 1]),
    ]:
        page.click("[name=clear]")
        page.fill(f"[name={name}]", value)
        assert numbers(page) == wanted


def test_a_switch_shows_the_doubtful_events(tmp_path, visit):
    rows = [row(1, 0, score=0.7), row(2, 20, score=0.9), row(1, 10, score=0.2, reason="rain")]
    write_page(tmp_path / "index.html", [Section("yard", rows, 0, 60)])
    page = visit(tmp_path / "index.html", PHONE)
    expect(page.locator("h1")).to_have_text("2 events, 1 doubtful")
    assert numbers(page) == [1, 2]
    page.get_by_label("Show 1 doubtful").check()
    page.select_option("[name=sort]", label="Highest score")
    facts = page.locator(".event small").all_text_contents()
    assert [one.partition("score ")[2] for one in facts] == ["0.90", "0.70", "0.20 · rain"]


def test_ten_thousand_events_come_a_page_at_a_time(tmp_path, visit):
    first, name = datetime(2025, 4, 2), f"</script><!--<script>{NAME}"
    rows = [
        row(n, 60 * n, camera=n, file=name, time_of_day=(first + timedelta(minutes=n)).isoformat())
        for n in range(1, 10_001)
    ]
    section = Section(name, rows, 0, 8 * 86_400, [name] * 2, [name], name)
    write_page(tmp_path / "index.html", [section])
    page = visit(tmp_path / "index.html", PHONE)
    assert page.locator(":not(option)").count() < 1000 and page.locator("img[src=x]").count() == 0
    assert labels(page) == ["02 Apr", "04 Apr", "06 Apr", "08 Apr", "10 Apr"]
    page.get_by_label("Next page").click()
    assert numbers(page) == list(range(121, 241))
    page.locator("canvas").click(position={"x": PHONE - 26, "y": 5})  # after the last event
    expect(page.locator("dialog")).to_contain_text("2025-04-08 22:40:00 · Event 10000")
    expect(page.locator("dialog")).to_contain_text(name)
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("Escape")
    expect(page.locator(".event:focus")).to_contain_text("Event 9999")


def test_a_batch_shows_its_events_and_fits_a_laptop_and_a_phone(
    grasta, in_this_process, clip, tmp_path, visit
):
    result = grasta("batch", clip, "-o", "out", "--save", "none")
    titles, cells = (line.split() for line in result.stdout.splitlines())
    assert cells[titles.index("events")] == "1"
    assert (tmp_path / "out/summary.csv").read_text().splitlines()[1].endswith(",1,0")
    for width in (1280, PHONE):
        page = visit(tmp_path / "out" / "index.html", width)
        expect(page.locator("tbody th")).to_contain_text("events at 0:00:02")
        assert page.evaluate("document.querySelector('main').scrollWidth") <= width
        expect(page.locator("tbody img:visible")).to_have_count(3)
