"""The clock in a recording's path, which recorders spread over its folders and its name."""

import os
import re
from datetime import datetime
from pathlib import Path

from grasta_video.sources.time.clocks import TIME, clock_in_name, in_local_zone, moment_of

# 2025-04-02, 2025/04/02, 2025040208 or 2025Y04M02D08H, in a path with forward slashes.
_DATE = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_./Y]?(?P<month>0\d|1[0-2])[-_./M]?(?P<day>[0-3]\d)D?"
    r"(?:[-_ T]?(?P<hour>[0-2]\d)H?|[AP]M)?(?!\d)"
)
_HOUR_FOLDER = re.compile(r"/(?P<hour>[0-2]\d)[Hh]?(?=/)")
# In a name: a whole time that is no counter such as GX010007; or one without its hour or seconds.
_WHOLE = re.compile(rf"(?<![a-z\d]){TIME}(?!\d)", re.IGNORECASE)
_NO_HOUR = re.compile(r"\A(?P<minute>\d\d)(?:[-_.:M]?(?P<second>\d\d)(?:S\d*)?)?(?!\d)")
_NO_SECONDS = re.compile(r"\A(?P<hour>\d\d)[-.:h](?P<minute>\d\d)(?!\d)")


def read_path(path: Path) -> tuple[datetime | None, list[str], str]:
    """When a recording began, if its path says, and its folders and its stem without that.

    2025-04-02/08/drive/59.27.mp4 began at 08:59:27, and leaves the folder `drive` and no stem.
    """
    path = Path(os.path.abspath(path))  # noqa: PTH100 (`resolve` would follow links)
    folders = f"{path.parent.as_posix()}/"
    moment, stem = clock_in_name(path.stem) or _under_date(folders, path.stem) or (None, path.stem)
    if moment is not None:
        folders = _without_clock(folders, moment)
    return moment and in_local_zone(moment), list(filter(None, folders.split("/"))), stem


def _under_date(folders: str, stem: str) -> tuple[datetime, str] | None:
    """The moment, and the rest of the stem, where the last date among the folders completes it."""
    dates = list(_DATE.finditer(folders))
    if not dates:
        return None
    parts = dates[-1].groupdict()
    if not parts["hour"] and (hour := _HOUR_FOLDER.search(folders, dates[-1].end())):
        parts["hour"] = hour["hour"]
    for pattern in (_WHOLE, _NO_HOUR if parts["hour"] else _NO_SECONDS):
        if (time := pattern.search(stem)) and (moment := moment_of(parts | time.groupdict())):
            return moment, f"{stem[: time.start()]} {stem[time.end() :]}"
    return None


def _without_clock(folders: str, moment: datetime) -> str:
    """The folders without a moment's month, day and hour, as far as they have those."""
    day = rf"\D?{moment:%d}D?(?:[-_ T]?{moment:%H}H?|[AP]M)?"
    *before, after = re.split(rf"(?<!\d){moment:%Y}\D?{moment:%m}(?:{day})?(?!\d)", folders)
    if before:
        after = re.sub(rf"/{moment:%H}[Hh]?(?=/)", "", after, count=1)
    return "".join([*before, after])
