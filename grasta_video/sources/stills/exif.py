"""When a camera took a picture."""

import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from PIL import Image
from PIL.ExifTags import IFD, Base

from grasta_video.sources.pictures import reading_headers

# Reconyx's HyperFire cameras state the time only in their maker note, which starts with this mark.
_HYPERFIRE, _HYPERFIRE_CLOCK = b"\x01\xf1", struct.Struct("<22x6H")


def taken_at(path: Path) -> datetime | None:
    """The moment by the camera's own clock, with a zone if the camera states one."""
    with reading_headers(), Image.open(path) as picture:
        tags = picture.getexif().get_ifd(IFD.Exif)
        taken, fraction, offset = (
            str(tags.get(tag, "")).strip("\0 ")
            for tag in (Base.DateTimeOriginal, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal)
        )
        if not taken and (note := tags[Base.MakerNote]).startswith(_HYPERFIRE):
            second, minute, hour, month, day, year = _HYPERFIRE_CLOCK.unpack_from(note)
            return datetime(year, month, day, hour, minute, second)
        moment = datetime.strptime(taken, "%Y:%m:%d %H:%M:%S")
        with suppress(ValueError):  # there is none, or it is blanks around a colon
            moment = moment.replace(tzinfo=datetime.strptime(offset, "%z").tzinfo)
        return moment + timedelta(seconds=float(f"0.{fraction}") if fraction.isdigit() else 0)
    return None
