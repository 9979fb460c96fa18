"""The text of a batch's table, which the terminal and the page share."""

from collections import Counter
from statistics import fmean

from grasta_video.batch.job import DONE, Row
from grasta_video.outputs.report import counted, printable

SCORES = ("precision", "recall", "f_measure")
TITLES = (
    *("sequence", "status", "resolution", "frames", "events"),
    *("training (s)", "separation (s)", "FPS"),
    *("precision", "recall", "F"),
)
TEXT_COLUMNS = 2  # the rest are numbers


def cells(row: Row) -> list[str]:
    """The text under each of `TITLES`."""
    return [
        printable(row.name),
        row.status,
        f"{row.width}×{row.height}" if row.width else "–",
        _number(row.frames, 0),
        _number(row.events, 0),
        _number(row.training_seconds, 2),
        _number(row.separation_seconds, 2),
        _number(row.separation_fps, 0),
        *(_number((row.score or {}).get(name), 3) for name in SCORES),
    ]


def means(rows: list[Row]) -> dict[str, float | None]:
    """Each of `SCORES`, averaged over the finished sequences that have an F-measure.

    A mean is None if one of those sequences lacks that score.
    """
    scores = [row.score or {} for row in _scored(rows)]
    columns = {name: [score[name] for score in scores] for name in SCORES}
    return {name: fmean(v) if v and None not in v else None for name, v in columns.items()}


def mean_cells(rows: list[Row]) -> list[list[str]]:
    """The line of means, if there are several scores."""
    if len(scored := _scored(rows)) < 2:
        return []
    blanks = [""] * (len(TITLES) - len(SCORES) - 1)
    return [[f"mean of {len(scored)}", *blanks, *(_number(v, 3) for v in means(rows).values())]]


def tally(rows: list[Row]) -> str:
    """Such as "12 sequences: 11 done, 1 failed"."""
    counts = Counter(row.status for row in rows).most_common()
    text = f"{counted(len(rows), 'sequence')}: {', '.join(f'{n} {word}' for word, n in counts)}"
    doubtful = sum(row.doubtful or 0 for row in rows)
    return text + f"; {counted(doubtful, 'doubtful event')}" * bool(doubtful)


def _scored(rows: list[Row]) -> list[Row]:
    return [r for r in rows if r.status == DONE and r.score and r.score["f_measure"] is not None]


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}"
