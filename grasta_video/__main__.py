"""The program: `grasta-video`, or `python -m grasta_video`."""

import os
import sys
import threading
from contextlib import suppress

from grasta_video.support.interrupts import handle_interrupts


def main() -> None:
    """Run the command line. Ctrl-C may come before that has loaded."""
    try:
        handle_interrupts()
        from grasta_video import cli

        cli.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        _leave(130)
    except SystemExit as end:
        _leave(end.code)


def _leave(status: str | int | None) -> None:
    """Python would wait for the reader of a hung camera until its --timeout."""
    if isinstance(status, int) and any(one.name == "camera" for one in threading.enumerate()):
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    main()
