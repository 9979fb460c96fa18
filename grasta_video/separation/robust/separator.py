"""The default separator: aligns each frame with the scene, then separates it."""

from collections.abc import Iterable, Sequence
from contextlib import closing

import numpy as np

from grasta_video.separation.model_file import State, checked
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.alignment import Thumbnail
from grasta_video.separation.robust.camera.atlas import Atlas, Keyframe
from grasta_video.separation.robust.camera.camera import REST_TIME, Camera, canvas_around
from grasta_video.separation.robust.camera.cuts import Cuts
from grasta_video.separation.robust.camera.lost_signal import (
    Signal,
    expects_black,
    is_lit,
    off_card,
)
from grasta_video.separation.robust.camera.rest import at_rest
from grasta_video.separation.robust.layout.bitmaps import cell_count, empty, eroded, touched
from grasta_video.separation.robust.layout.grid import Grid, enlarged
from grasta_video.separation.robust.layout.nv12 import fits_nv12
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.pictures import picture_of
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.stored import format1, format2, format3
from grasta_video.separation.robust.training.store import PictureStore
from grasta_video.separation.robust.training.trainer import Trainer
from grasta_video.separation.robust.training.training_set import collect
from grasta_video.separation.settings import Settings
from grasta_video.sources.pixels import Pixels, as_image
from grasta_video.support.process import return_free_memory

_TOO_DARK = 60  # grey levels; if nothing is brighter, bands of fading light pass for motion
_TRUSTED_AGE = 60.0  # seconds
_FRINGE = 3  # cells along the edge of a frame, in which new ground is learnt again in the next


class RobustSeparator:
    """Holds one scene at a time, and changes it when the camera leaves its canvas."""

    scene: Scene
    camera: Camera

    def __init__(self, settings: Settings, shape: tuple[int, ...], random: np.random.Generator):
        self.settings, self.shape, self._random = settings, shape, random
        self.atlas, self.cuts = Atlas(), Cuts()
        self._last: Observation | None = None
        self._usual_pose: np.ndarray | None = None  # in training, if the camera moved then
        self._signal: Signal | None = None
        self._swinging = False  # in the last frame

    def train(self, frames: Iterable[Pixels], times: Sequence[float]) -> None:
        """`times` are the frames' own, in seconds."""
        with closing(PictureStore()) as store:
            training = collect(frames, self.shape, store)
            kept = [times[number] for number in training.numbers]
            return_free_memory()  # the decoder's
            self.scene = Trainer(training, self.settings, self._random).train(kept)
        return_free_memory()
        self.camera = Camera(self.shape, training.grid, training.poses[0], training.overlay)
        usual = np.median(training.poses, axis=0)
        nearest = min(training.poses, key=lambda pose: abs(pose - usual).sum())
        self._usual_pose = None if self.camera.unmoved else nearest
        self._last = self._signal = None
        self.camera.known = np.bitwise_or.reduce([view.cells for view in training.views])

    def trust(self) -> None:
        """Take the background for one that has stood the test of time, not for a first guess."""
        self.scene.absorber.clocks.age = _TRUSTED_AGE

    @property
    def signal_lost(self) -> bool:
        """Whether the last frame was a card, or smeared."""
        signal = self._signal
        return signal is not None and (signal.card is not None or signal.smear > 0)

    def apply(self, frame: Pixels, seconds: float, *, learn: bool) -> np.ndarray:
        """The mask of a frame that comes `seconds` after the last. A lost signal is not learnt."""
        signal = self._signal = self._signal or Signal(self.background())
        signal.update(frame, seconds)
        if signal.card is not None:
            self._last = None
            return off_card(frame, signal.card, self.settings.threshold)
        black = expects_black(self.scene.background.subspace)
        if learn and (signal.began or (black and is_lit(frame))):
            self.train([frame], [0.0])
        mask = self._separate(frame, seconds, learn=learn and not signal.smear)
        mask[len(mask) - signal.smear :] = 0
        return mask

    def _separate(self, frame: Pixels, seconds: float, *, learn: bool) -> np.ndarray:
        observation, found = self._place(frame, seconds, learn)
        scene, camera = self.scene, self.camera
        if not camera.unmoved and not empty(unseen := observation.view.cells & ~camera.known):
            scene.background.replace(observation.picture, touched(scene.grid, unseen), unseen)
            if not self._swinging:  # else it is blurred, and is taken again from the next frame
                fringe = _FRINGE * (camera.restless > 0)
                camera.known |= eroded(observation.view.cells, scene.grid.whole, fringe)
        cut = self.cuts.sudden and not found  # another view must not be learnt as a new light
        observation = scene.find(observation, self.settings, self._random, learn=learn and not cut)
        self._last = observation
        if learn:
            scene.learn(observation, self.settings)
            area = observation.view.area
            marked = scene.cleanup.area / area
            still = 0 if found else cell_count(scene.absorber.settled) / area
            if self.cuts.update(seconds, found=found, marked=marked, still=still):
                beside = observation.view.cells & camera.known & ~scene.cleanup.covered
                if not scene.absorber.shows_through(observation, beside):
                    self._go(frame, self.atlas.new_place(), np.eye(3))
        return camera.mask_to_frame(scene.mask(observation, self.settings))

    def shadows(self) -> np.ndarray:
        """A mask of what looks like shadow in the last frame."""
        if self._last is None:
            return np.zeros(self.shape[:2], np.uint8)
        cells = self.scene.shade(self._last) * np.uint8(255)
        return self.camera.mask_to_frame(enlarged(cells, self.scene.grid.image_shape))

    def background(self) -> np.ndarray:
        """`Uw` as the last frame saw it."""
        return self.camera.to_frame(self.scene.background.image())

    def background_for_video(self) -> np.ndarray:
        """`background`, as an `Nv12` if it can be drawn as one.

        That changes only in frames whose light was fitted, since the encoder repeats the others.
        """
        background = self.scene.background
        if fits_nv12(self.shape) and self.camera.unmoved and background.fine_colour is None:
            return background.nv12(renew=self.scene.unfitted == 0)
        return self.background()

    def plate(self) -> np.ndarray:
        """The latest background. If the subspace is frozen, or the light is out, the usual one."""
        camera, frozen = self.camera, self.settings.mode == "static"
        if frozen and self._usual_pose is not None:
            camera = Camera(self.shape, self.scene.grid, self._usual_pose, camera.overlay)
        return camera.to_frame(self.scene.background.plate(frozen))

    def state(self) -> State:
        """Everything that `restore` needs to go on exactly as this separator would."""
        state = format3.write(format3.Stages(self.scene, self.camera, self.atlas, self.cuts))
        return state if self._usual_pose is None else state | {"usual_pose": self._usual_pose}

    def restore(self, state: State, format_number: int) -> None:
        """Take the place of training."""
        rank = self.settings.rank
        if format_number == 1:
            self.scene, self.camera = format1.read(state, self.shape, rank)
            return
        if format_number == 2:
            state = format2.upgraded(state, self.shape, rank)
        if format_number == 3:
            state = state | {"light/unweighed_seconds": np.array(0.0)}
        self.scene, self.camera, self.atlas, self.cuts = format3.read(state, self.shape, rank)
        if "usual_pose" in state:
            self._usual_pose = checked(state["usual_pose"], (3, 3), np.float64)

    def _place(self, frame: Pixels, seconds: float, learn: bool) -> tuple[Observation, bool]:
        """Follow the camera, and look at the frame. Also says whether it shows the scene."""
        camera, scene, observation = self.camera, self.scene, None
        self._swinging = False
        camera.wait(seconds, scene.cleanup.area / camera.view.area)
        if not camera.restless:
            # A tile that is not looked at passes for one in place, which after a cut it is not.
            observation = self._look(frame, seconds, everywhere=self.cuts.sudden)
            hidden = len(touched(scene.grid, scene.cleanup.covered)) / scene.grid.count
            if at_rest(observation, scene.evidence.tile_noise, blank=camera.unmoved, hidden=hidden):
                return observation, True
        frame = as_image(frame)
        thumbnail, search = Thumbnail.of(frame, camera.step), self.cuts.search_due()
        if thumbnail.small.max() < _TOO_DARK:  # neither a move nor a cut can be told
            return observation or self._look(frame, seconds), True
        pose = camera.locate(thumbnail, scene.expected, search=search)
        if pose is not None:
            self._swinging = camera.swings(pose, seconds)
            moved = camera.move(pose, frame, thumbnail)
            if learn and not camera.fits():
                self._go(frame, self.atlas.place, camera.pose)
        else:
            known = self.atlas.recognise(thumbnail) if learn and search else None
            moved = known is not None
            if known is not None:
                self._go(frame, *known)
        if observation is None or moved:
            observation = self._look(frame, seconds, everywhere=observation is not None)
        return observation, moved or pose is not None

    def _look(self, frame: Pixels, seconds: float, *, everywhere: bool = False) -> Observation:
        camera = self.camera
        wanted = camera.view.cells if everywhere else camera.view.cells & ~camera.known
        image = frame if camera.unmoved else camera.to_scene(as_image(frame), extend=False)
        return self.scene.look(image, camera.view, wanted, seconds, self.settings)

    def _go(self, frame: Pixels, place: int, pose: np.ndarray) -> None:
        """File the scene, and paint a new one around the frame, which has `pose` in `place`."""
        old, atlas, step = self.scene, self.atlas, self.camera.step
        noise = old.grid.untiled(old.evidence.noise)
        known = old.grid.from_map(self.camera.known)
        atlas.file(Keyframe.of(old.background.image(exact=True), noise, known, step))
        followed = place == atlas.place and pose is self.camera.pose
        shape, move = canvas_around(pose, self.shape)
        grid, self._usual_pose = Grid(shape), None
        self.camera = Camera(self.shape, grid, move @ pose, self.camera.overlay)
        self.cuts, self._last = Cuts(), None
        usual = np.median(noise[:, ::8, ::8], axis=(1, 2))[:, None, None]
        image, unknown = self.camera.to_scene(as_image(frame)), np.zeros(grid.cells, np.uint8)
        keyframe = atlas.paint(place, move, Keyframe.of(image, usual + unknown, unknown, step))
        self.camera.known = grid.to_map(keyframe.known) & grid.whole
        self.camera.restless = REST_TIME * followed
        self.scene = Scene(grid, self.settings.rank)
        self.scene.start([picture_of(grid, keyframe.image)], grid.tiled(keyframe.noise_planes))
        if followed:
            cells = geometry.rescaled(move, 0.5)
            self.scene.inherit(old, lambda plane: geometry.warped(plane, cells, grid.cells, 0, 0))
