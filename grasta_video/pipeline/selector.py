"""Chooses the frames to separate where only events are wanted, as that costs more than decoding.

Within an event that is already sure, frames are left out after one in which something travels, and
`EventFinder` makes that frame last until the next. So they all lie within the event. Its end may
come one step late, and its box and peak are known from fewer frames.

Where nothing has shown lately, those are left out that `Stillness` finds unchanged.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import cv2

from grasta_video.events.motion import REST_SECONDS
from grasta_video.events.options import EventOptions
from grasta_video.pipeline.result import Result
from grasta_video.pipeline.stillness import Stillness
from grasta_video.sources.base import Frame, SourceInfo

_PIXEL_RATE = 1e7  # pixels a second that are separated in any case, as small frames cost little
_LONGEST_STEP = 0.21  # seconds; longer steps save little, as the model then learns more in each
_LONGEST_SKIP = 1.0  # seconds of stillness; the model goes on learning the light and the noise
_ALERT_SECONDS = 1.0  # after something has shown, for which stillness leaves no frame out
# Seconds after a still frame, within which a camera's next is not compared. If the one after that
# has changed, both are separated.
_GLANCE_SECONDS = 0.05
_NOTABLE = 0.5  # of --min-area: so many marked pixels count as something

# Processes some frames if something travels in each, and returns their results; or else none.
Attempt = Callable[[list[Frame]], list[Result]]


class Selector:
    """`note` must be told of each chosen frame's result, by any thread.

    Before the time `still_from`, no frame is left out for its `stillness`. Unless it `thins`, none
    is left out within an event, whose end is then known at once.
    """

    def __init__(
        self,
        info: SourceInfo,
        options: EventOptions,
        stillness: Stillness | None = None,
        still_from: float = -math.inf,
        *,
        thins: bool = True,
    ):
        self._period, self._stillness, self._alert_until = 1 / info.fps, stillness, still_from
        pixels = info.width * info.height
        step = min(pixels / _PIXEL_RATE, _LONGEST_STEP, options.merge_gap / 2)
        self._step, self._glance = step if thins else 0.0, _GLANCE_SECONDS if info.live else 0.0
        self._sure_after = options.min_duration + REST_SECONDS
        self._notable = _NOTABLE * options.least_area(info.width, info.height) / pixels
        self._travel_since = math.inf  # from when something has travelled in every frame
        self._held: Frame | None = None  # the last frame, if it was left out
        self._thinned = False  # whether that was within an event
        self._chosen_at = self._due = self._still_at = -math.inf

    def frames(
        self, every: Iterable[Frame], catch_up: Callable[[], None], attempt: Attempt
    ) -> Iterator[Frame]:
        """The frames to separate, among them the first and the last.

        `catch_up` waits until all so far have been noted, so the choice does not depend on timing.
        Only a `Skimmer` makes an `attempt`.
        """
        for frame in every:
            yield from self.choose(frame, catch_up)
        yield from self.rest()

    def choose(
        self, frame: Frame, catch_up: Callable[[], None] = lambda: None, *, wanted: bool = False
    ) -> Iterator[Frame]:
        """What to separate now: perhaps this frame, as always if `wanted`, and the last."""
        held, self._held = self._held, None
        later = replace(frame, skipped=held.skipped + 1 + frame.skipped) if held else frame
        if frame.time + self._period <= self._due and not wanted:  # the next one will do
            self._held, self._thinned = later, True
            return
        still = self._still(frame, catch_up)
        if still and frame.time < self._chosen_at + _LONGEST_SKIP and not wanted:
            self._held, self._thinned = later, False
            return
        # The model learns for all the time that has passed, so let that be from a quiet frame.
        yield from (held, frame) if held and not still and not self._thinned else (later,)
        if self._stillness is not None:
            self._stillness.renew()
        self._chosen_at = frame.time
        self._due = frame.time + self._step if self._sure(frame.time, catch_up) else frame.time

    def rest(self) -> Iterator[Frame]:
        """The last frame, if it was left out, as no other may follow."""
        held, self._held = self._held, None
        if held:
            yield held

    def note(self, result: Result) -> None:
        """Take what a frame has shown."""
        time, motion, mask = result.frame.time, result.motion, result.mask
        self._travel_since = math.inf if motion.since is None else min(self._travel_since, time)
        if self._stillness is not None and (
            result.current
            or motion.lead is not None
            or motion.since is not None
            or motion.tentative_since is not None
            or cv2.countNonZero(mask) > self._notable * mask.size
        ):
            self._alert_until = max(self._alert_until, time + _ALERT_SECONDS)

    def _still(self, frame: Frame, catch_up: Callable[[], None]) -> bool:
        if self._stillness is None or frame.time < self._alert_until:
            return False
        catch_up()
        if frame.time < self._alert_until:
            return False
        if frame.time < self._still_at + self._glance:
            return True
        if still := self._stillness.unchanged(frame):
            self._still_at = frame.time
        return still

    def _sure(self, time: float, catch_up: Callable[[], None]) -> bool:
        if self._step < 2 * self._period or time - self._travel_since < self._sure_after:
            return False
        catch_up()
        return time - self._travel_since >= self._sure_after
