"""Delivers the notice of an event's start or end: to the log, `--json` and `--on-event`."""

import json
import os
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from grasta_video.live.alarms.command import LEAVING_SECONDS, MOST_WAITING, EventCommand
from grasta_video.live.options import LiveOptions
from grasta_video.support.log import log
from grasta_video.support.work_queue import WorkQueue


class Announcer:
    """Never waits for a reader or a command. `secrets` are kept from the command."""

    def __init__(self, options: LiveOptions, secrets: Collection[str]):
        self._command = (
            None if options.on_event is None else EventCommand(options.on_event, secrets)
        )
        self._printer = WorkQueue("json") if options.json else None

    def announce(self, notice: Mapping[str, Any]) -> None:
        """Deliver a notice. One thread at a time may call this."""
        line = json.dumps(notice)
        if self._command is not None:
            self._command.send(notice["event"], line)
        if self._printer is not None and self._printer.backlog < MOST_WAITING:
            self._printer.add(_print, line)
        elif self._printer is not None:
            log.warning("--json: nobody is reading, so a notice is left out")
        time = f"{datetime.fromisoformat(notice['time']):%Y-%m-%d %H:%M:%S}"
        if notice["type"] == "start":
            log.info("Event %d started at %s.", notice["event"], time)
        else:
            log.info(
                "Event %d ended at %s, after %.1f s.", notice["event"], time, notice["duration"]
            )

    def close(self) -> None:
        """Deliver what can still be delivered."""
        if self._command is not None:
            self._command.close()
        if self._printer is not None:
            self._printer.close(LEAVING_SECONDS)


def _print(line: str) -> None:
    """Print without Python's buffer, whose lock would hold up the exit if the reader stalled."""
    descriptor = None
    with suppress(OSError, AttributeError):  # a program that calls us has replaced the stream
        descriptor = sys.stdout.fileno()
    try:
        if descriptor is None:
            print(line, flush=True)
        else:
            os.write(descriptor, f"{line}\n".encode())
    except OSError as error:
        log.warning("--json: a notice cannot be printed: %s", error.strerror)
