"""The file in which the page's changes are saved."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from grasta_video.errors import GrastaError
from grasta_video.separation.regions import normalise_regions
from grasta_video.support.settings_file import read_settings, update_settings


class SavedSettings:
    """`typed` names the settings that are on the command line, and so may differ from the file's.

    `trouble` says why some changes are not in the file. They are tried again with the next one.
    """

    def __init__(self, path: Path, typed: Collection[str]):
        self.path, self._typed = path, typed
        self.trouble: str | None = None
        self._waiting: list[tuple[str, Any, Any]] = []  # each key, before and after its change

    def save(self, before: object, changes: Mapping[str, Any]) -> None:
        """Store the `changes` that were made to the settings `before`."""
        self._waiting += [(key, getattr(before, key), value) for key, value in changes.items()]
        try:
            stored = read_settings(self.path) if self.path.exists() else {}
            for key, old, new in self._waiting:
                if key in self._typed and isinstance(new, list):  # only what was drawn or removed
                    kept = normalise_regions(stored.get(key))
                    added = [one for one in new if one not in (*old, *kept)]
                    new = [one for one in kept if one in new or one not in old] + added
                stored[key] = new
            update_settings(self.path, {key: stored[key] for key, *_ in self._waiting})
        except (GrastaError, OSError) as error:
            self.trouble = str(error)
        else:
            self.trouble, self._waiting = None, []
