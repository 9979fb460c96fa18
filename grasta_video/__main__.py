"""The program: `grasta-video`, or `python -m grasta_video`."""

import sys

from grasta_video.support.interrupts import handle_interrupts


def main() -> None:
    """Run the command line. Ctrl-C may come before that has loaded."""
    try:
        handle_interrupts()
        from grasta_video import cli

        cli.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
