"""`grasta-video scan`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from grasta_video.cli import options
from grasta_video.cli.command import PATH, command
from grasta_video.cli.config import camera_flags
from grasta_video.errors import SettingsError
from grasta_video.outputs.report import counted
from grasta_video.support.settings_file import CAMERAS

_FLAGS = {
    "--skip/--no-skip": "Save time by not separating frames in which nothing changes, nor all those"
    " of a long event.  [default: skip]",
    "--join/--no-join": "Treat consecutive files of a camera as one recording.  [default: join]",
    **options.outputs(
        "<PATH's name>_grasta, or scan_grasta for several",
        "events, page, clips (which implies those two), crossings, megadetector",
    ),
}
_LINE = "{:>5}  {:>8}  {:>9}  {:<19}  {:>9}  {}"
_TITLES = _LINE.format("event", "place", "length", "time of day", "peak (px)", "file")


@command(
    _FLAGS | options.JOBS | options.START | options.FOOTAGE,
    save="events,page",
    common="output save roi ignore min-score jobs",
    examples={
        "List the events on a card; then open found/index.html": "card/ -o found",
        "Cut a clip of each event": '"card/**/*.mp4" --save clips',
        "Leave out the clock in the corner": "yard.mp4 --ignore 0,0,300,40",
    },
)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
def scan(paths: tuple[Path, ...], output: Path | None, **flags: Any) -> None:
    """Find the events in recordings, and make a page to browse them.

    Each PATH is a file, a folder or a pattern such as "card/**/*.mp4". A second scan into the same
    output folder does only the files that are new, changed or unfinished.
    """
    from grasta_video.jobs.executors import Workers
    from grasta_video.outputs import runner
    from grasta_video.outputs.event_tables import place_text
    from grasta_video.scan import scanner
    from grasta_video.scan.job import ScanOptions

    ctx, workers = click.get_current_context(), options.options_from(Workers, flags)
    scan_options = options.options_from(ScanOptions, flags)
    named = len(paths) == 1 and paths[0].exists()
    output = output or runner.default_output(paths[0] if named else Path("scan"))
    settings, by_camera = options.settings_from(flags), {}
    for name in ctx.meta.get(CAMERAS, ()):
        place = f"{flags['config']}: [{CAMERAS}.{name}]"
        own = flags | camera_flags(ctx, name, place)
        try:
            by_camera[name] = options.settings_from(own), options.options_from(ScanOptions, own)
        except SettingsError as error:
            raise SettingsError(f"{place}: {error}") from error
    show = _print_row if not scan_options.quiet else lambda row: None
    results = scanner.scan(paths, output, (settings, scan_options), by_camera, workers, show)
    report, sections = results.report, results.sections
    if not scan_options.quiet:
        read = [section for section in sections if section.end]
        length = place_text(sum(section.end - section.start for section in read) + 0.5)
        figures = report.extra
        doubtful = f" and {figures['doubtful']} doubtful" if figures.get("doubtful") else ""
        earlier = figures["files_done_earlier"]
        click.echo(
            f"{counted(figures['events'], 'event')}{doubtful} in {length} of"
            f" {counted(len(read), 'recording')},"
            f" from {counted(sum(len(section.parts) for section in read), 'file')}"
            f"{f', {earlier} of them done earlier' if earlier else ''}."
            f" It took {report.total_seconds:.1f} s.",
            err=True,
        )
        click.echo("\n".join([*report.counts(), report.written(output)]), err=True)
    if failed := [(one.parts or [one.title])[-1] for one in sections if one.error]:
        raise options.not_finished(failed)


def _print_row(row: Mapping[str, str]) -> None:
    time_of_day = row["time_of_day"][:19].replace("T", " ") or "–"
    length = f"{float(row['duration']):.1f} s"
    line = _LINE.format(
        row["event"], row["place"], length, time_of_day, row["peak_area"], row["file"]
    )
    tqdm.write(f"{_TITLES}\n{line}" if row["event"] == "1" else line, file=sys.stdout)
