"""The pages of `run`, `scan` and `batch`, in Chromium, opened from the folder."""

import shutil
from datetime import datetime, timedelta

import cv2
import numpy as np
import pytest
from footage import walker_frames, with_exif, write_video
from playwright.sync_api import expect

from grasta_video.outputs.review import Section, write_page
from grasta_video.pipeline.driver import Pipeline
from grasta_video.scan.results import Results

NAME = "<img src=x onerror=alert(1)> &amp; 50% #1?"
PHONE = 390  # pixels
DAY = datetime(2025, 4, 2)

expect.set_options(timeout=30_000)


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


def at(hours):
    return DAY + timedelta(hours=hours)


def recording(camera, hours, rows=()):
    """A section from one hour of the day to another, whose rows get their times of day."""
    first, last = map(at, hours)
    times = ((first + timedelta(seconds=float(one["start"]))).isoformat() for one in rows)
    rows = [{**one, "time_of_day": time} for one, time in zip(rows, times, strict=True)]
    seconds = (last - first).total_seconds()
    return Section(f"{camera}.mp4", rows, 0, seconds, camera=camera, clock=(first, last))


@pytest.fixture
def shown(visit, tmp_path):
    """Writes the page of some sections, and opens it on a phone."""

    def show(*sections):
        write_page(tmp_path / "index.html", sections)
        return visit(tmp_path / "index.html", PHONE)

    return show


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
    expect(page.locator("dialog")).to_contain_text(f"{NAME}.mkv at 0:00:02")
    expect(page.locator("video")).to_have_js_property("videoWidth", 96)
    expect(page.locator("video")).not_to_have_js_property("currentTime", 0)
    expect(page.locator("dialog .trouble")).to_be_hidden()
    expect(page.locator("dialog")).to_contain_text(str(tmp_path / "out #1/clips/event0001.mp4"))
    expect(page.locator("[download]")).to_be_hidden()  # from disk, it could only leave the page
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_text("Copy the clip's path").click()
    assert (tmp_path / page.evaluate("navigator.clipboard.readText()")).is_file()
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
    assert text.startswith("Incomplete: no events") and "Looked at 2 files, for 0:00:04" in text
    assert "broken.mkv: is not a video" in text and "yard.mkv No events in 0:00:02" in text


def test_events_are_sorted_and_filtered(shown):
    drive = [row(1, 0, duration=9, peak_area=30), row(2, 7200, duration=1, peak_area=900)]
    page = shown(
        Section("old.avi", [row(4, 70, duration=2, peak_area="")], 0, 120),
        recording("drive", (8, 10.01), drive),
        recording("door", (9, 9.1), [row(3, 0, duration=3.96)]),
    )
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
    for name, value, wanted in [("seconds", "4", [3, 1]), ("pixels", "100", [4, 2, 3])]:
        page.click("[name=clear]")
        page.fill(f"[name={name}]", value)
        assert numbers(page) == wanted  # 3 says 4.0 s, and the size of 4 is unknown


def test_one_pair_of_times_filters_every_event(shown):
    late = recording("door", (23, 24.1), [row(1, 10), row(2, 3599), row(3, 3600)])
    page = shown(late, Section("old.avi", [row(4, 70.9), row(5, 3700)], 0, 4000))
    page.get_by_label("To", exact=True).fill("2025-04-02T23:59")
    assert numbers(page) == [1, 2]
    expect(page.get_by_role("status")).to_have_text("2 of 5 events; 2 without a clock are left out")
    page.get_by_label("From").fill("2025-04-02T23:30")
    assert numbers(page) == [2]
    page.select_option("[name=axis]", label="Time into the recording")
    page.get_by_label("To", exact=True).fill("1:10")
    headings = page.locator(".event b").all_text_contents()
    assert headings == ["0:00:10 · Event\xa01", "0:01:10 · Event\xa04"]


def test_cards_of_joined_files_show_the_time_that_the_filter_takes(shown):
    rows = [row(1, 10, file="a.mp4", place="0:00:10"), row(2, 65, file="b.mp4", place="0:00:05")]
    page = shown(Section("a.mp4", rows, 0, 120, ["a.mp4", "b.mp4"]))
    page.get_by_label("From").fill("1:05")
    expect(page.locator(".event b")).to_have_text("0:01:05 · Event 2")
    expect(page.locator(".event small")).to_contain_text("b.mp4 at 0:00:05")


def test_the_filters_survive_back_and_a_reload(shown):
    rows = [row(1, 0), row(2, 3600), row(3, 3700, duration=1), row(7, 3800, reason="rain")]
    page = shown(recording("door", (8, 10), rows), recording("yard", (8, 10), [row(4, 4000)]))
    page.get_by_role("switch").check()
    page.select_option("[name=sort]", label="Newest first")
    page.select_option("[name=camera]", "door")
    page.get_by_label("From").fill("2025-04-02T08:30")
    page.get_by_label("Least length").press_sequentially("2.5")
    page.goto("data:text/html,elsewhere")
    for come_back in (page.go_back, page.reload):
        come_back()
        expect(page.get_by_role("status")).to_have_text("1 of 4 events, 1 doubtful")
        expect(page.get_by_role("switch")).to_be_checked()
        expect(page.get_by_label("Least length")).to_have_value("2.5")
        assert numbers(page) == [7, 2]
    page.goto(page.url.partition("#")[0] + "#camera=gone&label=person&sort=odd&from=x&page=9")
    expect(page.get_by_role("status")).to_have_text("4 events")


def test_labels_are_shown_and_filtered_by_if_there_are_any(shown):
    rows = [row(1, 0, labels="person vehicle"), row(2, 10, labels="animal"), row(3, 20, labels="")]
    page = shown(Section("yard", rows, 0, 60))
    expect(page.locator(".event em:visible")).to_have_text(["person, vehicle", "animal"])
    page.select_option("[name=label]", "vehicle")
    assert numbers(page) == [1]
    expect(page.get_by_role("status")).to_have_text("1 of 3 events; 1 without a label is left out")
    page.select_option("[name=label]", "none")
    assert numbers(page) == [3]
    expect(shown(Section("yard", rows[2:], 0, 60)).locator("[name=label]")).to_be_hidden()


def test_a_quiet_camera_has_a_lane_and_hours_without_footage_are_marked(shown):
    page = shown(
        recording("door", (0, 2), [row(1, 1800, duration=3600)]),
        recording("door", (6, 8)),
        recording("quiet", (2, 6)),
        Section("late.mp4", camera="waiting", pending=True),
    )
    assert page.locator("bdi").all_text_contents() == ["door", "quiet", "waiting"]
    lanes = page.locator("canvas.unseen").evaluate_all(
        """(lanes) => lanes.map((one) => [0.2, 1, 3, 5, 7].map((hour) =>
            one.getContext("2d").getImageData(one.width * hour / 8, 0, 1, 1).data.join()))"""
    )
    blank, (seen, event, *_) = "0,0,0,0", lanes[0]
    assert len({blank, seen, event}) == 3
    assert lanes == [
        [seen, event, blank, blank, seen],
        [blank, blank, seen, seen, blank],
        [blank] * 5,
    ]
    expect(page.locator("figure:visible")).to_contain_text("not looked at")


def test_a_scan_that_is_under_way_or_killed_says_so(
    grasta, in_this_process, clip, tmp_path, visit, monkeypatch
):
    (tmp_path / "card").mkdir()
    for name in ("door", "gate", "yard"):
        shutil.copy(clip, tmp_path / "card" / f"{name}.mkv")
    left, add = [], Results.add

    def look_and_add(*arguments, **keywords):  # a kill would leave the page as it is now
        page = visit(tmp_path / "out" / "index.html", PHONE)
        left.append((page.title(), page.inner_text(".unfinished"), len(numbers(page))))
        add(*arguments, **keywords)

    monkeypatch.setattr(Results, "add", look_and_add)
    monkeypatch.setattr("grasta_video.scan.scanner._WRITE_SECONDS", 0)
    grasta("scan", "card", "-o", "out")
    # A file's last events wait for the next file, which may go on from it.
    for done, (title, note, cards) in zip((0, 0, 1), left, strict=True):
        assert title.startswith("Unfinished: ") and f"Not scanned: {3 - done} file" in note
        assert cards == done
    page = visit(tmp_path / "out" / "index.html", PHONE)
    assert page.inner_text("h1") == "3 events"
    expect(page.locator(".unfinished")).to_have_count(0)


def test_a_run_that_is_interrupted_says_so(grasta, clip, tmp_path, visit, monkeypatch):
    deliver = Pipeline.deliver

    def interrupted(pipeline, result):
        if result.frame.number > 50:
            raise KeyboardInterrupt
        return deliver(pipeline, result)

    monkeypatch.setattr(Pipeline, "deliver", interrupted)
    grasta("run", clip, "-o", "out", "--save", "page", status=130)
    text = visit(tmp_path / "out" / "index.html", PHONE).inner_text("body")
    assert text.startswith("Incomplete: 1 event") and "was not looked at to its end" in text


def test_a_doubtful_one_has_a_strip_of_pictures_and_plays_from_its_source(grasta, tmp_path, visit):
    write_video(tmp_path / "walk.mkv", walker_frames())
    grasta("run", "walk.mkv", "-o", "cut", "--save", "clips", "--padding", 9)
    source = shutil.copy(tmp_path / "cut/clips/event0001.mp4", tmp_path / "yard #1.mp4")
    grasta("run", source.name, "-o", "out", "--save", "page", "--min-duration", 5)
    picture = cv2.imread("out/thumbnails/doubtful0001.jpg").astype(int)
    assert picture.shape[:2] == (64 + 24, 96)
    close_ups = np.hsplit(picture[64:], 4)
    assert all((one[..., 2] - one[..., 1] > 120).mean() > 0.05 for one in close_ups)  # the walker
    assert len({one.tobytes() for one in close_ups}) == 4

    page = visit(tmp_path / "out" / "index.html", PHONE)
    page.get_by_role("switch").check()
    expect(page.get_by_role("status")).to_have_text("1 doubtful")
    page.click(".event")
    expect(page.locator("dialog img")).to_have_js_property("naturalHeight", 88)
    expect(page.locator(".file")).to_have_attribute("href", f"{source.as_uri()}#t=1")
    page.get_by_text("Play the source").click()
    expect(page.locator("video")).to_have_js_property("ended", True)
    assert page.locator("video").evaluate("(one) => one.played.start(0)") == pytest.approx(1)
    source.write_text("no video")
    page.reload()
    page.click(".event")
    page.get_by_text("Play the source").click()
    expect(page.get_by_role("alert")).to_contain_text("Open it in a player, at 0:00:02")
    expect(page.locator("dialog img")).to_be_visible()


def test_only_a_long_event_has_a_strip(grasta, tmp_path):
    for fps, height in ((10, 64), (1.5, 64 + 24)):
        write_video(tmp_path / "walk.mkv", walker_frames(), fps)
        grasta("run", "walk.mkv", "-o", "out", "--save", "page", "--overwrite")
        assert len(cv2.imread("out/thumbnails/event0001.jpg")) == height


def test_a_clip_of_slow_stills_is_a_slide_show(grasta, tmp_path, visit):
    (tmp_path / "card").mkdir()
    frames = walker_frames()
    for index, frame in enumerate([*frames[:10], *frames[21:36:3], *frames[10:20]]):
        with_exif(tmp_path / "card" / f"IMAG{index:04d}.JPG", frame, taken=at(index / 60))
    grasta("run", "card", "-o", "out", "--save", "page,clips")
    page = visit(tmp_path / "out" / "index.html", PHONE)
    expect(page.locator(".event")).to_contain_text("300.0 s")
    page.click(".event")
    page.wait_for_selector("video[src]")
    expect(page.locator("video")).to_have_js_property("videoWidth", 96)
    assert 5 <= page.locator("video").evaluate("(one) => one.duration") <= 7


def test_the_players_buttons_stay_put_and_space_pauses(grasta, clip, tmp_path, shown):
    grasta("run", clip, "-o", "cut", "--save", "clips,page")
    files = {"clip": "cut/clips/event0001.mp4", "thumbnail": "cut/thumbnails/event0001.jpg"}
    rows = [row(1, 0, **files), row(2, 10, **files), row(3, 20, file="long " * 60), row(4, 30)]
    page = shown(Section("yard", rows, 0, 60))
    video, place = page.locator("video"), page.get_by_label("Next event").bounding_box
    video.evaluate("(one) => { one.loop = true }")
    page.locator(".event").nth(1).click()
    for paused in (False, True, False):
        expect(video).to_have_js_property("paused", paused)
        page.keyboard.press("Space")
    expect(page.locator("dialog b")).to_contain_text("Event 2")
    page.get_by_label("Previous event").click()
    box = place()
    assert box["x"] + box["width"] < PHONE
    for number in (2, 3, 4, 4):
        page.mouse.click(box["x"] + 5, box["y"] + 5)
        page.keyboard.press("Space")  # which must not press the button again
        expect(page.locator("dialog b")).to_contain_text(f"Event {number}")
        assert place() == box


def test_a_switch_shows_the_doubtful_events(tmp_path, visit):
    rows = [row(1, 0, score=0.7), row(2, 20, score=0.9), row(1, 10, score=0.2, reason="rain")]
    write_page(tmp_path / "index.html", [Section("yard", rows, 0, 60)])
    page = visit(tmp_path / "index.html", PHONE)
    expect(page.locator("h1")).to_have_text("2 events, 1 doubtful")
    assert numbers(page) == [1, 2]
    page.get_by_label("Show 1 doubtful").check()
    expect(page.get_by_role("status")).to_have_text("2 events, 1 doubtful")
    page.select_option("[name=sort]", label="Highest score")
    facts = page.locator(".event small").all_text_contents()
    assert [one.partition("score ")[2] for one in facts] == ["0.90", "0.70", "0.20 · rain"]


def test_ten_thousand_events_come_a_page_at_a_time(tmp_path, visit):
    first, name = DAY, f"</script><!--<script>{NAME}"
    rows = [
        row(n, 60 * n, camera=n, file=name, time_of_day=(first + timedelta(minutes=n)).isoformat())
        for n in range(1, 10_001)
    ]
    section = Section(name, rows, 0, 8 * 86_400, [name] * 2, [name], name, clock=(first, at(192)))
    write_page(tmp_path / "index.html", [section])
    page = visit(tmp_path / "index.html", PHONE)
    assert page.locator(":not(option)").count() < 1000 and page.locator("img[src=x]").count() == 0
    assert labels(page) == ["02 Apr", "04 Apr", "06 Apr", "08 Apr", "10 Apr"]
    page.get_by_label("Next page").click()
    page.reload()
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
