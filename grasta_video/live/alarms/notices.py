"""The notice of an event's start or end, and everyone who gets it."""

import json
import logging
import os
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from grasta_video.live.alarms.command import LEAVING_SECONDS, MOST_WAITING, Command
from grasta_video.live.options import LiveOptions
from grasta_video.live.work_queue import WorkQueue

Notice = dict[str, Any]

log = logging.getLogger("grasta_video")


def notice_of(
    kind: str, row: Mapping[str, str], time: str, camera: str, name: str, folder: Path
) -> Notice:
    """The "start" or the "end" of the event that has this row of events.csv, at a time of day."""
    paths = {key: str(folder.absolute() / row[key]) for key in ("thumbnail", "clip") if row[key]}
    return {
        "type": kind,
        "event": int(row["event"]),
        "camera": camera,
        "time": time,
        "duration": float(row["duration"]),
        "box": [int(row[name]) for name in ("x", "y", "width", "height")],
        "thumbnail": paths.get("thumbnail"),
        "clip": paths.get("clip"),
        "trouble": None,
        "name": name,
        "score": float(row["score"]) if row.get("score") else None,  # older runs noted none
    }


class Announcer:
    """Logs each notice, prints it for `--json`, and runs `--on-event`. It waits for no reader."""

    def __init__(self, options: LiveOptions, secrets: Collection[str]):
        self._command = None if options.on_event is None else Command(options.on_event, secrets)
        self._printer = WorkQueue("json") if options.json else None

    def announce(self, notice: Notice) -> None:
        """For one thread at a time."""
        line = json.dumps(notice)
        if self._command is not None:
            self._command.send(notice["event"], line)
        if self._printer is not None and self._printer.backlog < MOST_WAITING:
            self._printer.add(partial(_print, line))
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
    """Past Python's buffer, whose lock would hold up the exit if the reader had stalled."""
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
