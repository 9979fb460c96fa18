"""`grasta-video pan`."""

import re
from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.command import PATH, command
from grasta_video.cli.run import conclude
from grasta_video.outputs.report import counted

_CAMERA = {
    "--size picture_size WxH": "Scale the source to this size first.",
    "--width view_width PIXELS": "Width of the view.  [default: half the picture, or all of it with"
    " --step 0]",
    "--step PIXELS": "How far each move pans.",
    "--period FRAMES": "Frames from one move to the next.",
    "--zoom FACTOR": "Magnify by this in one move, and go back in the next.",
    "--roll DEGREES": "Turn anticlockwise by this in one move, and go back in the next.",
    "--smooth": "Glide through each period, instead of jumping.",
}
_MOVES = {"step": 20, "period": 100, "zoom": 1.0, "roll": 0.0, "smooth": False}  # by default


@command(
    _CAMERA | options.outputs("<source name>_pan_grasta") | options.FOOTAGE,
    common="output step period zoom roll smooth width size",
    examples={
        "Pan, zoom and roll smoothly": "street.mp4 --smooth --zoom 1.3 --roll 5",
        "Repeat the paper's experiment": "street.mp4 --size 176x144 --preset pan-half",
    },
    train_from="first",
    **_MOVES,
)
@click.argument("source", type=PATH)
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

    camera = {name: flags[name] for name in _MOVES}
    camera.update(width=flags["view_width"], size=_size(flags["picture_size"]))
    if (flags["step"], flags["zoom"], flags["roll"]) == (0, 1, 0):
        raise click.UsageError("with --step 0 the camera never moves; add --zoom or --roll")
    run_options = options.options_from(runner.RunOptions, flags)
    output = output or runner.default_output(source, "_pan_grasta")
    report = experiment.pan(source, output, options.settings_from(flags), run_options, **camera)
    if not run_options.quiet:
        for number, entry in enumerate(report.extra["pans"]):
            move = _name(entry["shift"], flags["zoom"], flags["roll"], back=number % 2 == 1)
            click.echo(_describe(move, entry, smooth=flags["smooth"]), err=True)
    conclude(report, output, quiet=run_options.quiet)


def _size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if match := re.fullmatch("([1-9][0-9]{0,3})[xX×]([1-9][0-9]{0,3})", text.strip()):
        return int(match[1]), int(match[2])
    raise click.BadParameter(f"{text!r} is not a size such as 176x144", param_hint="'--size'")


def _name(shift: int, zoom: float, roll: float, *, back: bool) -> str:
    parts = [
        (shift != 0, f"pan of {shift:+d} pixels"),
        (zoom != 1, f"zoom by {1 / zoom if back else zoom:.3g}"),
        (roll != 0, f"roll of {-roll if back else roll:+g} degrees"),
    ]
    return ", ".join(text for moved, text in parts if moved).capitalize()


def _describe(move: str, entry: dict[str, Any], *, smooth: bool) -> str:
    before = entry["error_before"]
    start = f"{move} at frame {entry['frame']}, after an error of {before:.1f} grey levels"
    if smooth:
        mean, worst = entry["error_mean"], entry["error_worst"]
        return f"{start}\n  on the way: {mean:.1f} on average, and {worst:.1f} at worst"
    frames, left = entry["recovery_frames"], entry["misalignment"]
    if frames is None:
        return f"{start}\n  not recovered: {left[-1]:.0%} misaligned after {len(left)} frames"
    return f"{start}\n  {left[0]:.0%} misaligned at first; recovered in {counted(frames, 'frame')}"
