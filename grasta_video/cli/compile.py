"""`grasta-video compile`."""

import click

from grasta_video.cli import options
from grasta_video.cli.command import command
from grasta_video.errors import GrastaError


@command(
    options.QUIET,
    common="quiet",
    examples={"Before a service first starts": "", "In the build of an image": "--quiet"},
)
def compile(quiet: bool, **_: object) -> None:
    """Compile every kernel now, so that no later command waits for that.

    Run it as the user who will run them, and on the same kind of processor.
    """
    from grasta_video.pipeline.compiling import STEPS, compile_steps
    from grasta_video.pipeline.training import compiling_bar
    from grasta_video.support.jit import cache_folder

    if cache_folder() is None:
        raise GrastaError("the kernels cannot be kept; name a writable folder in NUMBA_CACHE_DIR")
    with compiling_bar(quiet=quiet) as show:
        seconds = compile_steps(list(STEPS), show)
    if not quiet:
        click.echo(f"Compiled in {seconds:.1f} s." if seconds else "Compiled already.", err=True)
