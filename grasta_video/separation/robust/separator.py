"""The default separator: one frame's way through the parts of this package."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from grasta_video.separation.model_file import State, collect_state, restore_state
from grasta_video.separation.robust.cleanup import Cleanup
from grasta_video.separation.robust.detail import Detail, shifted
from grasta_video.separation.robust.evidence import Evidence
from grasta_video.separation.robust.grid import Grid
from grasta_video.separation.robust.light import LightField, relit, roughly_relit
from grasta_video.separation.robust.motion import Motion
from grasta_video.separation.robust.pixelwise import Pixelwise
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.stillness import Stillness
from grasta_video.separation.robust.switches import CUT, Switches
from grasta_video.separation.robust.training import prepare_lesson
from grasta_video.separation.robust.view import View
from grasta_video.separation.settings import DEFAULT_FPS, Settings

# Times are in seconds.
_STEP_TIME = 0.08  # between two steps of the subspace; the weights are fitted to every frame
_LEARN_TIME = 2.0  # for the background to follow a change
_NOISE_TIME = 4.0  # and for the noise to
_MAX_RATE = 0.3  # of a residual in one step, however few frames a second there are
_TRAINING_RATE = 0.02  # the same in training, where the start is close already
_DETAIL_ROUNDS = 8  # steps over which the detail takes in each row once
_PROBE_STEPS = 16  # between two choices of the edges that show the camera's motion
_REVIEW_TIME = 0.16  # between looks at the objects that stand still
_SETTLE_TIME = 0.4  # of stillness, before a region is tested for being a ghost
_MAJORITY = 4.0  # by which its border must say so


class RobustSeparator:
    """Follows the camera, fits the subspace, finds the objects, and learns around them."""

    saved = ("count", "previous", "expected")

    def __init__(self, settings: Settings, shape: tuple[int, ...], random: np.random.Generator):
        self.settings, self._random, self._frame_shape = settings, random, shape
        self._interval = 1 / (settings.fps or DEFAULT_FPS)
        self._grid = grid = Grid(shape)
        self._scene = Scene(grid.shape, grid.channels, settings.rank)
        self._view, self._motion = View(grid), Motion()
        self._light, self._switches = LightField(grid.shape), Switches(grid.shape, self._interval)
        self._evidence, self._cleanup = Evidence(grid.shape), Cleanup(grid.shape)
        self._stillness, self._detail = Stillness(grid.shape), Detail(grid)
        self._pixelwise: Pixelwise | None = None
        self.count = 0  # frames since training
        self._picture, self.previous = grid.new_picture(), grid.new_picture()
        self.expected = grid.new_picture()  # Uw under the light field

    def train(self, frames: Iterable[np.ndarray]) -> None:
        """Clear the frames of objects, span their leading directions, and cycle over them."""
        settings, scene, evidence = self.settings, self._scene, self._evidence
        lesson = prepare_lesson(frames, self._grid, evidence, settings.threshold)
        pictures = lesson.pictures
        scene.start(pictures, self._random)
        turns = settings.train_cycles * len(pictures)
        rate = min(1 / turns, _TRAINING_RATE)
        for turn in range(turns - 1, -1, -1):  # ends on the first picture
            picture, hidden = pictures[turn % len(pictures)], lesson.hidden[turn % len(pictures)]
            scene.aim(picture)
            self._fit(picture, hidden)
            band = int(self._random.integers(1 << 30))
            start, stop, _ = self._band(band, settings.train_sampling)
            scene.learn(picture, hidden, evidence.noise, start, stop, rate)
        self._light.apply(scene.rebuild(), self.expected)
        self._motion.choose_probes(self.expected)
        self._detail.start(self.expected)
        for index, (frame, offset) in lesson.frames.items():
            picture = self._grid.reduce(frame, offset, self._picture)
            self._detail.blend(frame, offset, picture, lesson.hidden[index])

    def apply(self, frame: np.ndarray, *, learn: bool) -> np.ndarray:
        """The frame's mask."""
        cleanup = self._cleanup
        self._follow_camera(frame, learn)
        if learn:
            self._switches.remember(cleanup.objects, cleanup.hidden)
        self._find_objects()
        if learn:
            last = self.previous if self.count else self.expected
            if self._switches.happened(cleanup.objects, last, self._picture):
                self._relight(frame)
            self._learn(frame)
            self._review(frame)
        self._picture, self.previous = self.previous, self._picture
        self.count += 1
        if self.settings.cleanup:
            return self._grid.expand(cleanup.objects, self._view.offset)
        rate = min(self._interval / _NOISE_TIME, _MAX_RATE / 2) * learn
        return self._fine().mask(frame, self.background(), self.settings.threshold, rate)

    def background(self) -> np.ndarray:
        """`Uw` for the last frame, with the detail within the cells."""
        return self._detail.compose(self.expected, self._view.offset)

    def plate(self) -> np.ndarray:
        """The same, without the camera's shake."""
        return self._detail.compose(self.expected, (0, 0))

    def state(self) -> State:
        """Everything that `restore` needs to go on exactly as this separator would."""
        return collect_state(self._parts())

    def restore(self, state: State) -> None:
        """Take the place of training."""
        if "pixelwise.noise" in state:
            self._fine()
        restore_state(self._parts(), state)
        if abs(self._view.x) >= self._grid.width or abs(self._view.y) >= self._grid.height:
            raise ValueError("the view lies outside the frame")
        self._scene.resume()
        self._light.spread()

    def _parts(self) -> dict[str, object]:
        return {
            "separator": self,
            "scene": self._scene,
            "view": self._view,
            "motion": self._motion,
            "light": self._light,
            "switches": self._switches,
            "evidence": self._evidence,
            "cleanup": self._cleanup,
            "stillness": self._stillness,
            "detail": self._detail,
        } | ({"pixelwise": self._pixelwise.evidence} if self._pixelwise else {})

    def _fine(self) -> Pixelwise:
        if self._pixelwise is None:
            self._pixelwise = Pixelwise(self._frame_shape, self._evidence.noise, self._grid.cell)
        return self._pixelwise

    def _follow_camera(self, frame: np.ndarray, learn: bool) -> None:
        """Fill `_picture` from where the frame now shows the model's view."""
        view = self._view
        self._grid.reduce(frame, view.offset, self._picture)
        moved = view.follow(self._motion.shift(self._picture, self.expected, self._cleanup.hidden))
        if learn and view.panned:
            self._pan(frame)
        elif moved:
            self._grid.reduce(frame, view.offset, self._picture)

    def _pan(self, frame: np.ndarray) -> None:
        """Move the model to the camera's view, and learn the new strip from this frame."""
        grid, cleanup = self._grid, self._cleanup
        x, y = self._view.centre()
        grid.reduce(frame, self._view.offset, self._picture)
        order = np.arange(math.prod(grid.shape), dtype=np.int32).reshape(grid.shape)
        self._scene.rearrange(shifted(order, x, y))
        self._detail.move(x, y)
        clocks = self._stillness.anchor, self._stillness.still, self._stillness.covered
        for plane in (*self._evidence.noise, *self.previous, *clocks, cleanup.objects):
            plane[:] = shifted(plane, x, y)
        strip = np.zeros(grid.shape, np.uint8)
        for cells in grid.outside((-x * grid.cell, -y * grid.cell)):
            strip[cells], cleanup.objects[cells] = 255, 0
            self.previous[:, *cells] = self._picture[:, *cells]
        cleanup.widen(cleanup.objects, cleanup.hidden)
        self._light.reset()
        self._absorb(frame, strip)
        self._motion.choose_probes(self.expected)

    def _find_objects(self) -> None:
        picture, cleanup = self._picture, self._cleanup
        outside = self._hide_outside()
        fitted = self._fit(picture, cleanup.hidden)
        self._light.follow(picture, fitted, cleanup.hidden)
        self._light.apply(fitted, self.expected)
        for cells in outside:
            picture[:, *cells] = self.expected[:, *cells]
        cleanup.find_objects(self._evidence.score(picture, self.expected, self.settings.threshold))
        self._hide_outside()

    def _hide_outside(self) -> list[tuple[slice, slice]]:
        outside = self._grid.outside(self._view.offset)
        for cells in outside:
            self._cleanup.hidden[cells] = 255
        return outside

    def _fit(self, picture: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self._scene.fit(
            picture,
            hidden,
            self._evidence.noise,
            sampling=self.settings.sampling,
            iterations=self.settings.iterations,
            draw=self._random.random(),
        )

    def _relight(self, frame: np.ndarray) -> None:
        """Take this frame for the background, except where the last one had objects."""
        cleanup, picture, objects = self._cleanup, self._picture, self._switches.earlier
        if self.count == 0:  # there was no last frame, so judge by a rough guess at the light
            guess = roughly_relit(self.expected, picture)
            cleanup.forget()
            cleanup.find_objects(self._evidence.score(picture, guess, self.settings.threshold))
            objects = cleanup.objects * (cv2.countNonZero(cleanup.objects) < CUT * objects.size)
        cleanup.objects[:] = objects
        hidden = cleanup.widen(cleanup.widen(objects), cleanup.hidden)
        self._hide_outside()
        self._scene.add(relit(self.expected, picture, hidden))
        self._detail.replace(frame, self._view.offset, picture, ~hidden)
        self._light.reset()
        self._find_objects()
        self._motion.choose_probes(self.expected)

    def _band(self, turn: int, share: float) -> tuple[int, int, int]:
        """The first and end cell of the band whose turn it is, and the number of bands."""
        cells = math.prod(self._grid.shape)
        length = math.ceil(share * cells)
        bands = -(-cells // length)
        start = min(turn % bands * length, cells - length)
        return start, start + length, bands

    def _frames_in(self, seconds: float) -> int:
        return max(round(seconds / self._interval), 1)

    def _learn(self, frame: np.ndarray) -> None:
        picture, hidden, evidence = self._picture, self._cleanup.hidden, self._evidence
        frames = self._frames_in(_STEP_TIME)
        turn, waiting = divmod(self.count, frames)
        if waiting:
            return
        start, stop, bands = self._band(turn, self.settings.track_sampling)
        seconds = bands * frames * self._interval
        evidence.learn(hidden, start, stop, min(seconds / _NOISE_TIME, _MAX_RATE / 2))
        rate = min(seconds / _LEARN_TIME, _MAX_RATE)
        self._scene.learn(picture, hidden, evidence.noise, start, stop, rate)
        rows = turn % _DETAIL_ROUNDS, _DETAIL_ROUNDS
        self._detail.blend(frame, self._view.offset, picture, hidden, *rows)
        if turn % _PROBE_STEPS == 0:
            self._motion.choose_probes(self.expected)

    def _review(self, frame: np.ndarray) -> None:
        """Let ghosts, patches of light and whatever has outstayed `hold` into the background."""
        frames = self._frames_in(_REVIEW_TIME)
        if self.count % frames:
            return
        cleanup, stillness, picture = self._cleanup, self._stillness, self._picture
        times = frames * self._interval, _SETTLE_TIME, self.settings.hold
        settled, overdue = stillness.advance(picture, cleanup.objects, self._evidence.noise, *times)
        found = settled and cleanup.blobs.find_false(
            stillness.settled, cleanup.objects, picture, self.expected, _MAJORITY, light=True
        )
        if found or overdue:
            cells = stillness.settled | stillness.overdue
            cells |= cleanup.widen(cells) & ~cleanup.objects
            self._absorb(frame, cells)

    def _absorb(self, frame: np.ndarray, cells: np.ndarray) -> None:
        self._scene.absorb(self._picture / self._light.field, cells)
        self._light.apply(self._scene.fitted, self.expected)
        self._detail.replace(frame, self._view.offset, self._picture, cells)
