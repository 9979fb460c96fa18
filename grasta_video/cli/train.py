"""`grasta-video train`."""

from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.command import PATH, command

_OUTPUT = {"-o --output MODEL.npz": "The model file.  [default: <source name>.npz]"}


@command(
    _OUTPUT | options.OVERWRITE | options.AHEAD | options.SETTINGS | options.QUIET,
    common="output overwrite start end",
    examples={
        "Save a model as yard.npz": "yard.mp4",
        "Learn from the first minute, and never mark the clock in the corner": (
            "yard.mp4 -o morning.npz --end 1:00 --ignore 0,0,300,40"
        ),
    },
)
@click.argument("source", type=PATH)
def train(source: Path, output: Path | None, overwrite: bool, quiet: bool, **flags: Any) -> None:
    """Learn a camera's background, and save it as a model.

    Give the model to `run`, `scan`, `live` or `batch` as --model. They then skip training, and use
    the settings given here.
    """
    from grasta_video.outputs import runner
    from grasta_video.pipeline import training
    from grasta_video.sources.files import open_source

    settings = options.settings_from(flags)
    output = output or runner.default_output(source, ".npz")
    opened = open_source(source, flags["start"], flags["end"], settings.fps)
    seconds = training.train_model(opened, output, settings, overwrite=overwrite, quiet=quiet)
    if not quiet:
        click.echo(f"{opened.info.name}: trained in {seconds:.2f} s\nWrote {output}", err=True)
