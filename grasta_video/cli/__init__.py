"""The command line. Each command parses its flags, calls the library and prints the result.

Commands import OpenCV and numba inside their functions, so that `--help` starts quickly.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import click
from tqdm import tqdm

from grasta_video import __version__
from grasta_video.errors import GrastaError, SettingsError
from grasta_video.sources.camera.passwords import redact
from grasta_video.support.interrupts import handle_interrupts
from grasta_video.support.log import log
from grasta_video.support.process import set_up_process
from grasta_video.support.shortage import is_shortage

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130

# Each is a module of this package that holds a click command of the same name.
_COMMANDS = ("run", "scan", "live", "batch", "pan", "train", "evaluate", "compile")
_NO_SYSTEM_LIBRARY = (
    "OpenCV cannot load {library}; install it (Debian, Ubuntu: apt install libgl1 libglib2.0-0), or"
    " run: pip uninstall -y opencv-python && pip install opencv-python-headless"
)
_SHORTAGE = (
    "out of memory or threads; lower --scale, --rank or --train-frames, or raise the limit"
    " (ulimit -v, ulimit -u)"
)


class _Failure(click.ClickException):
    """An error that is shown as one line, without passwords, and sets the exit status."""

    def __init__(self, message: str, status: int):
        super().__init__(redact(" ".join(message.splitlines())))
        self.exit_code = status  # type: ignore[misc]


class _Messages(logging.Handler):
    """Shows the library's log on standard error, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        # One write, so that a line of --json from another thread cannot split this line.
        tqdm.write(f"{prefix}{record.getMessage()}\n", file=sys.stderr, end="")


@contextmanager
def _failures_in_one_line() -> Iterator[None]:
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):
        raise  # click shows the help; or ends quietly, as under `| head`
    except click.UsageError as error:
        raise _Failure(error.format_message(), WRONG_USAGE) from error
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(INTERRUPTED) from None
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        status = WRONG_USAGE if isinstance(error, SettingsError) else FAILED
        raise _Failure(cause, status) from error


def _cause(error: Exception) -> str | None:
    """A message for our own error, or the system's. None for a bug, which keeps its traceback."""
    if isinstance(error, GrastaError):
        return str(error)
    if is_shortage(error):
        return _SHORTAGE
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}"
    encoding = sys.getfilesystemencoding()
    if isinstance(error, UnicodeEncodeError) and error.encoding == encoding != "utf-8":
        return f"{error.object}: this locale cannot spell the name; set PYTHONUTF8=1"
    library, found, _ = str(error).partition(": cannot open shared object file")
    if found and isinstance(error, ImportError):
        return _NO_SYSTEM_LIBRARY.format(library=library)
    return None


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _failures_in_one_line():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _failures_in_one_line():
            return super().invoke(ctx)


@click.group(
    "grasta-video",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="grasta-video")
@click.pass_context
def cli(ctx: click.Context) -> None:
    """Separate video into background and moving objects, with GRASTA.

    \b
    Examples:
      grasta-video run street.mp4   # write background.mp4 and foreground.mp4
      grasta-video scan card/       # find the events in a folder of recordings
      grasta-video live --help      # the flags of one command, with examples
    """
    handler = _Messages()
    ctx.call_on_close(partial(log.setLevel, log.level))
    ctx.call_on_close(partial(log.removeHandler, handler))
    log.setLevel(logging.INFO)
    log.addHandler(handler)


def main() -> None:
    """The entry point: set up the process, treat SIGTERM as Ctrl-C, and run `cli`."""
    set_up_process()
    handle_interrupts()
    cli(prog_name="grasta-video")
