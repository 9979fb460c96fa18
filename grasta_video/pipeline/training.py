"""From a source, or from a saved model, to a separator that is ready for the first frame."""

from __future__ import annotations

import gc
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from grasta_video.errors import InputError, OutputError
from grasta_video.separation.limits import check_size, scaled_size
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.sampling import training_indices
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Source, SourceInfo
from grasta_video.sources.pictures import read_background
from grasta_video.sources.prefetch import Prefetch
from grasta_video.support.files import writing
from grasta_video.support.log import log

if TYPE_CHECKING:
    from grasta_video.pipeline.frame_separator import FrameSeparator

# Bytes of training frames that are decoded ahead, while numba and the kernels load.
_AHEAD_BYTES = 150_000_000


def new_separator(
    settings: Settings,
    fps: float,
    model: Path | None = None,
    *,
    tracking: bool = True,
    quiet: bool = True,
) -> FrameSeparator:
    """A new or a saved separator for a source of this rate.

    Its kernels are loaded, and with `tracking` those of the tracker and the events.
    """
    # Imported late: numba takes as long to load as a few hundred frames take to decode.
    with compiling_bar(quiet=quiet) as show:
        from grasta_video.pipeline.compiling import compile_steps, steps_for
        from grasta_video.pipeline.frame_separator import FrameSeparator

        seconds = compile_steps(steps_for(settings, tracking=tracking), show)
    options = {**asdict(settings), "fps": settings.fps or fps}
    made = FrameSeparator(**options) if model is None else FrameSeparator.load(model, **options)
    made.compile_seconds = seconds
    return made


@contextmanager
def compiling_bar(*, quiet: bool) -> Iterator[Callable[[list[bool]], None]]:
    """A `show` for `compile_steps`, whose bar appears when it is first called."""
    with _without_collections(), ExitStack() as shown:

        @cache
        def bar(total: int) -> tqdm:
            return shown.enter_context(progress_bar("Compiling", total, quiet=quiet, unit="kernel"))

        def show(ready: list[bool]) -> None:
            bar(len(ready)).update(sum(ready) - bar(len(ready)).n)

        yield show


@contextmanager
def _without_collections() -> Iterator[None]:
    """Loading numba makes objects that all stay, and looking for garbage among them is wasted."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def check_source(info: SourceInfo, settings: Settings, model: Path | None) -> None:
    """Raise now what training on frames of this size, or loading the model, would raise later."""
    size = info.width, info.height
    with naming(info):
        check_size(*size, settings)
        if model is None and (settings.roi or settings.ignore):
            watched_pixels(settings.roi, settings.ignore, size, scaled_size(*size, settings.scale))
    if model is not None:
        from grasta_video.pipeline.frame_separator import FrameSeparator

        FrameSeparator.load(model, **asdict(settings)).expect(*size)


def ready_separator(
    source: Source,
    settings: Settings,
    model: Path | None = None,
    *,
    background: Path | None = None,
    tracking: bool = True,
    quiet: bool = True,
) -> tuple[FrameSeparator, float]:
    """A separator that is trained on the source or loaded, and the seconds that training took.

    They include waiting for the frames to be decoded, but not loading the kernels.
    """
    info = source.info
    check_source(info, settings, model)
    new = partial(new_separator, settings, info.fps, tracking=tracking, quiet=quiet)
    if model is not None:
        return new(model), 0.0
    if background is not None:
        picture = read_background(background, info.width, info.height)
        with naming(info):
            return new().start_from(picture), 0.0
    ahead = _AHEAD_BYTES // (3 * info.width * info.height)
    # A pipe has no count, and gives its first frames.
    indices = source.affordable(training_indices(source.count or settings.train_frames, settings))
    with Prefetch((frame.pixels for frame in source.pick_frames(indices)), ahead) as images:
        separator = new()
        started = time.perf_counter()
        with progress_bar("Training", len(indices), quiet=quiet) as bar, naming(info):
            times = [source.time_at(index) for index in indices]
            separator.fit((image for image in images if bar.update() or True), times=times)
        return separator, time.perf_counter() - started


def train_model(
    source: Source, path: Path, settings: Settings, *, overwrite: bool, quiet: bool = True
) -> float:
    """Train on a source and save the model. Returns the seconds that training took."""
    with writing(path):
        if path.exists() and not _is_model(path):
            raise OutputError(f"{path}: is in the way, and is not a model; choose another with -o")
        if path.exists() and not overwrite:
            raise OutputError(f"{path}: exists; add --overwrite, or choose another name with -o")
        separator, seconds = ready_separator(source, settings, tracking=False, quiet=quiet)
        path.parent.mkdir(parents=True, exist_ok=True)
    separator.save(path)
    for warning in source.warnings:
        log.warning(warning)
    return seconds


def _is_model(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"format.npy", "header.npy"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def progress_bar(label: str, total: int, *, quiet: bool, unit: str = "frame") -> tqdm:
    """A bar on standard error, shown only on a terminal."""
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        leave=False,
        dynamic_ncols=True,
        disable=quiet or None,
    )


@contextmanager
def naming(info: SourceInfo) -> Iterator[None]:
    """Put the source's name before a complaint about its frames, which the library cannot do."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(info.name):
            raise
        raise type(error)(f"{info.name}: {error}") from error
