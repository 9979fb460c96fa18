"""index.html: the events, for a person to look through. It needs no server and no network."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from grasta_video.sources.base import Frame
from grasta_video.writers.base import store
from grasta_video.writers.events import Event, EventListener, event_row, place_text
from grasta_video.writers.report import counted, printable

Row = Mapping[str, str]  # of events.csv


@dataclass
class Section:
    """One timeline, from `start` to `end` in the seconds of its `rows`.

    `parts` are the files that it is made of, if several. `error` says why it is not whole.
    """

    title: str
    rows: list[Row] = field(default_factory=list)
    start: float = 0.0
    end: float = 0.0
    parts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


class EventPage(EventListener):
    """The page of one source, written when that ends."""

    def __init__(self, path: Path, title: str, warnings: list[str]):
        self._path, self._section = path, Section(title, warnings=warnings)
        self._begun = False

    def frame(self, frame: Frame, current: Event | None) -> None:
        if not self._begun:
            self._begun, self._section.start = True, frame.time
        self._section.end = frame.time

    def ended(self, event: Event) -> None:
        self._section.rows.append(event_row(event))

    def close(self) -> None:
        write_page(self._path, [self._section])


def write_page(path: Path, sections: Sequence[Section]) -> None:
    """Replace the page in one step. Thumbnails and clips are named relative to it."""
    style, script = (files(__name__).joinpath(f"page.{end}").read_text() for end in ("css", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src 'self' file: data:; media-src 'self' file:;"
        f" style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    )
    tally = counted(sum(len(section.rows) for section in sections), "event")
    if (read := sum(bool(one.end) for one in sections)) > 1:
        tally += f" in {sum(bool(one.rows) for one in sections)} of {read} recordings"
    # Trouble first, so that it is not overlooked, and the quiet recordings last.
    ordered = sorted(sections, key=lambda section: (not section.error, not section.rows))
    text = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{tally} · grasta-video</title>
<style>{style}</style>
<h1>{tally}</h1>
{"".join(map(_section, ordered))}
<dialog aria-label="Event">
<header><p></p><button name="previous" aria-label="Previous event">←</button>
<button name="next" aria-label="Next event">→</button><button name="close">Close</button></header>
<video controls playsinline></video><img alt="">
<p class="trouble" hidden>This browser cannot play the clip. <a download>Save it.</a></p>
</dialog>
<script>{script}</script>
</html>
"""
    store(path, text.encode())


def _section(section: Section) -> str:
    end = max([section.end, *(float(row["end"]) for row in section.rows)])
    length = max(end - section.start, 1e-3)
    facts = [counted(len(section.rows), "event"), place_text(length + 0.5)] if end else []
    parts = ""
    if len(section.parts) > 1:
        names = "".join(f"<li>{_text(name)}</li>" for name in section.parts)
        parts = f"<details><summary>{len(section.parts)} files</summary><ol>{names}</ol></details>"
    notes = [("trouble", section.error)] if section.error else []
    notes += [("warning", warning) for warning in section.warnings]
    remarks = "".join(f'<p class="{kind}">{_text(note)}</p>' for kind, note in notes)
    events = ""
    if section.rows:
        marks = "".join(_mark(row, section.start, length) for row in section.rows)
        ticks = "".join(
            f"<span>{place_text(section.start + length * n / 4)}</span>" for n in range(5)
        )
        cards = "".join(_card(row, named=len(section.parts) > 1) for row in section.rows)
        events = (
            f'<nav aria-label="Timeline"><div class="timeline">{marks}</div>'
            f'<div class="ticks">{ticks}</div></nav>\n<div class="events">\n{cards}</div>'
        )
    return (
        f"<section><h2>{_text(section.title)} <small>{' · '.join(facts)}</small></h2>"
        f"{parts}{remarks}{events}</section>\n"
    )


def _mark(row: Row, start: float, length: float) -> str:
    left, width = (float(row["start"]) - start) / length, float(row["duration"]) / length
    number = _text(row["event"])
    return (
        f'<a href="#event{number}" tabindex="-1" title="{number}: {_when(row)}"'
        f' style="left:min({left:.3%},100% - 3px);width:{width:.3%}"></a>'
    )


def _card(row: Row, *, named: bool) -> str:
    number, picture, clip = _text(row["event"]), _link(row["thumbnail"]), _link(row["clip"])
    facts = [f"{float(row['duration']):.1f} s"]
    facts += [f"{_text(row['peak_area'])} px"] if row["peak_area"] else []
    facts += [f"at&nbsp;{_text(row['place'])}"] if row["time_of_day"] else []
    facts += [_text(Path(row["file"]).name)] if named else []
    link = f' href="{clip or picture}"' if clip or picture else ""
    image = f'<img loading="lazy" alt="" src="{picture}">' if picture else ""
    return (
        f'<a class="event{" clip" * bool(clip)}" id="event{number}"{link}>'
        f'<span class="picture">{image}</span><b>{number} · {_when(row)}</b>'
        f"<small>{' · '.join(facts)}</small></a>\n"
    )


def _when(row: Row) -> str:
    with suppress(ValueError):
        return f"{datetime.fromisoformat(row['time_of_day']):%Y-%m-%d %H:%M:%S}"
    return _text(row["place"] or place_text(float(row["start"])))


def _link(name: str) -> str:
    return f"./{quote(name)}" if name else ""


def _text(text: str) -> str:
    return escape(printable(text))
