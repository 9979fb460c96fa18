"""Frames with exact masks, for testing what comes after the separator."""

import cv2
import numpy as np

from grasta_video.events.motion import Motion
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import frame_sinks
from grasta_video.outputs.tally import Tally
from grasta_video.pipeline.driver import Pipeline
from grasta_video.pipeline.result import Result, Sink, Sinks
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.tracking.objects import MovingObject

WIDTH, HEIGHT, FPS = 320, 240, 10
RED, BLUE = (40, 40, 200), (200, 70, 30)
Y, X = np.indices((HEIGHT, WIDTH), np.float32)


def texture(seed, blur=2.0):
    """float32 grey, around 0 and with a deviation of 1."""
    noise = np.random.default_rng(seed).standard_normal((HEIGHT, WIDTH), np.float32)
    noise = cv2.GaussianBlur(noise, (0, 0), blur)
    return noise / noise.std()


YARD = cv2.cvtColor((100 + 12 * texture(0)).astype(np.uint8), cv2.COLOR_GRAY2BGR)


def figure(picture, x, y=140, colour=RED, size=(10, 28)):
    """Draw someone in a coat and dark trousers, centred at x and y. `size` is half theirs."""
    x, y = round(x), round(y)
    cv2.ellipse(picture, (x, y), size, 0, 0, 360, colour, -1)
    cv2.ellipse(picture, (x, y), size, 0, 20, 160, (20, 20, 20), -1)


def shoot(draw, count):
    """The frames that `draw(picture, index)` makes of the yard, and their masks."""
    for index in range(count):
        picture = YARD.copy()
        draw(picture, index)
        changed = np.maximum.reduce(cv2.split(cv2.absdiff(picture, YARD))) > 20
        yield picture, 255 * changed.view(np.uint8)


class Collector(Sink):
    wants_objects = True

    def __init__(self):
        self.events = []

    def ended(self, event):
        self.events.append(event)


def result_of(frame, mask=None, motion=Motion()):  # noqa: B008
    return Result(frame=frame, prepared=frame.picture, mask=mask, motion=motion)


def add_to_live_tracks(folder, number, time):
    """As a live run would that saw one frame, in which an object had the id 2."""
    one = MovingObject(2, (1, 2, 3, 4), (2.5, 4), 12, travelling=True)
    info = SourceInfo(name="yard", width=WIDTH, height=HEIGHT, fps=FPS, live=True)
    (sink,) = frame_sinks(folder, OutputOptions(save="tracks"), info, Report(source="yard"), None)
    sink.write(result_of(Frame(number, time, None), motion=Motion(objects=(one,))))
    sink.close()


class ExactMasks:
    """Stands in for the separator: set `mask` before each frame."""

    mask = watched = None

    def process(self, frame, form, learn):
        return result_of(frame, self.mask)


def events_of(draw, count, times=None, fps=FPS, **options):
    """Each event's start and end, and the report's warnings."""
    collector, report, options = Collector(), Report(source="yard"), OutputOptions(**options)
    info = SourceInfo(name="yard", width=WIDTH, height=HEIGHT, fps=fps)
    pipeline = Pipeline(info, options, Sinks([collector, Tally(options, info, report)]))
    pipeline.separator = ExactMasks()
    for index, (picture, pipeline.separator.mask) in enumerate(shoot(draw, count)):
        pipeline.process(Frame(index + 1, times[index] if times else index / fps, picture))
    pipeline.close()
    sure = [one for one in collector.events if not one.doubtful]
    return [(round(one.start, 2), round(one.end, 2)) for one in sure], report.warnings
