"""The page of events, for `run`, `scan` and `live`. The scripts here draw it from rows.

`write_page` makes an index.html of them that needs no server and no network. The server of `live`
sends the same script and style, and the same rows.

A row is one of events.csv or doubtful.csv, as text by column. It must hold `event` (its number),
and `start` and `duration` in seconds or else `time_of_day`. Any of these may be empty or absent:

    camera           what it is filtered and sorted by, if its section has none
    time_of_day      of its start, in ISO 8601
    file, place      the file in which it starts, and how far into that, as h:mm:ss
    peak_area        its size, in pixels
    thumbnail, clip  paths, relative to the page
    score            from 0 to 1
    labels           what was seen, with spaces between
    reason           why it is doubtful; such a row is shown only at the page's switch
    open             not empty while it is going on
"""

import base64
import hashlib
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from importlib.resources import files
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.outputs.event_tables import Row, event_row, place_text
from grasta_video.outputs.report import Report, counted, printable
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import SourceInfo
from grasta_video.sources.time.clocks import clock_at
from grasta_video.support.files import store

_SHOWN = (
    *("event", "start", "duration", "camera", "time_of_day", "file", "place", "peak_area"),
    *("thumbnail", "clip", "score", "labels", "reason", "open"),
)
_MODULES = ("dom", "rows", "filters", "timeline", "player", "review")  # each after its imports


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

    def __init__(self, path: Path, info: SourceInfo, report: Report):
        self._path, self._info, self._report = path, info, report
        self._section = Section(info.name, start=math.inf, warnings=report.warnings)

    def write(self, result: Result) -> None:
        self._section.start = min(self._section.start, result.frame.time)
        self._section.end = result.frame.time + 1 / self._info.fps

    def ended(self, event: Event) -> None:
        self._section.rows.append(event_row(event))

    def close(self) -> None:
        section, info = self._section, self._info
        section.start = min(section.start, section.end)
        first = clock_at(info.started, info.clock_changes, section.start)
        last = clock_at(info.started, info.clock_changes, section.end)
        section.clock = (first, last) if first and last else None
        section.error = None if self._report.complete else "was not looked at to its end"
        write_page(self._path, [section])


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def script() -> str:
    """The modules as one, since a page on disk can import none."""
    whole = "".join(_asset(f"{name}.js") for name in _MODULES)
    return re.sub(r"^import .*\n", "", whole, flags=re.MULTILINE)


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
    code = script() + 'review(document.querySelector("main"))(JSON.parse(data.text));'
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    allow = f"img-src 'self' file: data:; media-src 'self' file:; script-src 'sha256-{digest}'"
    data = json.dumps(list(map(_for_script, sections)), separators=(",", ":"))
    embedded = data.replace("<", r"\u003c")  # as in </script>
    rows = [row for one in sections for row in one.rows]
    failed = [one for one in sections if one.error and not one.pending]
    notes = [("trouble", _with_title(one, str(one.error))) for one in failed]
    notes += [("warning", _with_title(one, text)) for one in sections for text in one.warnings]
    title, unfinished = _tally(rows), ""
    if pending := [one.title for one in sections if one.pending]:
        title = f"Unfinished: {title.lower()} so far"
        unfinished = (
            f'<p class="unfinished">Not scanned: {counted(len(pending), "file")}, from'
            f" {html_text(pending[0])} on. If the scan is still going, reload this page."
            " If not, run it again.</p>"
        )
    elif failed:
        title = f"Incomplete: {title.lower()} in what was read"
    body = f"""<h1>{title}</h1>{unfinished}
<div class="notes">{"".join(f'<p class="{kind}">{note}</p>' for kind, note in notes)}</div>
<details{" open" if all(row.get("reason") for row in rows) else ""}>{_looked_at(sections)}</details>
<main><noscript><p class="trouble">The events are shown only with JavaScript.</p></noscript></main>
<script id="data" type="application/json">{embedded}</script>
<script type="module">{code}</script>"""
    store(path, html_page(f"{title} · grasta-video", body, allow=allow).encode())


def _for_script(section: Section) -> dict[str, object]:
    named = filter(os.path.exists, dict.fromkeys(row.get("file", "") for row in section.rows))
    return {
        "title": printable(section.title),
        "camera": printable(section.camera),
        "start": section.start,
        "end": section.end,
        "clock": section.clock and [one.isoformat() for one in section.clock],
        "joined": len(section.parts) > 1,
        "sources": {name: Path(name).absolute().as_uri() for name in named},
        "rows": list(map(shown_columns, section.rows)),
    }


def _tally(rows: Sequence[Row]) -> str:
    doubtful = sum(bool(row.get("reason")) for row in rows)
    events = counted(len(rows) - doubtful, "event") if len(rows) > doubtful else "No events"
    return f"{events}, {doubtful} doubtful" if doubtful else events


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
