"""The package's logger. The command line prints its messages, and a program may handle them."""

import logging

log = logging.getLogger("grasta_video")
