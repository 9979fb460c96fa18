"""Recognises a lack of memory or of threads, which each library reports in its own way."""

import errno

# Python, the loader of shared libraries, OpenCV and C++. A thread's stack is memory too.
_WORDS = (
    "can't start new thread",
    "can't allocate lock",
    "failed to map segment",
    "cannot map zero-fill pages",
    "cannot allocate memory",
    "insufficient memory",
    "bad_alloc",
    "bad allocation",
)


def is_shortage(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, says that memory or threads have run out."""
    while error is not None:
        if isinstance(error, MemoryError):
            return True
        if isinstance(error, OSError):
            if error.errno == errno.ENOMEM:
                return True
            if error.filename:  # a file may have any name
                return False
        if any(words in str(error).lower() for words in _WORDS):
            return True
        error = error.__cause__ or error.__context__
    return False
