"""Runs a command of ours, and writes the CPU seconds of its stages as JSON.

    python scripts/benchmarks/stages.py RESULT.json run VIDEO ...

A stage's time is that of the threads inside its functions, less that of the stages that those call.
Threads that Python did not start count as decoding, as FFmpeg's do nearly all their work. That
holds on up to three cores; on more, the encoders have threads of their own too.
"""

import json
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import reduce, wraps
from importlib import import_module
from pathlib import Path
from typing import Any

from grasta_video.cli import cli
from grasta_video.support.process import set_up_process

START, DECODING, REST = "start-up", "decoding", "the rest"
# Each function is a module of grasta_video, a colon, and a name in that module.
STAGES = {
    START: ["pipeline.training:new_separator"],
    "training": ["separation.separator:Separator.fit", "separation.robust.threads:_do_each"],
    DECODING: ["sources.prefetch:Prefetch._read", "sources.video.file:VideoSource.__init__"],
    "conversion to BGR": ["sources.video.view:Converter.image"],
    "choosing frames": ["pipeline.stillness:Stillness.unchanged"],
    "masks": ["separation.separator:Separator._mask"],
    "helper threads, at work or waiting": ["separation.robust.threads:_Crew._help"],
    "tracking and events": [
        "pipeline.driver:Pipeline._tracked",
        "pipeline.driver:Pipeline.deliver",
    ],
    "drawing the videos": [
        "separation.robust.separator:RobustSeparator.background_for_video",
        "outputs.video.videos:VideoWriter.write",
    ],
    "encoding": ["outputs.video.encoders:Encoder._add"],
    REST: [],
}


class Accounts:
    """Charges each thread's CPU time to the innermost stage that it is in."""

    def __init__(self) -> None:
        self._seconds: dict[threading.Thread, Counter[str]] = {}
        self._stages: dict[threading.Thread, list[str]] = {}

    def charge(self, thread: threading.Thread) -> list[str]:
        """Book what a running thread has used since its last charge. Returns its stages."""
        seconds = self._seconds.setdefault(thread, Counter())
        stages = self._stages.setdefault(thread, [REST])
        used = time.clock_gettime(time.pthread_getcpuclockid(thread.ident or 0))
        seconds[stages[-1]] += used - seconds.total()  # type: ignore[assignment]
        return stages

    def counted(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any, **options: Any) -> Any:
            self.charge(thread := threading.current_thread()).append(stage)
            try:
                return function(*arguments, **options)
            finally:
                self.charge(thread).pop()

        return call

    def totals(self) -> dict[str, float]:
        for thread in threading.enumerate():
            self.charge(thread)
        seconds = {name: float(sum(s[name] for s in self._seconds.values())) for name in STAGES}
        seconds[DECODING] += time.process_time() - sum(seconds.values())
        return seconds


def main(result: str, *arguments: str) -> None:
    set_up_process()
    accounts = Accounts()
    accounts.charge(threading.current_thread()).append(START)
    for stage, functions in STAGES.items():
        for module, _, name in (function.partition(":") for function in functions):
            *path, last = name.split(".")
            owner = reduce(getattr, path, import_module(f"grasta_video.{module}"))
            setattr(owner, last, accounts.counted(stage, getattr(owner, last)))
    accounts.charge(threading.current_thread())[:] = [REST]
    before = accounts.totals()
    cli(arguments, standalone_mode=False)
    seconds = accounts.totals()
    for name in (DECODING, REST):  # what was booked to these before the command is start-up too
        seconds[name], seconds[START] = seconds[name] - before[name], seconds[START] + before[name]
    Path(result).write_text(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
