"""The scan of one file: its flags, what comes of it, and the record by which it can be skipped."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar, Self

from grasta_video.errors import GrastaError, SettingsError
from grasta_video.events.event import Event, Rectangle, rectangle
from grasta_video.events.options import EventOptions
from grasta_video.jobs.job import Job
from grasta_video.jobs.records import RECORDS_VERSION, RecordFile, deciding_fields, digest, stamps
from grasta_video.outputs.options import OF_EVENTS, OUTPUT_FILES
from grasta_video.outputs.runner import RunOptions
from grasta_video.sources.files import is_video_file

RECORDS = ".scan"  # the folder, in the output folder
FILES_TABLE = "files.csv"
_SAVED = (*OF_EVENTS, "crossings", "megadetector")
_DECIDING = (*asdict(EventOptions()), "start", "end", "skip", "join", "line", "header_time")
_FILES = ("thumbnail", "clip")  # of a candidate
SUMMED = ("frames", "damaged_frames", "training_seconds", "separation_seconds")  # as in a report

# Where an object of a candidate was: the frame's number and time, whether it is doubtful, its box.
Sighting = tuple[int, float, bool, Rectangle]


@dataclass(frozen=True, kw_only=True)
class ScanOptions(RunOptions):
    """Each field is the command-line flag of the same name."""

    choices: ClassVar[dict[str, str]] = OUTPUT_FILES | {"megadetector": "megadetector.json"}

    save: tuple[str, ...] = OF_EVENTS[:2]
    skip: bool = True
    join: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if others := [name for name in self.save if name not in _SAVED]:
            raise SettingsError(
                f"scan saves only {', '.join(_SAVED)}; for {others[0]}, use run or batch"
            )
        if "clips" in self.save:  # they are of no use without the table that says what they are
            object.__setattr__(self, "save", tuple(dict.fromkeys([*OF_EVENTS, *self.save])))

    @property
    def files(self) -> list[str]:
        return [*super().files, FILES_TABLE]


@dataclass(kw_only=True)
class Scanned:
    """What a file holds. Times and frame numbers are its own, and below 0 in its lead-in.

    `candidates` are `stored` events, whose files are named from the job's `folder`.
    """

    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    joined: bool = False  # it goes on from the file before it
    started: str | None = None  # the time of day at time 0
    clock_changes: list[tuple[float, str]] = field(default_factory=list)
    start: float = 0.0
    end: float = 0.0
    last_frame: int = 0
    candidates: list[dict[str, Any]] = field(default_factory=list)
    frames: int = 0
    separated_frames: int = 0
    damaged_frames: int = 0
    compile_seconds: float = 0.0
    training_seconds: float = 0.0
    separation_seconds: float = 0.0
    size: tuple[int, int] = (0, 0)  # the first records lack this, and all that follows
    fps: float = 0.0  # its own, whatever --fps says
    sightings: list[Sighting] = field(default_factory=list)
    # The frame's number and time, and the line, the direction and the identity of each.
    crossings: list[tuple[int, float, int, str, int]] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # on why it has no event
    chunks: list[int] = field(default_factory=list)  # their bounds, if it is left to `chunk_jobs`
    # A folder's stills, as `Source.stills` gives them. The rest tell of those by their numbers.
    stills: dict[str, tuple[int, float]] = field(default_factory=dict)
    unread: list[int] = field(default_factory=list)
    unsure: list[int] = field(default_factory=list)  # not to be judged; a video's frames too
    # Each one's first and last still. A candidate that touches a burst counts for all of it.
    bursts: list[tuple[int, int]] = field(default_factory=list)

    @property
    def began(self) -> datetime | None:
        return datetime.fromisoformat(self.started) if self.started else None

    def events(self, folder: Path = Path()) -> list[Event]:
        """The candidates, with their files in this folder."""
        events = []
        for entry in self.candidates:
            files: Any = {kind: str(folder / entry[kind]) for kind in _FILES if entry[kind]}
            box, labels = rectangle(entry["box"]), tuple(entry.get("labels", ()))
            events.append(replace(Event(**entry | files), box=box, labels=labels))
        return events


def sighted(event: Event, sightings: Iterable[Sighting]) -> list[tuple[float, Rectangle]]:
    """The times and the boxes of those that are a candidate's."""
    return [
        (time, box)
        for number, time, doubtful, box in sightings
        if doubtful == event.doubtful and event.first_frame <= number <= event.last_frame
    ]


def stored(event: Event) -> dict[str, Any]:
    """An event as JSON can hold it. A record's box is left, top, right and bottom."""
    x, y, width, height = event.box
    return asdict(replace(event, box=(x, y, x + width, y + height), time_of_day=None, crops=()))


@dataclass(frozen=True, kw_only=True)
class ScanJob(Job[Scanned]):
    """`before` are the last few files of the same camera, nearest first.

    What comes of a job depends on no other job, so it is the same wherever and whenever it is done.
    """

    options: ScanOptions
    camera: str = ""
    before: tuple[Path, ...] = ()
    lender: Path | None = None  # the file on which its model is trained, if that fits
    chunk: range | None = None  # the places of its frames, if it is for only a chunk of the file

    @property
    def folder(self) -> Path:
        """Where its thumbnails and clips are kept."""
        folder = self.records / digest(str(self.source))
        return folder if self.chunk is None else folder / f"from{self.chunk.start}"

    @property
    def record(self) -> RecordFile:
        return RecordFile(self.folder.with_suffix(".json"))

    @property
    def cuts_clips(self) -> bool:
        """Whether clips are made of the frames as they pass, as there is no video to cut."""
        return "clips" in self.options.save and not is_video_file(self.source)

    def failure(self, cause: str) -> Scanned:
        return Scanned(error=cause)

    def after_crash(self) -> Self | None:
        alone = replace(self, before=(), lender=None)  # one of those may be the cause
        return None if alone == self else alone

    def deciding(self) -> dict[str, str]:
        """All that decides the events, besides the footage, by the name that a user knows."""
        given, flags = deciding_fields(self.options), deciding_fields(self.settings)
        flags |= {name: given[name] for name in _DECIDING if name in given}
        flags |= {"model": self.options.model, "background": self.options.background}
        named = {f"--{name.replace('_', '-')}": repr(value) for name, value in flags.items()}
        for path, *stamp in stamps(self.given_files()):
            named[path] = repr(stamp)
        return named | {"the version of grasta-video": RECORDS_VERSION}

    def inputs(self) -> list[str]:
        """A digest of the settings and the file, and one of each file before it; "" for none."""
        clips = (self.options.padding, self.options.codec) if self.cuts_clips else None
        own = digest([self.deciding(), clips, *stamps(self.footage())])
        return [own, *(digest([*stamps(filter(Path.is_file, [one]))]) for one in self.before), ""]

    def recorded(self) -> Scanned | None:
        """What was last found in the file, whole or not, if its inputs are as they were."""
        with suppress(GrastaError, OSError, KeyError, TypeError):  # the job will say what is wrong
            entry = self.record.read()
            scanned, inputs = Scanned(**entry["scanned"]), entry["inputs"]
            names = (one[kind] for one in scanned.candidates for kind in _FILES)
            whole = all((self.folder / name).exists() for name in names)
            if not scanned.fps and (self.source.is_dir() or "megadetector" in self.options.save):
                return None  # these need more than the first records hold
            if whole and inputs == self.inputs()[: len(inputs)]:
                return scanned
        return None
