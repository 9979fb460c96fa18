"""Starting a child process, and exchanging pickled messages with it on its standard streams."""

import os
import pickle
import subprocess
import sys
from typing import IO, Any

# Arguments for `Popen` that put the child out of reach of the terminal's Ctrl-C.
DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


def start_python(*arguments: str, env: dict[str, str], **options: Any) -> Any:
    """A `Popen` of Python with pipes for input and output. It finds the modules that we find."""
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],  # -P keeps the working folder off the path
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**env, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        **options,
    )


def take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In the child: the pipes from and to the parent. Libraries print to descriptor 1."""
    pipes = os.fdopen(take_standard_input(), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return pipes


def take_standard_input() -> int:
    """Move it off descriptor 0. On Windows, no library loads while a thread reads that one."""
    descriptor, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return descriptor


def send(pipe: IO[bytes], message: object) -> None:
    """Write a message for `receive`. Protocol 5 sends an array's pixels without copying them."""
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message. Raises EOFError if the sender is gone, even in the middle of one."""
    try:
        return pickle.load(pipe)
    except pickle.UnpicklingError as error:
        raise EOFError from error
