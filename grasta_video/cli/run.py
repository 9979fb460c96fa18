"""`grasta-video run`."""

from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.command import PATH, command
from grasta_video.errors import GrastaError
from grasta_video.outputs.report import INTERRUPTED, Report


@command(
    options.outputs("<source name>_grasta") | options.MEASURING | options.START | options.FOOTAGE,
    common="output save overwrite threshold hold",
    examples={
        "Write background.mp4 and foreground.mp4 to street_grasta/": "street.mp4",
        "List the events in one region, and cut a clip of each": (
            "yard.mp4 --roi 20,10,400,300 --save events,clips"
        ),
        "Track animals that may rest": "arena.mp4 --save tracks,panel --min-area 20 --hold inf",
    },
)
@click.argument("source", type=PATH)
def run(source: Path, output: Path | None, **flags: Any) -> None:
    """Separate a video into background and moving objects.

    SOURCE is a video file, a folder of images, a TIFF stack, a data set's folder that holds input/
    or input.mp4, or - for standard input. Write a name that starts with a dash as ./-name.mp4.
    """
    from grasta_video.outputs import runner

    run_options = options.options_from(runner.RunOptions, flags)
    output = output or runner.default_output(source)
    report = runner.run(source, output, options.settings_from(flags), run_options)
    conclude(report, output, quiet=run_options.quiet)


def conclude(report: Report, output: Path, *, quiet: bool) -> None:
    """Print the summary, and fail if the source ended early."""
    if not quiet:
        click.echo(report.summary(output), err=True)
    if report.error == INTERRUPTED:
        raise KeyboardInterrupt
    if report.error is not None or not report.complete:
        partly = f"{report.source}: only a part could be read, so the results are incomplete"
        raise GrastaError(report.error or partly)
