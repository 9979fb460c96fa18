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
from grasta_video.separation.robust.light import LightField, compare, relit, roughly_relit
from grasta_video.separation.robust.motion import Motion
from grasta_video.separation.robust.pixelwise import Pixelwise
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.stillness import Stillness
from grasta_video.separation.robust.training import prepare_lesson
from grasta_video.separation.settings import DEFAULT_FPS, Settings

# Times are in seconds.
_STEP_TIME = 0.08  # between two steps of the subspace; the weights are fitted to every frame
_LEARN_TIME = 2.0  # for the background to follow a change
_NOISE_TIME = 4.0
_MAX_RATE = 0.3  # of a residual in one step, however few frames a second there are
_DETAIL_ROUNDS = 8  # steps over which the detail takes in each row once
_REVIEW_TIME = 0.16  # between looks at the objects that stand still
_SETTLE_TIME = 0.4  # of stillness, before a region is tested for being a ghost
_MAJORITY = 4.0  # by which its border must say so
_PROBE_STEPS = 16  # between two choices of the edges that show the camera's motion

_DEADBAND = 0.15  # cells; with one pixel's worth at least, the smallest shift that is followed
_PAN_FRAMES = 2  # for which an offset must hold before the model moves there
_PAN_SHARE = 0.2  # of the frame's side; a larger offset is a pan at once
_DRIFT = 4.0  # cells; and so is an offset that averages this much, which shake does not
_DRIFT_RATE = 0.05  # per frame

_NOVEL = 0.0005  # share of the picture; less new foreground, away from the old, is no switch
_SWITCH = 0.25  # share of the tiles whose light changes from one frame to the next
_SWITCH_BURST = 8.0  # switches believed in a row
_SWITCH_TIME = 2.0  # for one more to be believed; flicker must not wipe out the objects
_CUT = 0.5  # share of the picture that turns into foreground at once
_BLIND = 0.8  # share of the picture that may not stay foreground
_BLIND_TIME = 3.0


class RobustSeparator:
    """Follows the camera, fits the subspace, finds the objects, and learns around them."""

    saved = (
        "count",
        "x",
        "y",
        "steady",
        "drift",
        "switches",
        "blind",
        "previous",
        "picture_of_scene",
    )

    def __init__(self, settings: Settings, shape: tuple[int, ...], random: np.random.Generator):
        self.settings, self._random = settings, random
        self._grid = grid = Grid(shape)
        self._scene = Scene(grid.shape, grid.channels, settings.rank)
        self._motion, self._light = Motion(), LightField(grid.shape)
        self._evidence, self._cleanup = Evidence(grid.shape), Cleanup(grid.shape)
        self._stillness, self._detail = Stillness(grid.shape), Detail(grid)
        self._picture, self.previous = grid.new_picture(), grid.new_picture()
        self.picture_of_scene = grid.new_picture()
        self.count = self.x = self.y = self.steady = 0
        self.drift = np.zeros(2)
        self.switches, self.blind = _SWITCH_BURST, 0.0
        self._interval = 1 / (settings.fps or DEFAULT_FPS)
        self._frame_shape = shape
        self._before, self._clear = np.zeros((2, *grid.shape), np.uint8)
        self._pixelwise: Pixelwise | None = None

    def train(self, frames: Iterable[np.ndarray]) -> None:
        """Clear the frames of objects, span their leading directions, and cycle over them."""
        settings, scene, evidence = self.settings, self._scene, self._evidence
        lesson = prepare_lesson(frames, self._grid, evidence, settings.threshold)
        pictures = lesson.pictures
        scene.start(pictures, self._random)
        turns = settings.train_cycles * len(pictures)
        for turn in range(turns - 1, -1, -1):  # ends on the first picture
            picture, hidden = pictures[turn % len(pictures)], lesson.hidden[turn % len(pictures)]
            scene.aim(picture)
            self._fit(picture, hidden)
            start, stop, _ = self._band(
                int(self._random.integers(1 << 30)), settings.train_sampling
            )
            scene.learn(picture, hidden, evidence.noise, start, stop, 1 / max(turns, 50))
        self._light.apply(scene.rebuild(), self.picture_of_scene)
        self._motion.choose_probes(self.picture_of_scene)
        self._detail.start(self.picture_of_scene)
        for index, (frame, offset) in lesson.frames.items():
            picture = self._grid.reduce(frame, offset, self._picture)
            self._detail.blend(frame, offset, picture, lesson.hidden[index])

    def apply(self, frame: np.ndarray, *, learn: bool) -> np.ndarray:
        """The frame's mask."""
        cleanup = self._cleanup
        self._follow_camera(frame, learn)
        np.copyto(self._before, cleanup.objects)
        cv2.bitwise_not(cleanup.hidden, self._clear)
        before = self._before
        self._find_objects()
        if learn:
            if self._light_switched(before):
                self._relight(frame, before)
            self._learn(frame)
            self._review(frame)
        self._picture, self.previous = self.previous, self._picture
        self.count += 1
        if self.settings.cleanup:
            return self._grid.expand(cleanup.objects, (self.x, self.y))
        rate = min(self._interval / _NOISE_TIME, _MAX_RATE / 2) * learn
        return self._fine().mask(frame, self.background(), self.settings.threshold, rate)

    def background(self) -> np.ndarray:
        """`Uw` for the last frame, with the detail within the cells."""
        return self._detail.compose(self.picture_of_scene, (self.x, self.y))

    def plate(self) -> np.ndarray:
        return self._detail.compose(self.picture_of_scene, (0, 0))

    def state(self) -> State:
        """Everything that `restore` needs to go on exactly as this separator would."""
        return collect_state(self._parts())

    def restore(self, state: State) -> None:
        """Take the place of training."""
        if "pixelwise.noise" in state:
            self._fine()
        restore_state(self._parts(), state)
        stale = self._scene.stale
        self._scene.rebuild()
        self._scene.stale = stale
        self._light.spread()

    def _parts(self) -> dict[str, object]:
        return {
            "separator": self,
            "scene": self._scene,
            "motion": self._motion,
            "light": self._light,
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
        grid = self._grid
        grid.reduce(frame, (self.x, self.y), self._picture)
        shift = self._motion.shift(self._picture, self.picture_of_scene, self._cleanup.hidden)
        least = max(_DEADBAND * grid.cell, 0.6)
        x, y = (round(s * grid.cell) if abs(s * grid.cell) > least else 0 for s in shift)
        self.steady = 0 if x or y else self.steady + 1
        self.x = min(max(self.x + x, 1 - grid.width), grid.width - 1)
        self.y = min(max(self.y + y, 1 - grid.height), grid.height - 1)
        far = abs(self.x) > _PAN_SHARE * grid.width or abs(self.y) > _PAN_SHARE * grid.height
        settled = self.steady >= _PAN_FRAMES and max(abs(self.x), abs(self.y)) > 1.5 * grid.cell
        self.drift += _DRIFT_RATE * (np.array([self.x, self.y]) / grid.cell - self.drift)
        if learn and (far or settled or math.hypot(*self.drift) > _DRIFT):
            self._pan(frame)
        elif x or y:
            grid.reduce(frame, (self.x, self.y), self._picture)

    def _pan(self, frame: np.ndarray) -> None:
        """Move the model to the camera's view, and learn the new strip from this frame."""
        grid, cleanup = self._grid, self._cleanup
        x, y = round(self.x / grid.cell), round(self.y / grid.cell)
        self.x, self.y = self.x - x * grid.cell, self.y - y * grid.cell
        self.drift.fill(0)
        grid.reduce(frame, (self.x, self.y), self._picture)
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
        self._motion.choose_probes(self.picture_of_scene)

    def _find_objects(self) -> None:
        picture, background, cleanup = self._picture, self.picture_of_scene, self._cleanup
        outside = self._grid.outside((self.x, self.y))
        for cells in outside:
            cleanup.hidden[cells] = 255
        fitted = self._fit(picture, cleanup.hidden)
        self._light.follow(picture, fitted, cleanup.hidden)
        self._light.apply(fitted, background)
        for cells in outside:
            picture[:, *cells] = background[:, *cells]
        cleanup.find_objects(self._evidence.score(picture, background, self.settings.threshold))
        for cells in outside:
            cleanup.hidden[cells] = 255

    def _fit(self, picture: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self._scene.fit(
            picture,
            hidden,
            self._evidence.noise,
            sampling=self.settings.sampling,
            iterations=self.settings.iterations,
            draw=self._random.random(),
        )

    def _light_switched(self, before: np.ndarray) -> bool:
        """Whether the new foreground of this frame comes from the light, or from a cut."""
        objects = self._cleanup.objects
        self.switches = min(self.switches + self._interval / _SWITCH_TIME, _SWITCH_BURST)
        area = cv2.countNonZero(objects)
        grown = cv2.countNonZero(cv2.bitwise_and(objects, self._clear, self._clear)) / objects.size
        self.blind = self.blind + self._interval if area > _BLIND * objects.size else 0.0
        if self.blind > _BLIND_TIME:
            before.fill(0)
            return True
        if grown < _NOVEL or self.switches < 1:
            return False
        last = self.previous if self.count else self.picture_of_scene
        same, changed, _ = compare(last, self._picture)
        return changed > _SWITCH or (grown > _CUT and same < _SWITCH)

    def _relight(self, frame: np.ndarray, objects: np.ndarray) -> None:
        """Take this frame for the background, except where the last one had `objects`."""
        cleanup, offset = self._cleanup, (self.x, self.y)
        self.switches, self.blind = max(self.switches - 1, 0), 0.0
        if self.count == 0:  # there was no last frame, so judge by a rough guess at the light
            guess = roughly_relit(self.picture_of_scene, self._picture)
            cleanup.forget()
            found = cleanup.find_objects(
                self._evidence.score(self._picture, guess, self.settings.threshold)
            )
            objects = found * (cv2.countNonZero(found) < _CUT * found.size)
        cleanup.objects[:] = objects
        hidden = cleanup.widen(cleanup.widen(objects), cleanup.hidden)
        for cells in self._grid.outside(offset):
            hidden[cells] = 255
        self._scene.add(relit(self.picture_of_scene, self._picture, hidden))
        self._detail.replace(frame, offset, self._picture, cv2.bitwise_not(hidden))
        self._light.reset()
        self._find_objects()
        self._motion.choose_probes(self.picture_of_scene)

    def _band(self, turn: int, share: float) -> tuple[int, int, int]:
        """The first and end cell of the band whose turn it is, and the number of bands."""
        cells = math.prod(self._grid.shape)
        length = math.ceil(share * cells)
        bands = -(-cells // length)
        start = min(turn % bands * length, cells - length)
        return start, start + length, bands

    def _learn(self, frame: np.ndarray) -> None:
        picture, hidden, evidence = self._picture, self._cleanup.hidden, self._evidence
        frames = max(round(_STEP_TIME / self._interval), 1)
        turn, waiting = divmod(self.count, frames)
        if waiting:
            return
        start, stop, bands = self._band(turn, self.settings.track_sampling)
        seconds = bands * frames * self._interval
        evidence.learn(hidden, start, stop, min(seconds / _NOISE_TIME, _MAX_RATE / 2))
        rate = min(seconds / _LEARN_TIME, _MAX_RATE)
        self._scene.learn(picture, hidden, evidence.noise, start, stop, rate)
        rows = turn % _DETAIL_ROUNDS, _DETAIL_ROUNDS
        self._detail.blend(frame, (self.x, self.y), picture, hidden, *rows)
        if turn % _PROBE_STEPS == 0:
            self._motion.choose_probes(self.picture_of_scene)

    def _review(self, frame: np.ndarray) -> None:
        """Let ghosts, patches of light and whatever has outstayed `hold` into the background."""
        frames = max(round(_REVIEW_TIME / self._interval), 1)
        if self.count % frames:
            return
        cleanup, stillness, picture = self._cleanup, self._stillness, self._picture
        times = frames * self._interval, _SETTLE_TIME, self.settings.hold
        settled, overdue = stillness.advance(picture, cleanup.objects, self._evidence.noise, *times)
        found = settled and cleanup.blobs.find_false(
            stillness.settled,
            cleanup.objects,
            picture,
            self.picture_of_scene,
            majority=_MAJORITY,
            light=True,
        )
        if found or overdue:
            cells = stillness.settled | stillness.overdue
            cells |= cleanup.widen(cells) & ~cleanup.objects
            self._absorb(frame, cells)

    def _absorb(self, frame: np.ndarray, cells: np.ndarray) -> None:
        self._scene.absorb(self._picture / self._light.field, cells)
        self._light.apply(self._scene.fitted, self.picture_of_scene)
        self._detail.replace(frame, (self.x, self.y), self._picture, cells)
