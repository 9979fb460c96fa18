"""After a video has been read: what it lacked, and whether that makes it incomplete."""

import math
from dataclasses import dataclass

from grasta_video.sources.time.span import clock_time
from grasta_video.sources.video.timeline import Timeline
from grasta_video.sources.video.truncation import well_short

# Packets that may give no frame in a sound file, by codec: XviD has such fillers at its start.
_FILLERS = {"mpeg4": 2}
# With this share of frames for each packet, the packets are the fields of interlaced frames.
_FIELD_SHARES = (0.49, 0.55)

SIGNS_OF_DAMAGE = "is damaged in places, so some frames may be spoilt or missing"


def lost_at_start(count: int) -> str:
    """The warning for a recording that begins between key frames."""
    return f"its first {count} frames cannot be decoded; times count from the next"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How the reading of some `places` of a timeline went."""

    timeline: Timeline
    codec: str
    places: range
    lacking: float  # seconds that the header promises after the last place, and the file lacks
    decoded: int  # frames
    faulty: bool  # whether the container or the decoder has met damage
    reached: int  # the last place that gave a frame

    def early_end(self) -> str | None:
        """A warning, if the picture ends well short."""
        times, period = self.timeline.times, self.timeline.period
        end, stated = times[self.reached] + period, times[self.places[-1]] + period + self.lacking
        if not well_short(stated - end, stated, period):
            return None
        of = f" of {clock_time(stated)}" if stated < math.inf else ""
        return f"the picture ends at {clock_time(end)}{of}; the file is cut short or damaged"

    def losses(self) -> tuple[int, list[str]]:
        """How many frames were lost to damage, and warnings of those and of other gaps."""
        undecoded = max(len(self.places) - self.decoded, 0)
        fields = _FIELD_SHARES[0] <= self.decoded / len(self.places) < _FIELD_SHARES[1]
        fillers = _FILLERS.get(self.codec, 0)
        if not self.faulty and (undecoded <= fillers or fields):
            undecoded = 0
        missing, pauses = self.timeline.gaps(self.places)
        warnings = []
        if damaged := undecoded + missing + self.timeline.packets.swallowed:
            total = self.decoded + damaged
            warnings.append(f"skipped {damaged} of {total} frames as damaged or missing")
        elif self.faulty and not self.early_end():
            warnings.append(SIGNS_OF_DAMAGE)
        if (lost := self.timeline.lost_at_start) > fillers and not self.places.start:
            warnings.append(lost_at_start(lost))
        if pauses:
            start, end = map(clock_time, max(pauses, key=lambda pause: pause[1] - pause[0]))
            others = f", the longest of {len(pauses)} gaps" if len(pauses) > 1 else ""
            warnings.append(f"has no frames from {start} to {end}{others}")
        return damaged, warnings
