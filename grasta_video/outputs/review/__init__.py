"""The page of events, for `run`, `scan` and `live`. review.js and review.css draw it from rows.

`write_page` makes an index.html of them that needs no server and no network. The server of `live`
sends the same two files, and the same rows.

A row is one of events.csv or doubtful.csv, as text by column. It must hold `event` (its number),
and `start` and `duration` in seconds. Any of these may be empty or absent:

    camera           what it is filtered and sorted by; without one, its section's title
    time_of_day      of its start, in ISO 8601
    file, place      the file in which it starts, and how far into that, as h:mm:ss
    peak_area        its size, in pixels
    thumbnail, clip  paths, relative to the page
    score            from 0 to 1
    reason           why it is doubtful; such a row is shown only at the page's switch
    open             not empty while it is going on
"""

import base64
import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from importlib.resources import files
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.outputs.event_tables import Row, event_row, place_text
from grasta_video.outputs.report import counted, printable
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support.files import store

_SHOWN = (
    *("event", "start", "duration", "camera", "time_of_day", "file", "place", "peak_area"),
    *("thumbnail", "clip", "score", "reason", "open"),
)


@dataclass
class Section:
    """One recording that was looked at, from `start` to `end` in the seconds of its `rows`.

    `parts` are the files that it is made of, if several. `error` says why it is not whole, and a
    `pending` one has yet to be looked at. `clock` has the times of day of `start` and `end`.
    """

    title: str
    rows: list[Row] = field(default_factory=list)
    start: float = 0.0
    end: float = 0.0
    parts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    camera: str = ""
    clock: tuple[datetime, datetime] | None = None
    pending: bool = False


class EventPage(Sink):
    """The page of one source, written when that ends."""

    wants_objects = True

    def __init__(self, path: Path, title: str, warnings: list[str]):
        self._path, self._section = path, Section(title, start=math.inf, warnings=warnings)

    def write(self, result: Result) -> None:
        self._section.start = min(self._section.start, result.frame.time)
        self._section.end = result.frame.time

    def ended(self, event: Event) -> None:
        self._section.rows.append(event_row(event))

    def close(self) -> None:
        write_page(self._path, [self._section])


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def html_page(title: str, body: str, *, allow: str, style: str = "") -> str:
    """A whole page in the look of review.css. `allow` is added to a policy that loads nothing."""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; {allow}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{_asset("review.css")}{style}</style>
{body}
</html>
"""


def shown_columns(row: Row) -> dict[str, str]:
    """The cells of a row that the page uses, without the empty ones."""
    return {name: row[name] for name in _SHOWN if row.get(name)}


def html_text(text: str) -> str:
    """Any text, such as a file's name, made safe in an element or an attribute."""
    return escape(printable(text))


def write_page(path: Path, sections: Sequence[Section]) -> None:
    """Replace the page in one step. Thumbnails and clips are named relative to it."""
    script = _asset("review.js") + 'review(document.querySelector("main"))(JSON.parse(data.text));'
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    allow = f"img-src 'self' file: data:; media-src 'self' file:; script-src 'sha256-{digest}'"
    data = [
        {
            "title": printable(one.title),
            "start": one.start,
            "end": one.end,
            "rows": list(map(shown_columns, one.rows)),
        }
        for one in sections
        if one.rows
    ]
    embedded = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")  # as in </script>
    rows = [row for one in sections for row in one.rows]
    notes = [("trouble", _with_title(one, one.error)) for one in sections if one.error]
    notes += [("warning", _with_title(one, text)) for one in sections for text in one.warnings]
    body = f"""<h1>{_tally(rows)}</h1>
<div class="notes">{"".join(f'<p class="{kind}">{note}</p>' for kind, note in notes)}</div>
<details{" open" * all(row.get("reason") for row in rows)}>{_looked_at(sections)}</details>
<main><noscript><p class="trouble">The events are shown only with JavaScript.</p></noscript></main>
<script id="data" type="application/json">{embedded}</script>
<script type="module">{script}</script>"""
    store(path, html_page(f"{_tally(rows)} · grasta-video", body, allow=allow).encode())


def _tally(rows: Sequence[Row]) -> str:
    doubtful = sum(bool(row.get("reason")) for row in rows)
    events = counted(len(rows) - doubtful, "event") if len(rows) > doubtful else "No events"
    return events + f", {doubtful} doubtful" * bool(doubtful)


def _with_title(section: Section, note: str) -> str:
    named = any(name in note for name in (section.title, *section.parts))
    return html_text(note if named else f"{section.title}: {note}")


def _looked_at(sections: Sequence[Section]) -> str:
    """HTML that lists the recordings, but for any that failed before its first frame."""
    read = [one for one in sections if one.end or not (one.error or one.pending)]
    count = sum(len(one.parts) or 1 for one in read)
    what = html_text(read[0].title) if count == 1 else counted(count, "file")
    items = "".join(
        f"<li>{html_text(', '.join(one.parts) or one.title)}"
        f" <small>{_tally(one.rows)}{_length([one], ' in ')}</small></li>"
        for one in read
    )
    return f"<summary>Looked at {what}{_length(read, ', for ')}</summary><ol>{items}</ol>"


def _length(sections: Sequence[Section], lead: str) -> str:
    seconds = sum(one.end - one.start for one in sections if one.end)
    return lead + place_text(seconds + 0.5) if seconds else ""
