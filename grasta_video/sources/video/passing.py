"""Leaves undecoded the frames that no others depend on, and goes back for them on request."""

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from grasta_video._av import av
from grasta_video.sources.video.seeker import Seeker
from grasta_video.sources.video.timeline import Timeline

# Frames that are fetched together. Whoever goes back for one wants those after it too, as far as
# the decoder had run ahead.
_FETCHED = 48


class Passer:
    """Reads a file whose timeline is exact, passing over what it can while `idle()`."""

    def __init__(self, path: Path, timeline: Timeline, idle: Callable[[], bool]):
        self._path, self._timeline, self._idle = path, timeline, idle
        self._fetched: dict[int, av.VideoFrame] = {}
        self._covered = range(0)

    def frames(
        self, seeker: Seeker, start: int
    ) -> Generator[tuple[int, tuple[int, av.VideoFrame, bool]], None, None]:
        """As `seeker.frames`, each as its place, a frame, and whether that is its own.

        One that was passed over comes with the next that was not.
        """
        offered: set[int] = set()  # the places of those that the decoder was free to leave out
        places, last = self._timeline.places, len(self._timeline.times) - 1

        def needed(ordinal: int) -> bool:
            if not self._idle() or places[ordinal] >= last or not self._timeline.shown[ordinal]:
                return True
            offered.add(int(places[ordinal]))
            return False

        for place, frame in seeker.frames(start, None, needed):
            for earlier in sorted(one for one in offered if one <= place):
                offered.remove(earlier)
                if earlier < place:
                    yield earlier, (earlier, frame, False)
            yield place, (place, frame, True)

    def fetch(self, place: int, stand_in: av.VideoFrame) -> av.VideoFrame:
        """A frame that was passed over, or `stand_in` if it turns out to be damaged."""
        if place not in self._covered:
            timeline, self._fetched = self._timeline, {}
            self._covered = covered = range(place, place + _FETCHED)
            with closing(Seeker(self._path, timeline)) as seeker:
                for at, frame in seeker.frames(place, None, lambda n: timeline.places[n] >= place):
                    if at >= covered.stop:
                        break
                    if at >= place:
                        self._fetched[at] = frame
        return self._fetched.get(place, stand_in)
