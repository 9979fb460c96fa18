"""The options that commands share, and the way from their values to the library's objects.

A command takes the groups that it needs as decorators and their values as `**flags`. A flag that
was not given is None, so that a preset or a saved model can supply it.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from grasta_video._ranges import RANGES
from grasta_video.errors import ModelError
from grasta_video.separation.settings import MODES, PRESETS, TRAIN_FROM, Settings
from grasta_video.writers.options import CODECS, OUTPUT_FILES, OutputOptions
from grasta_video.writers.report import printable

_NAMED_AT_THE_END = 5  # failures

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


def _flag(name: str, kind: Any, metavar: str | None, text: str) -> _Decorator:
    """A flag whose default is that of the field of the same name."""
    field = name.replace("-", "_")
    default = getattr(Settings, field, getattr(OutputOptions, field, None))
    if default is not None:
        text += f"  [default: {f'{default:g}' if isinstance(default, float) else default}]"
    kind = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(f"--{name}", type=kind, metavar=metavar, help=text)


def within(name: str) -> Callable[[click.Context, click.Parameter, Any], Any]:
    """A callback that holds a flag to the range of this name, for one that no dataclass checks."""

    def check(_: click.Context, flag: click.Parameter, value: Any) -> Any:
        return None if value is None else RANGES[name].checked(flag.opts[-1], value)

    return check


def _region(name: str, text: str) -> _Decorator:
    return click.option(f"--{name}", multiple=True, metavar="REGION", help=text)


source_argument = click.argument("source", type=PATH)

settings_options = _group(
    _flag("mode", MODES, None, "Keep learning the background, or freeze it after training."),
    _flag("threshold", float, "LEVELS", "Sensitivity, in grey levels: lower marks more."),
    _flag("hold", float, "SECONDS", "How long something that stops stays foreground."),
    click.option(
        "--cleanup/--no-cleanup",
        default=None,
        help="Remove specks and fill holes. Turn it off for objects a few pixels wide.",
    ),
    _region(
        "roi",
        "Watch only here: a rectangle X,Y,WIDTH,HEIGHT, a polygon X1,Y1,X2,Y2,X3,Y3,... or a"
        " picture that is white there. In source pixels. Can be repeated.",
    ),
    _region("ignore", "Never mark this region, given as for --roi. Can be repeated."),
    click.option("--grey", is_flag=True, default=None, help="Work in grey, not in colour."),
    _flag("scale", float, "FACTOR", "Shrink the frames first: 0.5 halves each side."),
    _flag("preset", tuple(PRESETS), None, "A set-up of the paper, with its plain algorithm."),
    _flag("rank", int, "N", "Dimension of the background's subspace."),
    _flag("train-frames", int, "N", "Frames to train on."),
    _flag("train-from", TRAIN_FROM, None, "Take them from all over the source, or its start."),
    _flag("train-sampling", float, "SHARE", "Share of the pixels used in training."),
    _flag("train-cycles", int, "N", "Passes over the training frames."),
    _flag("sampling", float, "SHARE", "Share of the pixels used to fit each frame."),
    _flag("track-sampling", float, "SHARE", "Share of the pixels used to update the subspace."),
    _flag("iterations", int, "N", "Most ADMM iterations for a frame."),
    _flag("seed", int, "N", "The same input, options and seed give the same masks."),
)

start_options = _group(
    click.option(
        "--model", type=PATH, metavar="MODEL.npz", help="Start from a model that `train` wrote."
    ),
    click.option(
        "--background",
        type=PATH,
        metavar="PICTURE",
        help="Start from a picture of the empty scene, for subjects that never leave.",
    ),
)

span_options = _group(
    _flag("start", str, "FRAME|TIME", "First frame: its number, or a time such as 90s or 1:30."),
    _flag("end", str, "FRAME|TIME", "Last frame, or the time at which to stop."),
    _flag("fps", float, "RATE", "Frames a second, in place of the source's own timing."),
)

jobs_options = _group(
    click.option(
        "-j",
        "--jobs",
        type=int,
        callback=within("jobs"),
        metavar="N",
        help="Files at a time, which share the cores.  [default: one for each core, up to 8]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Send the jobs to this Dask scheduler."),
)

overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier results.")

quiet_option = click.option(
    "-q", "--quiet", is_flag=True, help="Show no progress bar and no summary."
)


def output_options(
    save: str = ",".join(OutputOptions.save),
    folder: str = "<source name>_grasta",
    choices: str = ", ".join(OUTPUT_FILES),
) -> _Decorator:
    """-o, --save, --overwrite, --codec and the event options, with a command's own defaults."""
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
            help=f"Comma list of {choices}; or none.  [default: {save}]",
        ),
        overwrite_option,
        _flag("codec", CODECS, None, "Of the .mp4 files; auto is h264."),
        _flag(
            "min-area",
            float,
            "PIXELS",
            "Smallest object, in source pixels.  [default: 40]",
        ),
        _flag(
            "min-travel",
            float,
            "FACTOR",
            "Scales how far something must go to make an event. At 0 whatever is marked does,"
            " even leaves, snow or a parked car.",
        ),
        _flag(
            "min-score",
            float,
            "SCORE",
            "Least score of an event, from 0 to 1. Lower ones go to doubtful.csv.",
        ),
        _flag("min-duration", float, "SECONDS", "Shortest motion that makes an event."),
        _flag("merge-gap", float, "SECONDS", "Longest stillness within one event."),
        _flag("padding", float, "SECONDS", "Kept before and after the event in each clip."),
        click.option(
            "--copy/--no-copy",
            default=None,
            help="Cut a file's clips without encoding them.  [default: if it is H.264]",
        ),
    )


def settings_from(flags: dict[str, Any]) -> Settings:
    """The defaults, or the settings of `--model`, overridden by the flags that were given."""
    given, model = _given(Settings, flags), flags.get("model")
    if (background := flags.get("background")) is not None:
        if model is not None:
            raise click.UsageError("--background and --model each replace training; give only one")
        from grasta_video.background_picture import read_picture

        read_picture(background)  # once, and not for each of many sources, if it is unreadable
    if model is None:
        return Settings.create(**given)
    from grasta_video.separation.subtractor import BackgroundSubtractor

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

    from grasta_video._pictures import name_for_opencv

    with name_for_opencv(path) as name:
        return path.is_file() and cv2.haveImageReader(name)


def options_from(kind: type[_Options], flags: dict[str, Any]) -> _Options:
    """`OutputOptions`, or a subclass of it, from the flags that are named as its fields."""
    return kind(**_given(kind, flags))


def check_jobs(jobs: int | None, scheduler: str | None) -> None:
    """Refuse both of `jobs_options` together."""
    if jobs and scheduler:
        raise click.UsageError("--jobs is for this machine; a cluster's workers set their own")


def not_finished(names: Sequence[str]) -> str:
    """The last line of a command over many files. Each of these has had a line of its own."""
    more = len(names) - _NAMED_AT_THE_END
    listed = ", ".join(map(printable, names[:_NAMED_AT_THE_END]))
    return f"not finished: {listed}" + f" and {more} more" * (more > 0)


def _given(kind: type, flags: dict[str, Any]) -> dict[str, Any]:
    values = {field.name: flags.get(field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None and value != ()}
