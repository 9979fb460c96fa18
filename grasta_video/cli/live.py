"""`grasta-video live`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from grasta_video.cli import config, options
from grasta_video.cli.command import command
from grasta_video.cli.run import conclude
from grasta_video.errors import RegionError
from grasta_video.live.options import SAVE_CHOICES, SETTINGS_FILE, TOKEN_VARIABLE, LiveOptions
from grasta_video.separation.settings import TRAIN_FROM
from grasta_video.sources.camera.address import Address
from grasta_video.support.log import log

_PAGE_SETTINGS = ("threshold", "roi", "ignore")  # what the web page can change and save
_FLAGS = {
    "--name NAME": "What the window, page and notices call the camera.",
    "--window/--no-window": "Show a window, or run without a screen.  [default: a window, unless"
    " --web is given]",
    "--duration SECONDS": "Stop this long after the first frame.",
    "--width PIXELS": "Ask a webcam for this width.",
    "--height PIXELS": "Ask a webcam for this height.",
    "--fps RATE": "Ask a webcam for this rate, overrule the one that a stream states, or play a"
    " file at it.",
    "--timeout SECONDS": "Reopen a camera that sends nothing for this long. Opening gets twice"
    " that.",
    "--rtsp-transport": "How RTSP carries the video.",
    "--record URL": "Make the clips and the recording of this second stream, such as the camera's"
    " large one.",
    "--copy/--no-copy": "Copy a network camera's H.264 or H.265, or encode it for any browser."
    "  [default: copy]",
    "--segment SECONDS": "Start new video files this often.",
    "--keep AGE|SIZE": "Delete the oldest recordings beyond this age or total size: 7d, 50GB or"
    " 7d,50GB.",
    "--json": "Print each event's start and end as a line of JSON.",
    "--on-event COMMAND": "Run this at each event's start and end, without a shell. The JSON is its"
    " standard input.",
    "--web [HOST:]PORT": "Serve a page with the picture, the events and a region editor, in place"
    " of the window.  [default HOST: 127.0.0.1]",
    **options.outputs("<camera>_grasta", SAVE_CHOICES),
}


@command(
    _FLAGS | options.START | options.SETTINGS | options.QUIET,
    save="none",
    window=True,
    common="output save window web roi threshold",
    examples={
        "Show the first webcam in a window": "0",
        "Record a network camera's events, and keep them for two weeks": (
            "rtsp://camera/stream --no-window --save events,clips --keep 14d"
        ),
        "Play a file as a camera, and watch it at http://127.0.0.1:8080/": "yard.mp4 --web 8080",
    },
)
@click.argument("camera", default="0")
@click.option(
    "--web-token",
    metavar="TOKEN",
    envvar=TOKEN_VARIABLE,
    help=f"The page's password, needed unless HOST is loopback. Safer in ${TOKEN_VARIABLE}.",
)
# This changes nothing here. It is accepted so that older commands and settings files work.
@click.option("--train-from", type=click.Choice(TRAIN_FROM), hidden=True)
def live(camera: str, output: Path | None, **flags: Any) -> None:
    """Separate a webcam or a network camera as it runs.

    CAMERA is an index (0 if left out), a device such as /dev/video2, an rtsp:// or http:// URL, a
    video file, which plays as a camera would, or - for standard input. The window lists its keys.
    A second run adds to the same output folder.
    """
    from grasta_video.live import loop

    ctx, address = click.get_current_context(), Address.parse(camera)
    output = output or loop.default_folder(address)
    path, saved = flags["config"] or output / SETTINGS_FILE, dict(ctx.default_map or {})
    if flags["web"] is not None:
        saved = saved if flags["config"] else _saved_by_page(ctx, path)
        _take_page_settings(ctx, flags, saved, path)
        if ctx.get_parameter_source("window") is click.core.ParameterSource.DEFAULT:
            flags["window"] = False
    if flags["config"] is not None and not path.exists():
        if flags["web"] is None:
            raise click.UsageError(f"{path}: No such file or directory")
        log.warning("%s does not exist yet; the page's first change makes it", path)
    if flags["train_from"] == "random":
        raise click.UsageError("live cannot look ahead, so --train-from must be first")
    # An empty list in the settings file means no regions, even if the model has some.
    emptied: dict[str, Any] = {
        name: () for name in ("roi", "ignore") if name in saved and not flags[name]
    }
    settings = replace(options.settings_from(flags), **emptied)
    live_options = options.options_from(LiveOptions, flags)
    try:
        report = loop.run_live(address, output, settings, live_options)
    except RegionError as error:
        if saved.get("roi") or saved.get("ignore"):
            raise RegionError(f"{error}; mend or remove the regions in {path}") from error
        raise
    conclude(report, output, quiet=live_options.quiet)


def _saved_by_page(ctx: click.Context, path: Path) -> dict[str, Any]:
    """The settings that the web page has left in the output folder."""
    if not path.exists():
        return {}
    saved = config.settings_for(ctx, path)
    if others := sorted(saved.keys() - set(_PAGE_SETTINGS)):
        raise click.UsageError(f"{path}: also sets {others[0]}; name it with --config")
    log.info("Taking %s from %s.", ", ".join(saved) or "nothing", path)
    return saved


def _take_page_settings(ctx: click.Context, flags: dict[str, Any], saved: dict, path: Path) -> None:
    """Copy into `flags` those of the `saved` that the web page can change, and note the `typed`."""
    typed = flags["typed"] = tuple(one for one in _PAGE_SETTINGS if config.was_typed(ctx, one))
    overruled = LiveOptions(typed=typed, config=flags["config"]).overruled
    for name in sorted(saved.keys() & _PAGE_SETTINGS):
        if name in overruled:
            log.warning("--%s overrules the one in %s", name, path)
        elif name in typed:
            flags[name] = tuple(dict.fromkeys(flags[name] + saved[name]))
        else:
            flags[name] = saved[name]
