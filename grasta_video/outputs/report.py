"""report.json, and its summary for the terminal."""

import json
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from grasta_video import __version__
from grasta_video.support.log import log

REPORT_FILE = "report.json"
PROGRAM = "grasta-video"
INTERRUPTED = "interrupted"  # the report's `error` after a signal
# Controls, line separators, marks that reorder text, and the surrogates that stand for stray bytes.
_UNPRINTABLE = re.compile(r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(kw_only=True)
class Report:
    """What a run did. `extra` holds the keys that only some commands have."""

    source: str
    complete: bool = False
    error: str | None = None
    frames: int = 0
    damaged_frames: int = 0
    width: int = 0  # of the results, after `scale`
    height: int = 0
    source_width: int = 0
    source_height: int = 0
    source_fps: float = 0.0
    sampled_share: float = 0.0  # of each frame, that the weights are fitted to
    compile_seconds: float = 0.0
    training_seconds: float = 0.0
    separation_seconds: float = 0.0
    total_seconds: float = 0.0
    codec: str | None = None
    outputs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    extra: dict[str, Any] = field(default_factory=dict)

    @property
    def separation_fps(self) -> float:
        """Frames a second of the algorithm alone."""
        return self.frames / self.separation_seconds if self.separation_seconds else 0.0

    @property
    def fps(self) -> float:
        """Frames a second of the whole run, less its compiling."""
        return self.frames / self.working_seconds if self.working_seconds > 0 else 0.0

    @property
    def working_seconds(self) -> float:
        """Those in which frames could be taken."""
        return self.total_seconds - self.compile_seconds

    def warn(self, *messages: str) -> None:
        """Log each warning and keep it, once."""
        for message in messages:
            if message not in self.warnings:
                self.warnings.append(message)
                log.warning(message)

    def as_dict(self) -> dict[str, Any]:
        """The content of report.json."""
        entries = {"program": PROGRAM, "version": __version__, **asdict(self)}
        entries.update(entries.pop("extra"), separation_fps=self.separation_fps, fps=self.fps)
        # Strict JSON has no path, tuple or infinity.
        text = json.dumps(entries, default=os.fspath)
        return json.loads(text, parse_constant=lambda constant: str(float(constant)))

    def summary(self, folder: Path | None) -> str:
        """A few lines for the terminal."""
        lines = [
            f"{self.source}: {counted(self.frames, 'frame')} of {self.width}×{self.height}"
            + ("" if self.complete else " (incomplete)"),
            f"  training    {self.training_seconds:7.2f} s",
            f"  separation  {self.separation_seconds:7.2f} s {self.separation_fps:8.1f} frames/s",
            f"  whole run   {self.working_seconds:7.2f} s {self.fps:8.1f} frames/s",
        ]
        if self.compile_seconds:
            lines.append(f"  compiling   {self.compile_seconds:7.2f} s, this once")
        if (separated := self.extra.get("separated_frames", self.frames)) < self.frames:
            lines.append(f"  separated   {separated:7d} frames; the others lie within events")
        if "events" in self.extra:
            doubtful = self.extra.get("doubtful")
            more = f" and {doubtful} doubtful" if doubtful else ""
            lines.append(f"  events      {self.extra['events']:7d}{more}")
        lines += self.counts()
        if folder is not None:
            lines.append(self.written(folder))
        return "\n".join(lines)

    def counts(self) -> list[str]:
        """The summary's line for each `--line`."""
        return [f"  {line_totals(one)}" for one in self.extra.get("lines", ())]

    def written(self, folder: Path) -> str:
        """A line that names the outputs."""
        names = [f"{name.split('/')[0]}/" if "/" in name else name for name in self.outputs]
        return f"Wrote {', '.join([*dict.fromkeys(names), REPORT_FILE])} to {folder}"


def read_report(folder: Path) -> dict[str, Any] | None:
    """The report in a folder, if it holds one that this program wrote."""
    try:
        path = folder / REPORT_FILE
        entries = json.loads(path.read_bytes()) if path.is_file() else None  # a pipe would hang
    except (OSError, ValueError, RecursionError):
        return None
    return entries if isinstance(entries, dict) and entries.get("program") == PROGRAM else None


def line_totals(entry: dict[str, Any]) -> str:
    """An entry of a report's `lines`, in words."""
    camera = f" of {printable(entry['camera'])}" if entry.get("camera") else ""
    totals = f"{entry['left']} crossed to the left, {entry['right']} to the right"
    return f"line {entry['line']}{camera}: {totals}"


def counted(count: int, noun: str) -> str:
    """Such as "1 frame" or "3 frames"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """The text with control characters, and bytes that are not UTF-8, spelt as escapes."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
