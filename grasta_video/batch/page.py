"""A batch's index.html: its table with thumbnails, in one file with no script."""

import os
from html import escape
from urllib.parse import quote

from grasta_video import __version__
from grasta_video.batch import columns
from grasta_video.batch.job import DONE, THUMBNAILS, Row
from grasta_video.outputs.event_tables import place_text
from grasta_video.outputs.report import REPORT_FILE
from grasta_video.outputs.review import html_page, html_text

_TIMES_SHOWN = 6
_STYLE = """
main { overflow-x: auto; font-size: 14px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
thead th { vertical-align: bottom }
th, td { padding: .4rem; border-bottom: 1px solid #8884; text-align: right }
tr > :nth-child(-n + 2) { text-align: left }
tbody th { min-width: 11rem; max-width: 22rem; overflow-wrap: anywhere }
tfoot { font-weight: bold }
.picture { width: 10%; min-width: 5rem; padding: .25rem; text-align: center }
img { display: block; width: 100%; max-height: 140px; object-fit: contain }
small { display: block }
/* Where the table would not fit, each row is a card, and each cell has its column's title. */
@media (max-width: 1100px) {
  thead, td:empty { display: none }
  table, tbody, tfoot { display: block }
  tr { display: grid; grid-template-columns: repeat(3, 1fr); padding: .5rem 0 }
  tr { border-top: 1px solid #8884 }
  th, td, .picture { width: auto; padding: .15rem; border: 0; text-align: left }
  tr > :nth-child(-n + 2) { grid-column: 1 / -1; max-width: none }
  td::before { content: attr(data-title); display: block; font-size: .8rem; color: var(--dim) }
}
"""


def page(rows: list[Row]) -> str:
    """The table, with thumbnails, and links to the results that lie beside the page."""
    titles = "".join(f'<th scope="col">{title}</th>' for title in columns.TITLES)
    titles += "".join(f'<th scope="col" class="picture">{name}</th>' for name in THUMBNAILS)
    lines = columns.mean_cells(rows)
    means = "".join(f"<tr><td>{name}</td>{_cells(rest)}</tr>" for name, *rest in lines)
    body = (
        "<h1>grasta-video batch</h1>\n"
        f"<p>{columns.tally(rows)}. FPS counts the separation alone. Version {__version__}.</p>\n"
        f"<main><table>\n<thead><tr>{titles}</tr></thead>\n"
        f"<tbody>\n{''.join(map(_row, rows))}</tbody>\n"
        f"<tfoot>{means}</tfoot>\n</table></main>"
    )
    return html_page("grasta-video batch", body, allow="img-src data:", style=_STYLE)


def _row(row: Row) -> str:
    name, status, *numbers = columns.cells(row)
    notes = [("trouble", row.error)] if row.error else []
    notes += [("warning", warning) for warning in row.warnings]
    remarks = "".join(f'<small class="{kind}">{html_text(note)}</small>' for kind, note in notes)
    pictures = "".join(
        f'<td class="picture" data-title="{part}">'
        f'<img alt="{part}" src="data:image/jpeg;base64,{escape(jpeg)}"></td>'
        if (jpeg := row.thumbnails.get(part))
        else "<td></td>"
        for part in THUMBNAILS
    )
    return (
        f'<tr><th scope="row" title="{html_text(row.source)}">{escape(name)}'
        f"{_times(row)}{_links(row)}{remarks}</th>"
        f'<td class="{"" if status == DONE else "trouble"}">{escape(status)}</td>'
        f"{_cells(numbers)}{pictures}</tr>\n"
    )


def _times(row: Row) -> str:
    places = [place_text(start) for start, _ in row.event_times[:_TIMES_SHOWN]]
    more = len(row.event_times) - len(places)
    rest = f" and {more} more" if more else ""
    notes = [f"events at {', '.join(places)}{rest}"] if places else []
    notes += [f"{row.doubtful} doubtful"] if row.doubtful else []
    return f"<small>{'; '.join(notes)}</small>" if notes else ""


def _links(row: Row) -> str:
    if row.frames is None:
        return ""
    folder = f"./{quote(os.fsencode(row.name))}"
    files = [name.partition("/")[0] for name in [*row.outputs, REPORT_FILE]]
    links = (f'<a href="{folder}/{quote(file)}">{escape(file)}</a>' for file in files)
    return f"<small>{' '.join(links)}</small>"


def _cells(texts: list[str]) -> str:
    """The cells of the table's last columns, each with its column's title."""
    titled = zip(columns.TITLES[-len(texts) :], texts, strict=True)
    return "".join(f'<td data-title="{title}">{escape(text)}</td>' for title, text in titled)
