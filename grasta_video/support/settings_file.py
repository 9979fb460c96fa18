"""A TOML settings file, as any editor saves it: reading it, and changing some of its keys."""

import locale
import re
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from grasta_video.errors import SettingsError
from grasta_video.support.files import encoding_of, store, writing

CAMERAS = "cameras"  # the key under which each camera of a scan may have a table
_MOST_BYTES = 1_000_000  # anything larger is a video or a model, given by mistake
_MARK = "\ufeff"  # the byte-order mark, which is written back if it was there
_BACKSLASHES = "put a path with backslashes in single quotes"


def read_settings(path: Path) -> dict[str, Any]:
    """The file's keys, with - for any _, and their values."""
    try:
        entries = tomllib.loads(text := _plain(_read(path)[0]))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{path}: is not TOML: {error}; {_advice(text, str(error))}") from None
    except ValueError:  # Python's limit on the digits of an int
        raise SettingsError(f"{path}: holds a number with thousands of digits") from None
    cameras = entries.pop(CAMERAS, {})
    if not isinstance(cameras, dict) or not all(isinstance(one, dict) for one in cameras.values()):
        raise SettingsError(f"{path}: put a camera's keys under a line like [{CAMERAS}.drive]")
    tables = {name: _checked(path, table) for name, table in cameras.items()}
    return _checked(path, entries) | ({CAMERAS: tables} if tables else {})


def _checked(path: Path, entries: dict[str, Any]) -> dict[str, Any]:
    settings = {}
    for key, value in entries.items():
        for item in value if isinstance(value, list) else [value]:
            _check_text(path, key, item)
        if (name := key.replace("_", "-")) in settings:
            raise SettingsError(f"{path}: {name} is set twice")
        settings[name] = value
    return settings


def update_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """Set some keys to numbers or lists of text. Other lines and the encoding stay as they are."""
    import tomlkit  # of the web extra, as only the page changes settings

    text, encoding = "", "utf-8"
    with writing(path):
        if path.exists():
            read_settings(path)
            text, encoding = _read(path)
    document = tomlkit.parse(_plain(text))
    document.update(changes)
    changed = document.as_string().replace("\n", "\r\n" if "\r\n" in text else "\n")
    changed = _MARK + changed if text.startswith(_MARK) else changed
    store(path.resolve(), changed.encode(encoding, "surrogateescape"))


def _read(path: Path) -> tuple[str, str]:
    """The text and its encoding. Bytes that are not UTF-8 are kept, as they may be in a comment."""
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        raise SettingsError(f"{path}: is too large to be a settings file")
    encoding = encoding_of(raw)
    if sys.platform == "win32" and encoding == "utf-8" and "\ufffd" in raw.decode(errors="replace"):
        encoding = locale.getencoding()  # what Notepad calls ANSI
    try:
        return raw.decode(encoding, "surrogateescape"), encoding
    except UnicodeDecodeError:
        raise SettingsError(f"{path}: is not text; save it as UTF-8") from None


def _plain(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text.removeprefix(_MARK))


def _advice(text: str, complaint: str) -> str:
    """The likely remedy. The line itself is not quoted, since it may hold a password."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if "\0" in text:
        return "save it as UTF-8"
    if re.search("[“”„‘’]", line):
        return "use straight quotes"
    return _BACKSLASHES if "\\" in line else 'write lines such as hold = 30 and save = "events"'


def _check_text(path: Path, key: str, value: Any) -> None:
    if isinstance(value, str) and re.search("[\udc80-\udcff]", value):
        raise SettingsError(f"{path}: {key} is in an unknown encoding; save the file as UTF-8")
    if isinstance(value, str) and re.search("[\0-\x1f]", value):  # "C:\new" holds a line break
        raise SettingsError(f"{path}: {key} holds a control character; {_BACKSLASHES}")
