"""The flags of `live` that are not `Settings`. Imports nothing heavy: `--help` reads it."""

import math
from dataclasses import dataclass
from pathlib import Path

from grasta_video.errors import SettingsError
from grasta_video.writers.options import OutputOptions

RTSP_TRANSPORTS = ("tcp", "udp")
_LARGEST = {"width": 8192, "height": 8192, "timeout": 86_400}


@dataclass(frozen=True, kw_only=True)
class LiveOptions(OutputOptions):
    """Each field is the command-line flag of the same name."""

    save: tuple[str, ...] = ()
    window: bool = True
    duration: float | None = None  # seconds
    segment: float = 300.0  # seconds; the most that a power cut costs
    width: int | None = None
    height: int | None = None
    timeout: float = 5.0  # seconds; longer than a hiccup of Wi-Fi
    rtsp_transport: str = "tcp"  # UDP loses packets, and the smears are taken for motion
    model: Path | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("duration", "segment", "width", "height", "timeout"):
            value, most = getattr(self, name), _LARGEST.get(name, math.inf)
            if value is not None and not 0 < value <= most:
                limit = f" and at most {most}" if name in _LARGEST else ""
                raise SettingsError(f"--{name} must be above 0{limit}, not {value:g}")
