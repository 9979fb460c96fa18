"""The frame rate and the latency of a live run, and the keys that it adds to report.json."""

from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import accumulate

from grasta_video.outputs.report import Report

RECENT_FRAMES = 25  # that the figures on the screen are averaged over


class Meter:
    """Rate and latency, in memory that does not grow with the length of the run."""

    def __init__(self) -> None:
        self._latencies: Counter[float] = Counter()  # frames, by milliseconds to three digits
        self._recent: deque[tuple[float, float]] = deque(maxlen=RECENT_FRAMES)

    def add(self, captured: float, done: float, *, separated: bool) -> None:
        """Count a frame, by `perf_counter` times. Only a separated one is in the percentiles."""
        milliseconds = 1000 * (done - captured)
        self._recent.append((done, milliseconds))
        if separated:
            self._latencies[float(f"{milliseconds:.3g}")] += 1

    def percentile(self, percent: int) -> float | None:
        """The least latency, in milliseconds, that this share of the frames did not exceed."""
        values = sorted(self._latencies)
        needed = percent * self._latencies.total()
        counts = accumulate(self._latencies[value] for value in values)
        return next((v for v, n in zip(values, counts, strict=True) if 100 * n >= needed), None)

    def recent(self) -> tuple[float, float] | tuple[None, None]:
        """Frames a second, and the mean latency in milliseconds. Any thread may ask."""
        recent = self._recent.copy()
        if len(recent) < 2:
            return None, None
        rate = (len(recent) - 1) / (recent[-1][0] - recent[0][0])
        return rate, sum(milliseconds for _, milliseconds in recent) / len(recent)

    def __str__(self) -> str:
        rate, lag = self.recent()
        return "" if rate is None else f"{rate:.1f} FPS   lag {lag:.0f} ms"


@dataclass(kw_only=True)
class LiveReport(Report):
    """Each field is a key of report.json. Latency runs from a frame's arrival to its mask."""

    started: str = ""  # the time of day at which the frames' time is 0, in the folder's first run
    dropped_frames: int = 0
    reconnects: int = 0
    latency_median_ms: float | None = None
    latency_p99_ms: float | None = None
    trainings: int = 0
    untrained_frames: int = 0  # of `frames`: those that passed while no model was ready
    untrained_dropped_frames: int = 0
    separated_frames: int = 0  # of `frames`; the rest were untrained, or showed nothing new
    unwatched_seconds: float = 0.0
    unwatched: list[list[str]] = field(default_factory=list)  # the latest stretches' two ends

    @property
    def working_seconds(self) -> float:
        return self.total_seconds  # frames pass while the kernels compile

    @property
    def separation_fps(self) -> float:
        seconds = self.separation_seconds
        return self.separated_frames / seconds if seconds else 0.0

    def counts(self) -> list[str]:
        lines = [
            f"  dropped     {self.dropped_frames:7d} after training",
            f"  reconnects  {self.reconnects:7d}",
        ]
        if self.latency_median_ms is not None:
            lines.append(
                f"  latency     {self.latency_median_ms:7.1f} ms median,"
                f" {self.latency_p99_ms:.1f} ms 99th percentile"
            )
        return super().counts() + lines
