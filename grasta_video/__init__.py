"""Separate video into background and moving objects with GRASTA, and find its events.

The names in `__all__`, and those of `grasta_video.subspace`, are the public interface. Every other
module is private. Names load on first use, so importing the package loads neither numba nor OpenCV.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grasta_video.api.events import EventDetector, find_events, read_frames
    from grasta_video.api.mog2 import createBackgroundSubtractorGRASTA
    from grasta_video.api.subtractor import BackgroundSubtractor, Separation
    from grasta_video.errors import GrastaError, InputError, ModelError, OutputError, SettingsError
    from grasta_video.events.event import Event
    from grasta_video.separation.settings import Settings
    from grasta_video.tracking.objects import MovingObject

__version__ = "0.1.0"

__all__ = [
    "BackgroundSubtractor",
    "Event",
    "EventDetector",
    "GrastaError",
    "InputError",
    "ModelError",
    "MovingObject",
    "OutputError",
    "Separation",
    "Settings",
    "SettingsError",
    "createBackgroundSubtractorGRASTA",
    "find_events",
    "read_frames",
]

_HOMES = {
    "BackgroundSubtractor": "api.subtractor",
    "Event": "events.event",
    "EventDetector": "api.events",
    "MovingObject": "tracking.objects",
    "Separation": "api.subtractor",
    "Settings": "separation.settings",
    "createBackgroundSubtractorGRASTA": "api.mog2",
    "find_events": "api.events",
    "read_frames": "api.events",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
