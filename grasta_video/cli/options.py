"""The flags that several commands share, and their conversion to the library's settings.

A command adds a set of flags with a decorator, and receives their values as `**flags`. A flag that
was not given is None, so that a preset or a saved model can supply its value.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from grasta_video.errors import ModelError
from grasta_video.outputs.options import OUTPUT_FILES, OutputOptions
from grasta_video.outputs.report import printable
from grasta_video.separation.settings import MODES, PRESETS, STEP_RULES, TRAIN_FROM, Settings
from grasta_video.support.ranges import RANGES

_NAMED_AT_THE_END = 5  # failed files that the last line names

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Options = TypeVar("_Options", bound=OutputOptions)
_Decorator = Callable[[_Command], _Command]

PATH = click.Path(path_type=Path, readable=False)  # the library says what is wrong with a path


def _group(*options: _Decorator) -> _Decorator:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _flag(
    name: str, kind: Any, metavar: str | None, text: str, default: object = None
) -> _Decorator:
    """A flag whose help shows `default`, or else the default of the field of the same name."""
    field = name.replace("-", "_")
    default = default or getattr(Settings, field, getattr(OutputOptions, field, None))
    if default is not None:
        text += f"  [default: {f'{default:g}' if isinstance(default, float) else default}]"
    kind = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(f"--{name}", type=kind, metavar=metavar, help=text)


def number_option(
    flags: str, metavar: str, text: str, default: float | None = None, limits: str = ""
) -> _Decorator:
    """A flag that no dataclass checks. `RANGES` gives its type and range, by name or `limits`."""
    name = flags.split()[-1]
    allowed = RANGES[limits or name.removeprefix("--")]
    return click.option(
        *flags.split(),
        type=int if allowed.whole else float,
        callback=lambda _, __, value: None if value is None else allowed.checked(name, value),
        metavar=metavar,
        default=default,
        help=text if default is None else f"{text}  [default: {default:g}]",
    )


def _region(name: str, text: str) -> _Decorator:
    return click.option(f"--{name}", multiple=True, metavar="REGION", help=text)


source_argument = click.argument("source", type=PATH)

settings_options = _group(
    _flag(
        "threshold",
        float,
        "LEVELS",
        "How much a pixel must differ from the background, in grey levels. Under 40, less will do"
        " where the noise is low. Raise it for fewer false marks, and lower it for faint objects.",
    ),
    _flag(
        "hold",
        float,
        "SECONDS",
        "How long an object that stops stays marked. With inf it never becomes background.",
    ),
    _region(
        "roi",
        "Mark only inside this region: a rectangle X,Y,WIDTH,HEIGHT, a polygon"
        " X1,Y1,X2,Y2,X3,Y3,... or a picture that is white there. In source pixels. Can be"
        " repeated.",
    ),
    _region("ignore", "Never mark this region, given as for --roi. Can be repeated."),
    click.option(
        "--cleanup/--no-cleanup",
        default=None,
        help="Remove specks and fill holes. Turning it off keeps objects of a pixel or two, and is"
        " slower and noisier.  [default: cleanup]",
    ),
    _flag("mode", MODES, None, "Keep learning the background, or freeze it after training."),
    click.option("--grey", is_flag=True, default=None, help="Work in grey, not in colour."),
    _flag("scale", float, "FACTOR", "Shrink the frames first: 0.5 halves each side."),
    _flag("train-frames", int, "N", "How many frames to learn the background from."),
    _flag(
        "preset",
        tuple(PRESETS),
        "NAME",
        f"Run the paper's plain algorithm in one of its set-ups: {', '.join(PRESETS)}. --hold and"
        " --cleanup then have no effect. Other flags override the set-up.",
    ),
    _flag(
        "step-rule",
        STEP_RULES,
        None,
        "How far a preset steps: by how wrong its background is, or by the paper's Algorithm 3."
        " Without a preset, paper takes lobby.",
    ),
    _flag("rank", int, "N", "Dimension of the subspace: the most lightings that are remembered."),
    _flag(
        "sampling",
        float,
        "SHARE",
        "Share of each frame that the subspace's weights are fitted to, or more in a tiny frame.",
    ),
    _flag(
        "track-sampling",
        float,
        "SHARE",
        "Share of the data that updates the subspace. It sets the cost of learning more than its"
        " pace.",
    ),
    _flag("train-sampling", float, "SHARE", "Share of each training frame used in each pass."),
    _flag("train-cycles", int, "N", "Passes over the training frames."),
    _flag("iterations", int, "N", "Most iterations of the solver (ADMM) for a frame."),
    _flag("seed", int, "N", "On one machine, the same input, flags and seed give the same masks."),
)


def train_from_option(default: str = Settings.train_from) -> _Decorator:
    """--train-from, for a command that can read ahead in its source."""
    text = "Take them from all over the source, or from its start: better if the camera moves far."
    return _flag("train-from", TRAIN_FROM, None, text, default)


start_options = _group(
    click.option(
        "--model",
        type=PATH,
        metavar="MODEL.npz",
        help="Skip training: start from a model that `train` saved, and from its settings.",
    ),
    click.option(
        "--background",
        type=PATH,
        metavar="PICTURE",
        help="Skip training: start from a picture of the empty scene, for subjects that never"
        " leave.",
    ),
)

span_options = _group(
    _flag("start", str, "FRAME|TIME", "First frame: its number, or a time such as 90s or 1:30."),
    _flag("end", str, "FRAME|TIME", "Last frame, or the time at which to stop."),
    _flag("fps", float, "RATE", "Frames a second, in place of the source's own timing."),
)

header_time_option = _flag(
    "header-time",
    ("utc", "local"),
    None,
    "What the time in a video's header is. Many cameras write local time where it should be UTC.",
    "utc",
)

jobs_options = _group(
    number_option(
        "-j --jobs",
        "N",
        "How many files to process at once.  [default: one for each core, up to 8]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Send the files to this Dask scheduler."),
)

overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier results.")

copy_option = click.option(
    "--copy/--no-copy",
    default=None,
    help="Cut clips from the file without encoding them again.  [default: if it is H.264]",
)

quiet_option = click.option(
    "-q", "--quiet", is_flag=True, help="Show no progress bar and no summary."
)

# What `run`, `scan` and `batch` take for each recording, besides the `output_options`.
recording_options = _group(
    copy_option,
    span_options,
    header_time_option,
    start_options,
    settings_options,
    train_from_option(),
    quiet_option,
)

event_options = _group(
    _flag(
        "min-score",
        float,
        "SCORE",
        "Least score of an event, from 0 to 1. Motion that scores less goes to doubtful.csv.",
    ),
    _flag(
        "min-area",
        float,
        "PIXELS",
        "Smallest object, as an area in source pixels.",
        "40, or 0.1% of a frame under 200x200",
    ),
    _flag(
        "min-travel",
        float,
        "FACTOR",
        "Scales how far an object must move. Above 1, a shorter move is never an event. At 0"
        " everything that is marked is one, even leaves, snow or a parked car.",
    ),
    _flag("min-duration", float, "SECONDS", "Shortest motion that makes an event."),
    _flag("merge-gap", float, "SECONDS", "An event ends after this long without motion."),
    click.option(
        "--label",
        is_flag=True,
        default=None,
        help="Say whether a person, a vehicle or an animal moved. Needs the labels extra.",
    ),
    _flag(
        "label-model",
        str,
        "NAME|FOLDER",
        "Label with this object detector from Hugging Face.",
        "facebook/detr-resnet-50",
    ),
)

path_options = _group(
    _flag(
        "animals",
        int,
        "N",
        "How many there are. Each then has one identity, with a row in every frame. It makes"
        " --hold inf the default.",
    ),
    click.option(
        "--zone",
        multiple=True,
        metavar="NAME=REGION",
        help="Give the time spent in this region, in paths.csv. See --roi. Can be repeated.",
    ),
    _flag("pixels-per-cm", float, "N", "Give the distances in paths.csv in centimetres."),
)


def output_options(
    save: str = ",".join(OutputOptions.save),
    folder: str = "<source name>_grasta",
    choices: str = ", ".join(OUTPUT_FILES),
) -> _Decorator:
    """-o, --save and the other flags of `OutputOptions`, with a command's own defaults."""
    return _group(
        click.option(
            "-o",
            "--output",
            type=PATH,
            metavar="DIR",
            help=f"Folder for the results.  [default: {folder}]",
        ),
        click.option(
            "--save",
            default=save,
            metavar="LIST",
            help=f"What to write, as a comma list of {choices}; or none.  [default: {save}]",
        ),
        overwrite_option,
        _flag(
            "codec",
            str,
            "NAME",
            "Codec of the .mp4 files: h264, mp4v, auto for h264, or one of PyAV's H.264 encoders,"
            " such as h264_nvenc, h264_qsv or h264_videotoolbox.",
        ),
        _flag("padding", float, "SECONDS", "Time before and after the event in each clip."),
        event_options,
        click.option(
            "--line",
            multiple=True,
            metavar="X1,Y1,X2,Y2",
            help="Count what crosses this line, into crossings.csv. In source pixels. Can be"
            " repeated.",
        ),
    )


def settings_from(flags: dict[str, Any]) -> Settings:
    """The defaults, or the settings of `--model`, overridden by the flags that were given."""
    given, model = _given(Settings, flags), flags.get("model")
    if flags.get("animals"):
        given.setdefault("hold", math.inf)
    if (background := flags.get("background")) is not None:
        if model is not None:
            raise click.UsageError("--background and --model each replace training; give only one")
        from grasta_video.sources.background_picture import read_picture

        read_picture(background)  # so that a bad picture is reported once, not for each source
    if model is None:
        return Settings.create(**given)
    from grasta_video.api.subtractor import BackgroundSubtractor

    try:
        saved = BackgroundSubtractor.load(model, **given).settings
    except ModelError as error:
        if _is_picture(model):
            raise ModelError(
                f"{model}: is a picture, not a model; give it as --background"
            ) from error
        raise
    return replace(saved, fps=given.get("fps"))  # the rate belongs to the source, not the model


def _is_picture(path: Path) -> bool:
    import cv2

    from grasta_video.sources.pictures import name_for_opencv

    with name_for_opencv(path) as name:
        return path.is_file() and cv2.haveImageReader(name)


def options_from(kind: type[_Options], flags: dict[str, Any]) -> _Options:
    """`OutputOptions`, or a subclass of it, from the flags that are named as its fields."""
    return kind(**_given(kind, flags))


def check_jobs(jobs: int | None, scheduler: str | None) -> None:
    """Refuse --jobs together with --scheduler."""
    if jobs and scheduler:
        raise click.UsageError("--jobs is for this machine; a cluster's workers set their own")


def not_finished(names: Sequence[str]) -> str:
    """The last line of `scan` or `batch`: the files that failed, whose causes were given above."""
    more = len(names) - _NAMED_AT_THE_END
    listed = ", ".join(map(printable, names[:_NAMED_AT_THE_END]))
    return f"not finished: {listed}" + f" and {more} more" * (more > 0)


def _given(kind: type, flags: dict[str, Any]) -> dict[str, Any]:
    values = {field.name: flags.get(field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None and value != ()}
