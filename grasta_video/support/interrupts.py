"""Makes Ctrl-C and SIGTERM raise KeyboardInterrupt only where Python can pass it on.

Raised in an import, it may leave a library half loaded, to crash or to report something else. In a
callback from LLVM or in a finaliser, it is printed and forgotten.
"""

import _thread
import signal
import sys
import traceback
from threading import Timer, main_thread
from types import FrameType
from typing import Any

_FRAGILE = ("importlib._bootstrap", "_frozen_importlib", "llvmlite.")  # modules' names begin so
_RETRY_SECONDS = 0.02


def handle_interrupts() -> None:
    """Call this in the main thread. Ctrl-C stays ignored if it is, as under a shell's `&`."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _unraisable


def _interrupt(_: int, frame: FrameType | None) -> None:
    modules = (one.f_globals.get("__name__", "") for one, _ in traceback.walk_stack(frame))
    if not any(name.startswith(_FRAGILE) for name in modules):
        raise KeyboardInterrupt
    _retry()


def _unraisable(report: Any) -> None:
    if issubclass(report.exc_type, KeyboardInterrupt):
        _retry()
    else:
        sys.__unraisablehook__(report)


def _retry() -> None:
    timer = Timer(_RETRY_SECONDS, interrupt_main_thread)
    timer.daemon = True
    timer.start()


def interrupt_main_thread() -> None:
    """Run the handler of SIGTERM there."""
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:  # a real signal also ends a wait in the system
        signal.pthread_kill(main_thread().ident or 0, signal.SIGTERM)
