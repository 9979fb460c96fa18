"""`Separator`: checks and prepares frames, trains, warms up, and saves and loads its model."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np

from grasta_video.errors import GrastaError, InputError, ModelError
from grasta_video.separation.clock import SceneClock
from grasta_video.separation.limits import check_size, scaled_size
from grasta_video.separation.model_file import checked, damaged, read_model, write_model
from grasta_video.separation.plain import PlainSeparator
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.result import prepared, takes_planes
from grasta_video.separation.robust.separator import RobustSeparator
from grasta_video.separation.sampling import training_indices
from grasta_video.separation.settings import DEFAULT_FPS, Settings
from grasta_video.sources.pixels import Pixels, Yuv420, as_image
from grasta_video.support.ranges import POSITION

_Algorithm = PlainSeparator | RobustSeparator
_FIXED_BY_MODEL = ("preset", "rank", "grey", "scale")


class Separator:
    """The model of one camera's scene, which `BackgroundSubtractor` and the pipeline extend."""

    _watched: np.ndarray | None  # the mask of `roi` and `ignore`, if there are any

    def __init__(self, **options: Any):
        self._settings = Settings.create(**options)
        self.reset()

    @property
    def settings(self) -> Settings:
        """The options in force."""
        return self._settings

    @property
    def threshold(self) -> float:
        """The sensitivity, in grey levels; lower marks more. It can be set between frames."""
        return self._settings.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        self._settings = replace(self._settings, threshold=value)

    def set_regions(self, roi: Any = (), ignore: Any = ()) -> None:
        """Replace `roi` and `ignore` between frames. Regions that are refused change nothing."""
        settings = replace(self._settings, roi=roi, ignore=ignore)
        if self._source_shape is not None:
            self._watched = _watched_in(settings, self._source_shape)
        self._settings = settings

    @property
    def trained(self) -> bool:
        """Whether training is over: after `fit`, `start_from`, `load`, or a whole warm-up."""
        return self._separator is not None and self._warm_up is None

    @property
    def _period(self) -> float:
        return 1 / (self._settings.fps or DEFAULT_FPS)

    def reset(self) -> None:
        """Forget the scene and the frame size. The next frame starts a new warm-up."""
        self._separator: _Algorithm | None = None
        self._warm_up: list[tuple[float, np.ndarray]] | None = None  # each with its time
        self._source_shape: tuple[int, ...] | None = None
        self._model_path: Path | None = None
        self._watched = None
        self._clock = SceneClock(self._period)

    def fit(self, frames: Iterable[Pixels], *, times: Sequence[float] | None = None) -> Self:
        """Learn the background afresh from frames in time order. People may be in view.

        Of a list or an array longer than `train_frames`, `train_from` picks the frames. Any other
        iterable is read once, as far as `train_frames`. If the frames do not follow each other at
        `fps`, give their `times` in seconds, which tell a parked car from someone who waits.
        """
        chosen: Sequence[int] = range(self._settings.train_frames)
        if isinstance(frames, list | tuple | np.ndarray):
            chosen = training_indices(len(frames), self._settings)
            frames = [frames[index] for index in chosen]
        seconds: list[float] = []

        def admitted() -> Iterator[Pixels]:
            for index, frame in zip(chosen, frames, strict=False):
                if times is not None and index >= len(times):
                    raise InputError(f"there are more frames than the {len(times)} times")
                if times is not None and times[index] not in POSITION:
                    raise InputError(f"times[{index}] must be {POSITION}")
                seconds.append(index * self._period if times is None else times[index])
                yield self._admit_planes(frame)

        with self._afresh():
            self._train(admitted(), seconds)
        return self

    def start_from(self, picture: np.ndarray) -> Self:
        """Start afresh from a picture of the empty scene, in place of `fit`.

        It serves subjects that never leave, which training takes for background. The picture has
        the size and the form of the frames to come, before `scale`.
        """
        if isinstance(separator := self.fit([picture])._separator, RobustSeparator):
            separator.trust()
        return self

    def prepare(self, frame: np.ndarray) -> np.ndarray:
        """The frame after `scale` and `grey`, which is what gets separated."""
        return self._prepared(as_frame(frame))

    def _prepared(self, frame: np.ndarray) -> np.ndarray:
        grey = self._settings.grey or len(self._source_shape or frame.shape) == 2
        return prepared(frame, self._settings.scale, grey=grey)

    def getBackgroundImage(self) -> np.ndarray:
        """The background of the last frame. The name is OpenCV's."""
        return self._started().background()

    def plate(self) -> np.ndarray:
        """One picture of the empty scene."""
        return self._started().plate()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, so that `load` goes on exactly as this subtractor would."""
        state = self._started().state()
        if self._warm_up is not None:
            state["warm_up"] = np.array([frame for _, frame in self._warm_up])
        if self._watched is not None:
            state["watched"] = self._watched
        header = {
            "settings": asdict(self._settings),
            "source_shape": self._source_shape,
            "random": self._random.bit_generator.state,
        }
        write_model(Path(path), header, state)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """Read a saved model. `options` override its settings, except those that shape it."""
        path = Path(path)
        header, state = read_model(path)
        try:
            saved = Settings(**header["settings"])
        except (KeyError, TypeError, GrastaError) as error:
            raise damaged(path) from error
        given = {name: value for name, value in options.items() if value is not None}
        subtractor = cls(**{**asdict(saved), **given})
        for name in _FIXED_BY_MODEL:
            if getattr(subtractor.settings, name) != getattr(saved, name):
                raise ModelError(
                    f"{path}: the model was trained with {name} {getattr(saved, name)},"
                    f" which cannot change to {getattr(subtractor.settings, name)}; train a new one"
                )
        try:
            subtractor._restore(header, state)
        except (KeyError, TypeError, ValueError, IndexError, OverflowError, cv2.error) as error:
            raise damaged(path) from error
        if (subtractor.settings.roi, subtractor.settings.ignore) != (saved.roi, saved.ignore):
            subtractor._watched = _watched_in(subtractor.settings, header["source_shape"])
        subtractor._model_path = path
        return subtractor

    @contextmanager
    def _afresh(self) -> Iterator[None]:
        """`reset` for the block, and put everything back if that fails."""
        before = dict(vars(self))
        self.reset()
        try:
            yield
        except BaseException:
            vars(self).update(before)
            raise

    def _restore(self, header: dict[str, Any], state: dict[str, np.ndarray]) -> None:
        self._source_shape = tuple(header["source_shape"])
        check_size(self._source_shape[1], self._source_shape[0], self._settings)
        shape = self.prepare(np.zeros(self._source_shape, np.uint8)).shape
        if "watched" in state:
            self._watched = checked(state["watched"], shape[:2], np.uint8)
        if "warm_up" in state:
            frames = (checked(frame, shape, np.uint8) for frame in state["warm_up"])
            self._warm_up = [(index * self._period, frame) for index, frame in enumerate(frames)]
        self._separator = self._new_separator(shape)
        self._separator.restore(state, header["format"])
        self._random.bit_generator.state = header["random"]

    def _started(self) -> _Algorithm:
        if self._separator is None:
            raise InputError("there is no background yet: call fit() or apply() first")
        self._separator.settings = self._settings  # some may change between frames
        return self._separator

    def _admit(self, frame: np.ndarray) -> np.ndarray:
        """Check a frame against the size of the first, and prepare it."""
        frame = as_frame(frame)
        self._check_shape(frame.shape)
        return self._prepared(frame)

    def _admit_planes(self, frame: Pixels) -> Pixels:
        """As `_admit`, but planes that need no preparing stay as they are."""
        if isinstance(frame, Yuv420) and takes_planes(self._settings):
            self._check_shape(frame.shape)
            if self._source_shape == frame.shape:  # or the model is of grey frames
                return frame
        return self._admit(as_image(frame))

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        height, width = shape[:2]
        if self._source_shape is None:
            check_size(width, height, self._settings)
            self._watched = _watched_in(self._settings, shape)
            self._source_shape = shape
        elif (height, width) != self._source_shape[:2]:
            known = f"{self._source_shape[1]}×{self._source_shape[0]}"
            if self._model_path is not None:
                raise ModelError(
                    f"{self._model_path}: the model is for frames of {known}, not {width}×{height}"
                )
            raise InputError(f"a frame of {width}×{height} follows frames of {known}")

    def _new_separator(self, shape: tuple[int, ...]) -> _Algorithm:
        self._random = np.random.default_rng(self._settings.seed)
        kind = RobustSeparator if self._settings.preset is None else PlainSeparator
        return kind(self._settings, shape, self._random)

    def _train(self, frames: Iterator[Pixels], times: Sequence[float]) -> None:
        """`times` need be whole only once the frames have been read."""
        first = next(frames, None)
        if first is None:
            raise InputError("there is no frame to train on")
        separator = self._new_separator(first.shape)
        separator.train(chain([first], frames), times)
        self._separator = separator

    def _mask(self, frame: Pixels, *, learn: bool, time: float | None = None) -> np.ndarray:
        """The mask of a frame that has been admitted."""
        seconds = self._clock.advance(time)
        if self._separator is None:  # until training, the first frame stands for the background
            self._train(iter([frame]), [0.0])
            self._warm_up = []
        if self._warm_up is not None and (learn or not self._warm_up):
            since = self._warm_up[-1][0] + seconds if self._warm_up else 0.0
            self._warm_up.append((since, as_image(frame).copy()))
            if len(self._warm_up) >= self._settings.train_frames:
                times = [since for since, _ in self._warm_up]
                frames, self._warm_up = self._warm_up[::-1], None
                self._train((frames.pop()[1] for _ in times), times)  # frees each once it is read
        learn = learn and self._settings.mode == "track"
        mask = self._started().apply(frame, seconds, learn=learn)
        if self._watched is not None:
            cv2.bitwise_and(mask, self._watched, mask)
        return mask


def _watched_in(settings: Settings, source_shape: Sequence[int]) -> np.ndarray | None:
    if not settings.roi and not settings.ignore:
        return None
    source_size = source_shape[1], source_shape[0]
    size = scaled_size(*source_size, settings.scale)
    return watched_pixels(settings.roi, settings.ignore, source_size, size)


def as_frame(frame: np.ndarray) -> np.ndarray:
    """The frame as contiguous BGR or grey."""
    if not isinstance(frame, np.ndarray):
        raise InputError(f"a frame must be a numpy array, not {type(frame).__name__}")
    if frame.dtype != np.uint8:
        raise InputError(f"a frame must be of type uint8, not {frame.dtype}")
    if frame.ndim < 2 or frame.shape[2:] not in ((), (1,), (3,), (4,)) or frame.size == 0:
        raise InputError(f"a frame must be grey, BGR or BGRA, not of shape {frame.shape}")
    if frame.shape[2:] == (4,):
        return cv2.cvtColor(frame, cv2.COLOR_BGRA2BGR)
    return np.ascontiguousarray(frame[..., 0] if frame.shape[2:] == (1,) else frame)
