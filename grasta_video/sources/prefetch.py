"""Reading ahead on a thread, so that decoding overlaps with the work on earlier frames."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from queue import Empty, Queue
from threading import Thread
from typing import Generic, Self, TypeVar

_Item = TypeVar("_Item")
# Seconds to wait for the reader when leaving early. It stops at its next item, which may lie
# minutes of decoding away in a file that cannot be jumped in.
_PATIENCE = 2.0


class Prefetch(Generic[_Item]):
    """Inside `with`, iterates over `items` up to `ahead` in advance, and re-raises their errors."""

    def __init__(self, items: Generator[_Item, None, None], ahead: int):
        self._items, self._stopped = items, False
        self._queue: Queue[tuple[_Item] | Exception | None] = Queue(max(ahead, 1))
        self._thread = Thread(target=self._read, name="reader", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._stopped = True
        with suppress(Empty):  # leaves room for the reader's last item
            while True:
                self._queue.get_nowait()
        self._thread.join(_PATIENCE)

    def __iter__(self) -> Iterator[_Item]:
        return self.within(None)

    def within(self, seconds: float | None) -> Iterator[_Item]:
        """The items from here on. Raises `queue.Empty` if one takes longer than this to come."""
        while (entry := self._queue.get(timeout=seconds)) is not None:
            if isinstance(entry, Exception):
                raise entry
            yield entry[0]

    def _read(self) -> None:
        end = None
        try:
            with closing(self._items):
                for item in self._items:
                    self._queue.put((item,))
                    if self._stopped:
                        return
        except Exception as error:
            end = error
        if not self._stopped:
            self._queue.put(end)
