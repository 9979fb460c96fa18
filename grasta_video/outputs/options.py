"""What to write and how, checked once. Imports nothing heavy: `--help` reads it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

from grasta_video.errors import SettingsError
from grasta_video.events.event import Event
from grasta_video.events.options import EventOptions
from grasta_video.separation.regions import normalise_line, normalise_regions
from grasta_video.support.ranges import check_fields
from grasta_video.tracking.lines import Line

# The names that --save takes, and their files. `#` stands for a number.
OUTPUT_FILES = {
    "background": "background.mp4",
    "foreground": "foreground.mp4",
    "cutout": "cutout.mov",
    "residual": "residual.mp4",
    "mask": "mask.mkv",
    "masks": "masks/bin#.png",
    "panel": "panel.mp4",
    "recording": "recording.mp4",
    "plate": "background.png",
    "figure": "figure.png",
    "events": "events.csv",
    "clips": "clips/event#.mp4",
    "tracks": "tracks.csv",
    "crossings": "crossings.csv",
    "paths": "paths.csv",
    "heatmap": "heatmap.png",
    "page": "index.html",
}
OF_EVENTS = ("events", "page", "clips")  # the names that are not made of every frame
UNTRACKED = ("background", "foreground", "cutout", "residual", "mask", "masks", "plate")
THUMBNAIL_FILES = "thumbnails/event#.jpg"
DOUBTFUL_FILE, DOUBTFUL_THUMBNAILS = "doubtful.csv", "thumbnails/doubtful#.jpg"
MOT_FILE = "tracks.txt"
_COMPANIONS = {
    "events": [DOUBTFUL_FILE],
    "tracks": [MOT_FILE],
    "page": [THUMBNAIL_FILES, DOUBTFUL_THUMBNAILS],
}
NO_LINE = "--save crossings needs a --line X1,Y1,X2,Y2 to count at"
CODECS = ("auto", "h264", "mp4v")


@dataclass(frozen=True, kw_only=True)
class OutputOptions(EventOptions):
    """Each field is the command-line flag of the same name. `save` may be a comma list."""

    choices: ClassVar[dict[str, str]] = OUTPUT_FILES

    save: tuple[str, ...] = ("background", "foreground")
    overwrite: bool = False
    codec: str = "auto"
    padding: float = 1.0  # seconds
    copy: bool | None = None  # a file's picture into its clips; None where browsers can play it
    label: bool = False
    label_model: str | None = None  # which implies `label`
    line: tuple[str, ...] = ()
    animals: int | None = None
    zone: tuple[str, ...] = ()
    pixels_per_cm: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.label_model is not None)
        save = _output_names(self.save, self.choices)
        if self.lines:
            save = (*save, "crossings")
        if self.zones or self.pixels_per_cm is not None:
            save = (*save, "paths")
        if self.animals is not None and not {"crossings", "paths", "heatmap", "panel"} & set(save):
            save = (*save, "tracks")
        object.__setattr__(self, "save", tuple(dict.fromkeys(save)))
        if self.codec not in CODECS and self.codec not in (others := _h264_encoders()):
            names = ", ".join([*CODECS, *others])
            raise SettingsError(f"--codec must be one of {names}, not {self.codec!r}")
        check_fields(self, as_flags=True)  # those of a subclass too

    @property
    def lines(self) -> list[Line]:
        """Those of `line`, in its order."""
        return [Line(*normalise_line(text)) for text in self.line]

    @property
    def zones(self) -> dict[str, str]:
        """The regions of `zone`, by name."""
        zones: dict[str, str] = {}
        for text in self.zone:
            if not (found := re.fullmatch(r"\s*(\w[\w -]*?)\s*=\s*(.+)", text)):
                raise SettingsError(
                    f"--zone takes NAME=REGION, such as nest=20,10,80,60; not {text[:80]!r}"
                )
            if found[1] in zones:
                raise SettingsError(f"--zone: two are named {found[1]}")
            zones[found[1]] = normalise_regions(found[2])[0]
        return zones

    @property
    def files(self) -> list[str]:
        """The files of `save`, relative to the output folder."""
        return [
            file for name in self.save for file in (self.choices[name], *_COMPANIONS.get(name, ()))
        ]

    @property
    def saves_thumbnails(self) -> bool:
        """Whether events have thumbnails."""
        return "page" in self.save

    @property
    def saves_doubtful_thumbnails(self) -> bool:
        """Doubtful ones have them only for a page."""
        return "page" in self.save

    def with_files(self, event: Event) -> Event:
        """The event with the names of the thumbnail and the clip that are saved of it."""
        if event.doubtful:
            thumbnail, clip = DOUBTFUL_THUMBNAILS if self.saves_doubtful_thumbnails else "", ""
        else:
            thumbnail = THUMBNAIL_FILES if self.saves_thumbnails else ""
            clip = OUTPUT_FILES["clips"] if "clips" in self.save else ""
        thumbnail, clip = (numbered(name, event.number) for name in (thumbnail, clip))
        return replace(event, thumbnail=thumbnail, clip=clip)


def numbered(name: str, number: int, digits: int = 4) -> str:
    """The name with a number in place of its `#`."""
    return name.replace("#", f"{number:0{digits}d}")


def _h264_encoders() -> list[str]:
    """Those in this build of PyAV that take 4:2:0, whether or not this machine can open them."""
    from grasta_video.support.pyav import av

    found = []
    for name in sorted(name for name in av.codecs_available if "264" in name and name != "h264"):
        with suppress(ValueError):  # it only decodes
            formats = av.Codec(name, "w").video_formats  # some leave that to their device
            if not formats or any(one.name in ("nv12", "yuv420p") for one in formats):
                found.append(name)
    return found


def _output_names(value: str | tuple[str, ...], choices: dict[str, str]) -> tuple[str, ...]:
    text = value if isinstance(value, str) else ",".join(value) or "none"
    names = tuple(dict.fromkeys(text.lower().replace(",", " ").split()))
    if names == ("none",):
        return ()
    if not names or not choices.keys() >= set(names):
        raise SettingsError(
            f"--save takes a comma list of {', '.join(choices)}, or none alone; not {text!r}"
        )
    return names
