"""The text of a batch's table, which the terminal and the page share."""

from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import PurePosixPath
from statistics import fmean
from typing import Any

from grasta_video.batch.job import DONE, Row
from grasta_video.outputs.report import counted, line_totals, printable

SCORES = ("precision", "recall", "f_measure")
TITLES = (
    *("sequence", "status", "resolution", "frames", "events"),
    *("training (s)", "separation (s)", "FPS"),
    *("precision", "recall", "F"),
)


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


def means(rows: list[Row]) -> dict[str, Any]:
    """The mean `SCORES` of the finished sequences that have an F-measure, as in summary.json.

    Each folder is a category, as in CDnet, whose overall scores are the means of theirs.
    """
    scores = defaultdict(list)
    for row in _scored(rows):
        scores[str(PurePosixPath(row.name).parent)].append(row.score)
    categories = {name: _averaged(members) for name, members in scores.items()}
    plain, overall = _averaged([row.score for row in _scored(rows)]), _averaged(categories.values())
    return {"mean": plain, "categories": categories, "mean_of_categories": overall}


def _averaged(scores: Collection[Any]) -> dict[str, float | None]:
    """A mean is None if one of the sequences lacks that score."""
    columns = {name: [score[name] for score in scores] for name in SCORES}
    return {name: fmean(v) if v and None not in v else None for name, v in columns.items()}


def mean_cells(rows: list[Row]) -> list[list[str]]:
    """A line of means if there are several scores, and another if there are several categories."""
    lines, found, blanks = {}, means(rows), [""] * (len(TITLES) - len(SCORES) - 1)
    if (count := len(_scored(rows))) > 1:
        lines[f"mean of {count}"] = found["mean"]
    if (count := len(found["categories"])) > 1:
        lines[f"mean of {count} categories"] = found["mean_of_categories"]
    return [[name, *blanks, *(_number(v, 3) for v in of.values())] for name, of in lines.items()]


def terminal_table(rows: list[Row]) -> str:
    """The columns of scores are left out if there is none. The totals of any lines follow."""
    lines = [list(TITLES), *map(cells, rows), *mean_cells(rows)]
    shown = len(TITLES) if any(row.score for row in rows) else len(TITLES) - len(SCORES)
    widths = [max(len(line[index]) for line in lines) for index in range(shown)]
    columns = [f"{{:<{width}}}" for width in widths[:2]]  # the name and the status
    layout = "  ".join(columns + [f"{{:>{width}}}" for width in widths[2:]])
    totals = (f"{printable(row.name)}, {line_totals(one)}" for row in rows for one in row.lines)
    return "\n".join([*(layout.format(*line) for line in lines), *totals])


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
