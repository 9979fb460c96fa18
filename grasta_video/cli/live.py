"""`grasta-video live`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from grasta_video.cli import config, options
from grasta_video.cli.run import conclude
from grasta_video.live.feeds.address import Address
from grasta_video.live.options import RTSP_TRANSPORTS, LiveOptions
from grasta_video.writers.report import read_report


def _seconds(name: str, text: str) -> Any:
    default = getattr(LiveOptions, name)
    text += f"  [default: {default:g}]" if default else ""
    return click.option(f"--{name}", type=float, metavar="SECONDS", help=text)


@click.command()
@click.argument("camera", default="0")
@click.option("--window/--no-window", default=True, help="Show a window, or run without a screen.")
@_seconds("duration", "Stop this long after the first frame.")
@click.option("--width", type=int, metavar="PIXELS", help="Ask a webcam for this width.")
@click.option("--height", type=int, metavar="PIXELS", help="Ask a webcam for this height.")
@click.option(
    "--fps",
    type=float,
    metavar="RATE",
    help="Ask a webcam for this rate, overrule the one that a stream states, or play a file at it.",
)
@_seconds("timeout", "Reopen a camera that sends nothing for this long. Opening gets twice that.")
@click.option(
    "--rtsp-transport",
    type=click.Choice(RTSP_TRANSPORTS),
    help=f"How RTSP carries the video.  [default: {LiveOptions.rtsp_transport}]",
)
@options.output_options(save="none", folder="<camera>_grasta")
@_seconds("segment", "Start new video files this often.")
@options.model_option
@options.settings_options
@options.quiet_option
def live(camera: str, output: Path | None, **flags: Any) -> None:
    """Separate a webcam or a network camera as it runs.

    CAMERA is an index (0 if left out), a device such as /dev/video2, an rtsp:// or http:// URL, or
    a video file, which plays as a camera would. The window lists its keys.
    """
    from grasta_video.live import loop

    ctx = click.get_current_context()
    if (path := config.config_path(ctx)) is not None and not path.exists():
        config.settings_for(ctx, path)
    if flags["train_from"] == "random":
        raise click.UsageError("live cannot look ahead, so --train-from must be first")
    address, live_options = Address.parse(camera), options.options_from(LiveOptions, flags)
    if output is None:
        output = loop.default_folder(address)
        if _only_watched(output):
            live_options = replace(live_options, overwrite=True)
    report = loop.run_live(address, output, options.settings_from(flags), live_options)
    if report.error == loop.INTERRUPTED:
        if not live_options.quiet:
            click.echo(report.summary(output), err=True)
        raise KeyboardInterrupt
    conclude(report, output, quiet=live_options.quiet)


def _only_watched(folder: Path) -> bool:
    """Whether the folder is that of a live run that saved nothing, which need not stop the next."""
    earlier = read_report(folder) or {}
    return "reconnects" in earlier and earlier.get("outputs") == []
