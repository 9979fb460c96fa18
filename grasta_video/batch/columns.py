"""The text of a batch's table, which the terminal and the page share."""

from collections import Counter, defaultdict
from pathlib import PurePosixPath
from statistics import fmean
from typing import Any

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
    return _averaged([row.score or {} for row in _scored(rows)])


def _averaged(scores: list[dict[str, Any]]) -> dict[str, float | None]:
    columns = {name: [score[name] for score in scores] for name in SCORES}
    return {name: fmean(v) if v and None not in v else None for name, v in columns.items()}


def category_means(rows: list[Row]) -> dict[str, dict[str, float | None]]:
    """The `means` of each folder that holds scored sequences, as a category of CDnet's does."""
    categories = defaultdict(list)
    for row in _scored(rows):
        categories[str(PurePosixPath(row.name).parent)].append(row)
    return {name: means(members) for name, members in categories.items()}


def overall_means(rows: list[Row]) -> dict[str, float | None]:
    """CDnet's overall scores: the means of the `category_means`."""
    return _averaged(list(category_means(rows).values()))


def mean_cells(rows: list[Row]) -> list[list[str]]:
    """A line of means if there are several scores, and another if there are several categories."""
    lines, blanks = {}, [""] * (len(TITLES) - len(SCORES) - 1)
    if (count := len(_scored(rows))) > 1:
        lines[f"mean of {count}"] = means(rows)
    if (count := len(category_means(rows))) > 1:
        lines[f"mean of {count} categories"] = overall_means(rows)
    return [[name, *blanks, *(_number(v, 3) for v in of.values())] for name, of in lines.items()]


def tally(rows: list[Row]) -> str:
    """Such as "12 sequences: 11 done, 1 failed"."""
    counts = Counter(row.status for row in rows).most_common()
    text = f"{counted(len(rows), 'sequence')}: {', '.join(f'{n} {word}' for word, n in counts)}"
    doubtful = sum(row.doubtful or 0 for row in rows)
    return f"{text}; {counted(doubtful, 'doubtful event')}" if doubtful else text


def _scored(rows: list[Row]) -> list[Row]:
    return [r for r in rows if r.status == DONE and r.score and r.score["f_measure"] is not None]


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}"
