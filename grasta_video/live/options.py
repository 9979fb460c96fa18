"""The flags of `live` that are not `Settings`. Imports nothing heavy: `--help` reads it."""

import ipaddress
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from grasta_video.errors import SettingsError
from grasta_video.outputs.options import OUTPUT_FILES, OutputOptions
from grasta_video.sources.camera.address import Address, Request

_NOT_SAVED = ("cutout", "paths", "heatmap", "figure")
SAVE_CHOICES = ", ".join(name for name in OUTPUT_FILES if name not in _NOT_SAVED)
OF_PACKETS = ("clips", "recording")  # what is copied from a network camera, or from --record
SETTINGS_FILE = "settings.toml"  # in the output folder: where the page saves, without --config
TOKEN_VARIABLE = "GRASTA_WEB_TOKEN"
SECRET_OPTIONS = ("on_event", "web_token", "record")  # kept out of the report
SHORTEST_TOKEN = 12  # characters; the server does not limit guesses
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_BYTES = {
    f"{prefix}{binary}b": (1024 if binary else 1000) ** power
    for power, prefix in enumerate("kmgt", 1)
    for binary in ("", "i")
}


@dataclass(frozen=True)
class Keep:
    """How old and how large the recordings may grow."""

    seconds: float = math.inf
    size: float = math.inf  # bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        """Such as `7d`, `50GB` or `7d,50GB`."""
        limits: dict[str, float] = {}
        for part in text.lower().split(","):
            match = re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*([a-z]+)\s*", part)
            number, unit = (float(match[1]), match[2]) if match else (0, "")
            name, units = ("seconds", _SECONDS) if unit in _SECONDS else ("size", _BYTES)
            if not number or unit not in units or name in limits:
                raise SettingsError(
                    "--keep takes an age such as 30min, 12h or 7d, a size such as 500MB or 50GB,"
                    f" or both as 7d,50GB; not {text!r}"
                )
            limits[name] = number * units[unit]
        return cls(**limits)


def web_address(text: str) -> tuple[str, int]:
    """The host and the port of `--web`."""
    match = re.fullmatch(r"(?:([\w.-]+):|\[([0-9a-fA-F:.]+)\]:)?([0-9]{1,5})", text)
    if not match or int(match[3]) > 65_535:
        raise SettingsError(f"--web takes a port such as 8080, or HOST:PORT; not {text!r}")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def is_loopback(host: str) -> bool:
    """Whether a host can only be this machine. No name is looked up, since DNS can lie."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True, kw_only=True)
class LiveOptions(OutputOptions):
    """Each field is the command-line flag of the same name."""

    save: tuple[str, ...] = ()
    name: str | None = None
    window: bool = True
    duration: float | None = None  # seconds
    segment: float = 300.0  # seconds; short enough to copy, and for --keep to remove
    keep: str | None = None
    json: bool = False
    on_event: str | None = field(default=None, repr=False)
    web: str | None = None
    web_token: str | None = field(default=None, repr=False)
    config: Path | None = None  # where the page saves its changes
    typed: tuple[str, ...] = ()  # no flag: those of the page's settings that were typed
    width: int | None = None
    height: int | None = None
    timeout: float = Request.timeout
    rtsp_transport: str = Request.rtsp_transport
    record: str | None = field(default=None, repr=False)
    model: Path | None = None
    background: Path | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if others := [name for name in self.save if name in _NOT_SAVED]:
            raise SettingsError(f"live saves no {others[0]}; for that, use run or batch")
        if "page" in self.save and "events" not in self.save:  # it is made from the table
            object.__setattr__(self, "save", (*self.save, "events"))
        if self.name is not None and not (self.name.strip() and self.name.isprintable()):
            raise SettingsError(f"--name takes one line of text, such as door; not {self.name!r}")
        if self.keep is not None:
            Keep.parse(self.keep)
        if self.record is not None:
            if Address.parse(self.record).kind != "stream":
                raise SettingsError("--record takes the URL of a camera's stream")
            if not set(OF_PACKETS) & set(self.save):
                raise SettingsError("--record needs --save clips, or --save recording")
        if self.web is not None:
            self._check_web(web_address(self.web)[0])

    @property
    def announces(self) -> bool:
        """Whether some program gets the events' notices."""
        return self.json or self.on_event is not None

    @property
    def overruled(self) -> list[str]:
        """Those `typed` that replace what the page saves. In its own file, regions are added."""
        return [name for name in self.typed if self.config or name == "threshold"]

    @property
    def saves_thumbnails(self) -> bool:
        """Whether anything that is saved, served or announced names a thumbnail."""
        listed = "events" in self.save or self.web is not None
        return self.announces or self.saves_doubtful_thumbnails or (listed and "clips" in self.save)

    @property
    def saves_doubtful_thumbnails(self) -> bool:
        return "page" in self.save or (self.web is not None and "events" in self.save)

    def request(self, fps: float | None) -> Request:
        """What is asked of the camera."""
        return Request(self.width, self.height, fps, self.timeout, self.rtsp_transport)

    def _check_web(self, host: str) -> None:
        if self.web_token is None and not is_loopback(host):
            raise SettingsError(
                f"--web on {host} shows the camera to the network, so it needs a token; set"
                f" {TOKEN_VARIABLE}, or web-token in the settings file"
            )
        pattern = rf"[A-Za-z0-9._~-]{{{SHORTEST_TOKEN},}}"  # what a URL and a cookie take as it is
        if self.web_token is not None and not re.fullmatch(pattern, self.web_token):
            raise SettingsError(
                f"the web token must be {SHORTEST_TOKEN} or more letters, digits, - or _"
            )
