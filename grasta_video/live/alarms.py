"""Delivers the notice of an event's start or end: to the log, `--json` and `--on-event`."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import datetime
from time import monotonic
from typing import Any

from grasta_video.errors import SettingsError
from grasta_video.live.options import LiveOptions
from grasta_video.sources.camera.passwords import redact
from grasta_video.support.child import DETACHED
from grasta_video.support.log import log
from grasta_video.support.work_queue import WorkQueue

AT_ONCE = 8  # commands; enough that a hung webhook does not delay the next event's alarm
MOST_WAITING = 100  # notices; any more would be too old to be of use
TIMEOUT_SECONDS = 60.0  # time to upload a clip
LEAVING_SECONDS = 5.0  # that the last notices get when the run ends
_POLL_SECONDS = 0.1
_STANDARD_ERROR = 2
_SHELL_WORDS = {"|", "||", "&&", ";", ">", ">>", "<"}


class Announcer:
    """Never waits for a reader or a command. `secrets` are kept from the command."""

    def __init__(self, options: LiveOptions, secrets: Collection[str]):
        text = options.on_event
        self._command = None if text is None else EventCommand(text, secrets)
        self._printer = WorkQueue("json") if options.json else None

    def announce(self, notice: Mapping[str, Any]) -> None:
        """Deliver a notice. One thread at a time may call this."""
        line, event = json.dumps(notice), notice["event"]
        if self._command is not None:
            self._command.send(event, line)
        if self._printer is not None and self._printer.backlog < MOST_WAITING:
            self._printer.add(_print, line)
        elif self._printer is not None:
            log.warning("--json: nobody is reading, so a notice is left out")
        time = f"{datetime.fromisoformat(notice['time']):%Y-%m-%d %H:%M:%S}"
        if notice["type"] == "start":
            log.info("Event %d started at %s.", event, time)
        else:
            log.info("Event %d ended at %s, after %.1f s.", event, time, notice["duration"])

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


class EventCommand:
    """Checked when it is made. It gets no environment variable that holds one of the `secrets`."""

    def __init__(self, text: str, secrets: Collection[str]):
        words = _words(text)
        self._name = words[0]  # the arguments are never shown: a webhook's URL is a secret
        self._arguments = text if sys.platform == "win32" else words  # Windows takes one string
        self._environment = {
            name: value for name, value in os.environ.items() if not _holds(value, secrets)
        }
        self._pool = ThreadPoolExecutor(AT_ONCE, "on-event")
        self._jobs: list[tuple[int, Future[None]]] = []
        self._last_moment = float("inf")

    def send(self, event: int, line: str) -> None:
        """Run it with `line` as its input, once it is done with this event's earlier notice."""
        self._jobs = [(number, job) for number, job in self._jobs if not job.done()]
        if len(self._jobs) >= MOST_WAITING:
            self._complain(event, "is too far behind, and was not run")
            return
        earlier = [job for number, job in self._jobs if number == event]
        self._jobs.append((event, self._pool.submit(self._run, event, line, earlier)))

    def close(self) -> None:
        """Give what is running a little time, and then end it."""
        self._last_moment = monotonic() + LEAVING_SECONDS
        self._pool.shutdown()

    def _run(self, event: int, line: str, earlier: list[Future[None]]) -> None:
        wait(earlier)
        if monotonic() > self._last_moment:
            self._complain(event, "was not run, as the run has ended")
            return
        try:
            process = subprocess.Popen(
                self._arguments,
                stdin=subprocess.PIPE,
                stdout=_STANDARD_ERROR,  # standard output is for --json alone
                env=self._environment,
                **DETACHED,  # which also lets `_kill` end all that it starts
            )
        except OSError as error:
            self._complain(event, f"cannot be run: {error.strerror}")
            return
        assert process.stdin is not None
        with suppress(OSError), process.stdin:  # it need not read
            process.stdin.write(f"{line}\n".encode())
        deadline = monotonic() + TIMEOUT_SECONDS
        while process.poll() is None and monotonic() < min(deadline, self._last_moment):
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
        if process.returncode is None:
            _kill(process)
            self._complain(event, "took too long, and was stopped")
        elif process.returncode:
            self._complain(event, f"failed with status {process.returncode}")

    def _complain(self, event: int, text: str) -> None:
        log.warning("--on-event, event %d: %s %s", event, self._name, text)


def _words(text: str) -> list[str]:
    try:
        words = shlex.split(text, posix=sys.platform != "win32")
    except ValueError as error:
        raise SettingsError(f"--on-event: {str(error).lower()}") from None
    if not words or not shutil.which(words[0].strip('"')):
        raise SettingsError(f"--on-event: cannot find a program {''.join(words[:1])!r} to run")
    if found := _SHELL_WORDS.intersection(words):
        raise SettingsError(f"--on-event runs without a shell; put {min(found)} in a script")
    return words


def _holds(value: str, secrets: Collection[str]) -> bool:
    """Whether a value is a secret, or a URL with one. /home/admin may merely resemble one."""
    return any(value == one or value.count(one) > redact(value).count(one) for one in secrets)


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End it, and whatever it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
