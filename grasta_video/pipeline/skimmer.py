"""Within a sure event, leaps to a video's key frames, and does not decode what lies before them.

A leap is over at most `merge_gap` seconds, so that it cannot hide a gap that parts two events. Key
frames alone would not prove that: someone may be behind a wall between them. Nor would the sizes
of the packets, as an encoder spends on noise whatever motion leaves of its rate.

A leap holds only if something travels before it, at the key frame, and a step after that.
Otherwise its frames are decoded after all, and the event's end is found among them.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, dropwhile, islice, pairwise

from grasta_video.events.event import ROUNDING
from grasta_video.events.options import EventOptions
from grasta_video.pipeline.selector import Attempt, Selector
from grasta_video.pipeline.stillness import Stillness
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.video.file import VideoSource

_LONGEST_LEAP = 1.0  # seconds, after which the tracker still finds its objects again
_LEAST_SHARE = 1 / 3  # of a group of pictures; a shorter leap saves less than a failed one costs
# Seconds. A leap is settled so long before it comes, as frames are decoded ahead. It is made even
# if the decoder hears of it too late, so that the results do not depend on timing.
_NOTICE = 2.0


def selector_for(source: Source, options: EventOptions) -> Selector:
    """For a source of which only the events are wanted."""
    if isinstance(source, VideoSource):
        return Skimmer(source, options)
    return Selector(source.info, options)


class Skimmer(Selector):
    """For the frames of `source`, and any that lead up to them."""

    def __init__(
        self,
        source: VideoSource,
        options: EventOptions,
        stillness: Stillness | None = None,
        still_from: float = -math.inf,
    ):
        super().__init__(source.info, options, stillness, still_from)
        self._source = source
        self._landing = int(self._step / self._period)  # frames that must follow a key frame
        self._leaps: dict[int, range] = {}  # the places that are left out, by the one before them
        self._until = -math.inf  # by the source's clock; those that begin earlier are settled
        longest = min(options.merge_gap, _LONGEST_LEAP) + self._period + ROUNDING / 2
        keys = (key for key in source.key_indices() if key + self._landing < source.count)
        for last_key, key in pairwise(keys):
            earliest = source.time_at(key) - longest
            start = bisect_left(range(key), earliest, last_key + self._landing, key=source.time_at)
            if len(places := range(start + 1, key)) >= _LEAST_SHARE * (key - last_key):
                self._leaps[start] = places
        source.spared = lambda index: len(self._leap_after(index))

    def frames(
        self, every: Iterable[Frame], catch_up: Callable[[], None], attempt: Attempt
    ) -> Iterator[Frame]:
        frames, again = iter(every), iter(list[Frame]())
        while frame := next(again, None) or next(frames, None):
            yield from self.choose(frame, catch_up, wanted=bool(leap := self._leap_from(frame)))
            while leap:
                landing = self._landing_after(leap, frames)
                whole = len(landing) > self._landing and self._due > frame.time
                if not (whole and self._landed(leap, landing, attempt)):
                    again = chain(self._source.pick_frames(leap), landing)
                    break
                leap = self._leap_from(frame := landing[-1])
        yield from self.rest()

    def _leap_after(self, index: int) -> range:
        if index in self._leaps and self._source.time_at(index) < self._until:
            return self._leaps[index]
        return range(0)

    def _leap_from(self, frame: Frame) -> range:
        """The places after a frame that are left out. None are if damage has put it out of step."""
        index, time = frame.number - self._source.first_number, frame.time
        if self._due > self._chosen_at:  # the event is sure
            self._until = time + _NOTICE
        leap = self._leap_after(index)
        return leap if leap and abs(time - self._source.time_at(index)) < ROUNDING else range(0)

    def _landing_after(self, leap: range, frames: Iterator[Frame]) -> list[Frame]:
        time = self._source.time_at(leap.stop) - ROUNDING / 2
        later = dropwhile(lambda frame: frame.time < time, frames)
        return [replace(frame, skipped=0) for frame in islice(later, 1 + self._landing)]

    def _landed(self, leap: range, landing: Sequence[Frame], attempt: Attempt) -> bool:
        key, last = replace(landing[0], skipped=len(leap)), landing[-1]
        for result in (results := attempt([key, replace(last, skipped=len(landing) - 2)])):
            self.note(result)
            self._chosen_at, self._due = last.time, last.time + self._step
        return bool(results)
