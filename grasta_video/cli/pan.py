"""`grasta-video pan`."""

import re
from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.run import conclude

_POSITIVE = click.IntRange(min=1)


def _size(
    context: click.Context, flag: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    if match := re.fullmatch("([1-9][0-9]{0,3})[xX×]([1-9][0-9]{0,3})", text.strip()):
        return int(match[1]), int(match[2])
    raise click.BadParameter(f"{text!r} is not a size such as 176x144")


@click.command()
@options.source_argument
@click.option("--size", metavar="WxH", callback=_size, help="Scale the source to this size first.")
@click.option(
    "--width", type=_POSITIVE, metavar="PIXELS", help="Of the view.  [default: half the picture]"
)
@click.option(
    "--step", type=_POSITIVE, metavar="PIXELS", default=20, help="Of each pan.  [default: 20]"
)
@click.option(
    "--period", type=_POSITIVE, metavar="FRAMES", default=100, help="Between pans.  [default: 100]"
)
@options.output_options(folder="<source name>_pan_grasta")
@options.span_options
@options.settings_options
@options.quiet_option
def pan(source: Path, output: Path | None, **flags: Any) -> None:
    """Pan a virtual camera over a video, and time the recovery.

    This is the paper's experiment: a view steps to the right across SOURCE and back. It has
    recovered when the background's error has shed 90% of its jump. --train-from defaults to first
    here, so that training does not see where the camera will go.
    """
    from grasta_video import pan as experiment
    from grasta_video import pipeline
    from grasta_video.sources.files import open_source

    settings = options.settings_from({**flags, "train_from": flags["train_from"] or "first"})
    run_options = options.options_from(pipeline.RunOptions, flags)
    output = output or pipeline.default_output(source, "_pan_grasta")
    camera = {name: flags[name] for name in ("size", "width", "step", "period")}
    whole = open_source(source, run_options.start, run_options.end, settings.fps)
    report = experiment.pan(whole, output, settings, run_options, **camera)
    if not run_options.quiet:
        for entry in report.extra["pans"]:
            click.echo(_describe(entry), err=True)
    conclude(report, output, quiet=run_options.quiet)


def _describe(entry: dict[str, Any]) -> str:
    from grasta_video.writers.report import counted

    def line(what: str, error: float, frames: int | None) -> str:
        end = "not recovered" if frames is None else f"recovered in {counted(frames, 'frame')}"
        return f"  counted from {what}, at {error:.1f}: {end}"

    return "\n".join(
        [
            f"Pan of {entry['shift']:+d} pixels at frame {entry['frame']},"
            f" after an error of {entry['error_before']:.1f} grey levels",
            line("the first new background", entry["error_after"], entry["recovery_frames"]),
            line("the old one", entry["error_unmoved"], entry["recovery_frames_from_unmoved"]),
        ]
    )
