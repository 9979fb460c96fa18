"""The flags that several commands share, and their conversion to the library's settings.

A table has each flag as it is typed, with any value in capitals, and its help. A `command` is made
of such tables, and receives the values as `**flags`. A flag that was not given is None, so that a
preset or a saved model can supply its value.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar
from zipfile import is_zipfile

import click

from grasta_video.errors import GrastaError, ModelError
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.report import printable
from grasta_video.separation.settings import PRESETS, Settings

_NAMED_AT_THE_END = 5  # failed files that the last line names

_Options = TypeVar("_Options")

SETTINGS = {
    "--threshold LEVELS": "How much a pixel must differ from the background, in grey levels. Under"
    " 40, less will do where the noise is low. Raise it for fewer false marks, and lower it for"
    " faint objects.",
    "--hold SECONDS": "How long an object that stops stays marked. With inf it never becomes"
    " background.",
    "--roi REGION": "Mark only inside this region: a rectangle X,Y,WIDTH,HEIGHT, a polygon"
    " X1,Y1,X2,Y2,X3,Y3,... or a picture that is white there. In source pixels. Can be repeated.",
    "--ignore REGION": "Never mark this region, given as for --roi. Can be repeated.",
    "--cleanup/--no-cleanup": "Remove specks and fill holes. Turning it off keeps objects of a"
    " pixel or two, and is slower and noisier.  [default: cleanup]",
    "--mode": "Keep learning the background, or freeze it after training.",
    "--grey": "Work in grey, not in colour.",
    "--scale FACTOR": "Shrink the frames first: 0.5 halves each side.",
    "--train-frames N": "How many frames to learn the background from.",
    "--preset NAME": f"Run the paper's plain algorithm in one of its set-ups: {', '.join(PRESETS)}."
    " --hold and --cleanup then have no effect. Other flags override the set-up.",
    "--step-rule": "How far a preset steps: by how wrong its background is, or by the paper's"
    " Algorithm 3. Without a preset, paper takes lobby.",
    "--rank N": "Dimension of the subspace: the most lightings that are remembered.",
    "--sampling SHARE": "Share of each frame that the subspace's weights are fitted to, or more in"
    " a tiny frame.",
    "--track-sampling SHARE": "Share of the data that updates the subspace. It sets the cost of"
    " learning more than its pace.",
    "--train-sampling SHARE": "Share of each training frame used in each pass.",
    "--train-cycles N": "Passes over the training frames.",
    "--iterations N": "Most iterations of the solver (ADMM) for a frame.",
    "--seed N": "On one machine, the same input, flags and seed give the same masks.",
}
AHEAD = {  # for a command that can read ahead in its source
    "--start FRAME|TIME": "First frame: its number, or a time such as 90s or 1:30.",
    "--end FRAME|TIME": "Last frame, or the time at which to stop.",
    "--fps RATE": "Frames a second, in place of the source's own timing.",
    "--train-from": "Take them from all over the source, or from its start: better if the camera"
    " moves far.",
}
FILES = {
    "--copy/--no-copy": "Cut clips from the file without encoding them again.  [default: if it is"
    " H.264]",
    "--header-time": "What the time in a video's header is. Many cameras write local time where it"
    " should be UTC.  [default: utc]",
}
OVERWRITE = {"--overwrite": "Replace earlier results."}
QUIET = {"-q --quiet": "Show no progress bar and no summary."}
START = {
    "--model MODEL.npz": "Skip training: start from a model that `train` saved, and from its"
    " settings.",
    "--background PICTURE": "Skip training: start from a picture of the empty scene, for subjects"
    " that never leave.",
}
JOBS = {
    "-j --jobs N": "How many files to process at once.  [default: one for each core, up to 8]",
    "--scheduler ADDRESS": "Send the files to this Dask scheduler.",
}
_OUTPUTS = {
    "--codec NAME": "Codec of the .mp4 files: h264, mp4v, auto for h264, or one of PyAV's H.264"
    " encoders, such as h264_nvenc, h264_qsv or h264_videotoolbox.",
    "--padding SECONDS": "Time before and after the event in each clip.",
    "--min-score SCORE": "Least score of an event, from 0 to 1. Motion that scores less goes to"
    " doubtful.csv.",
    "--min-area PIXELS": "Smallest object, as an area in source pixels.  [default: 40, or 0.1% of a"
    " frame under 200x200]",
    "--min-travel FACTOR": "Scales how far an object must move. Above 1, a shorter move is never an"
    " event. At 0 everything that is marked is one, even leaves, snow or a parked car.",
    "--min-duration SECONDS": "Shortest motion that makes an event.",
    "--merge-gap SECONDS": "An event ends after this long without motion.",
    "--label": "Say whether a person, a vehicle or an animal moved. Needs the labels extra.",
    "--label-model NAME|FOLDER": "Label with this object detector from Hugging Face.  [default:"
    " facebook/detr-resnet-50]",
    "--line X1,Y1,X2,Y2": "Count what crosses this line, into crossings.csv. In source pixels. Can"
    " be repeated.",
}
MEASURING = {
    "--animals N": "How many there are. Each then has one identity, with a row in every frame. It"
    " makes --hold inf the default.",
    "--zone NAME=REGION": "Give the time spent in this region, in paths.csv. See --roi. Can be"
    " repeated.",
    "--pixels-per-cm N": "Give the distances in paths.csv in centimetres.",
}
FOOTAGE = FILES | AHEAD | SETTINGS | QUIET  # for a command that separates recordings


def outputs(folder: str, choices: str = ", ".join(OUTPUT_FILES)) -> dict[str, str]:
    """The table of -o, --save and the other flags of `OutputOptions`."""
    return {
        "-o --output DIR": f"Folder for the results.  [default: {folder}]",
        "--save LIST": f"What to write, as a comma list of {choices}; or none.",
        **OVERWRITE,
        **_OUTPUTS,
    }


def settings_from(flags: dict[str, Any]) -> Settings:
    """The defaults, or the settings of `--model`, overridden by the flags that were given."""
    given, model = _given(Settings, flags), flags.get("model")
    if flags.get("animals"):
        given.setdefault("hold", math.inf)
    if (background := flags.get("background")) is not None:
        if model is not None:
            raise click.UsageError("--background and --model each replace training; give only one")
        from grasta_video.sources.pictures import read_picture

        read_picture(background)  # so that a bad picture is reported once, not for each source
    if model is None:
        return Settings.create(**given)
    from grasta_video.api.subtractor import BackgroundSubtractor
    from grasta_video.sources.stills.series import IMAGE_SUFFIXES

    if model.suffix.lower() in IMAGE_SUFFIXES and model.is_file() and not is_zipfile(model):
        raise ModelError(f"{model}: is a picture, not a model; give it as --background")
    saved = BackgroundSubtractor.load(model, **given).settings
    return replace(saved, fps=given.get("fps"))  # the rate belongs to the source, not the model


def options_from(kind: type[_Options], flags: dict[str, Any]) -> _Options:
    """A dataclass from the flags that are named as its fields."""
    return kind(**_given(kind, flags))


def not_finished(names: Sequence[str]) -> GrastaError:
    """The last line of `scan` or `batch`: the files that failed, whose causes were given above."""
    more = len(names) - _NAMED_AT_THE_END
    listed = ", ".join(map(printable, names[:_NAMED_AT_THE_END]))
    rest = f" and {more} more" if more > 0 else ""
    return GrastaError(f"not finished: {listed}{rest}")


def _given(kind: type, flags: dict[str, Any]) -> dict[str, Any]:
    values = {field.name: flags.get(field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None and value != ()}
