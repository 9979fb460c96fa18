"""`grasta-video pan`."""

import re
from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.help import Command
from grasta_video.cli.run import conclude

_CAMERA_FLAGS = "size", "width", "step", "period", "zoom", "roll", "smooth"


def _size(
    context: click.Context, flag: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    if match := re.fullmatch("([1-9][0-9]{0,3})[xX×]([1-9][0-9]{0,3})", text.strip()):
        return int(match[1]), int(match[2])
    raise click.BadParameter(f"{text!r} is not a size such as 176x144")


@click.command(
    cls=Command,
    common="output step period zoom roll smooth width size",
    examples={
        "Pan, zoom and roll smoothly": "street.mp4 --smooth --zoom 1.3 --roll 5",
        "Repeat the paper's experiment": "street.mp4 --size 176x144 --preset pan-half",
    },
)
@options.source_argument
@click.option("--size", metavar="WxH", callback=_size, help="Scale the source to this size first.")
@options.number_option(
    "--width",
    "PIXELS",
    "Width of the view.  [default: half the picture, or all of it with --step 0]",
    limits="view_width",
)
@options.number_option("--step", "PIXELS", "How far each move pans.", 20)
@options.number_option("--period", "FRAMES", "Frames from one move to the next.", 100)
@options.number_option(
    "--zoom", "FACTOR", "Magnify by this in one move, and go back in the next.", 1.0
)
@options.number_option(
    "--roll", "DEGREES", "Turn anticlockwise by this in one move, and go back in the next.", 0.0
)
@click.option("--smooth", is_flag=True, help="Glide through each period, instead of jumping.")
@options.output_options(folder="<source name>_pan_grasta")
@options.copy_option
@options.span_options
@options.header_time_option
@options.settings_options
@options.train_from_option("first")
@options.quiet_option
def pan(source: Path, output: Path | None, **flags: Any) -> None:
    """Test how well the background follows a simulated moving camera.

    SOURCE must come from a still camera. A virtual one rests at its left edge for one period, then
    moves once in each period, to the right and back. It has no parallax, motion blur or rolling
    shutter, so a real camera is harder. Footage from a camera that really moves needs only `run`.

    panned.mp4 is what it saw. pan.csv has each frame's error: the mean absolute difference, in grey
    levels, between the background and the empty scene. The median of 51 frames stands for that
    scene, so a change of light counts as error.

    Recovery is judged by alignment, which light and people hardly change. After a jump, the
    background has recovered when at most 10% of its detail is the old view's. report.json has that
    share for each frame, as misalignment. --save figure draws the first move.
    """
    from grasta_video import pan as experiment
    from grasta_video.outputs import runner
    from grasta_video.sources.files import open_source

    if (flags["step"], flags["zoom"], flags["roll"]) == (0, 1, 0):
        raise click.UsageError("with --step 0 the camera never moves; add --zoom or --roll")
    settings = options.settings_from({**flags, "train_from": flags["train_from"] or "first"})
    run_options = options.options_from(runner.RunOptions, flags)
    output = output or runner.default_output(source, "_pan_grasta")
    camera = {name: flags[name] for name in _CAMERA_FLAGS}
    whole = open_source(
        source, run_options.start, run_options.end, settings.fps, run_options.header_time
    )
    report = experiment.pan(whole, output, settings, run_options, **camera)
    if not run_options.quiet:
        for number, entry in enumerate(report.extra["pans"]):
            move = _name(entry["shift"], flags["zoom"], flags["roll"], back=number % 2 == 1)
            click.echo(_describe(move, entry, smooth=flags["smooth"]), err=True)
    conclude(report, output, quiet=run_options.quiet)


def _name(shift: int, zoom: float, roll: float, *, back: bool) -> str:
    parts = [
        (shift != 0, f"pan of {shift:+d} pixels"),
        (zoom != 1, f"zoom by {1 / zoom if back else zoom:.3g}"),
        (roll != 0, f"roll of {-roll if back else roll:+g} degrees"),
    ]
    return ", ".join(text for moved, text in parts if moved).capitalize()


def _describe(move: str, entry: dict[str, Any], *, smooth: bool) -> str:
    from grasta_video.outputs.report import counted

    before = entry["error_before"]
    start = f"{move} at frame {entry['frame']}, after an error of {before:.1f} grey levels"
    if smooth:
        mean, worst = entry["error_mean"], entry["error_worst"]
        return f"{start}\n  on the way: {mean:.1f} on average, and {worst:.1f} at worst"
    frames, left = entry["recovery_frames"], entry["misalignment"]
    if frames is None:
        return f"{start}\n  not recovered: {left[-1]:.0%} misaligned after {len(left)} frames"
    return f"{start}\n  {left[0]:.0%} misaligned at first; recovered in {counted(frames, 'frame')}"
