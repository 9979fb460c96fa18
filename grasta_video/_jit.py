"""The one way in which kernels are compiled."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from grasta_video._kernel_cache import KernelCache

# A kernel is compiled anew for each type of its scalars, so they are passed as numpy's own.
Real = float | np.floating
Whole = int | np.integer

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums vectorise only if they may be reordered. Kernels never see NaN or infinity.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS["no_rewrites"] = True  # they serve array expressions, and only lengthen compiling here


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, without the GIL, and keep it on disk where we can.

    numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its
    own file, and those of `layout/lanes.py` and `layout/cells.py`.
    `@` and `np.linalg` would need SciPy, so kernels use plain loops.
    """
    return _cached(function)


def _cached(function: _Function, **options: bool) -> _Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = KernelCache(function)  # in the place of the one that `cache=True` gives
    return cast(_Function, compiled)


def bare_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no array, and so need not count references to those it is given."""
    return _cached(function, _nrt=False)


def bare_helper(function: _Function) -> _Function:
    """A `helper` of a `bare_kernel`, compiled into its callers."""
    options = {**_OPTIONS, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, which spares building its Python wrapper."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _FirstCompile(event.Listener):
    """Acts once, when a kernel of ours is compiled. Loading from the cache raises no event."""

    def __init__(self, action: Callable[[], None]):
        self._action: Callable[[], None] | None = action

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._action and module.startswith(f"{__package__}."):
            action, self._action = self._action, None
            action()

    def on_end(self, compilation: Any) -> None:
        pass


def on_first_compile(action: Callable[[], None]) -> AbstractContextManager[object]:
    """Call `action` before the first kernel that the block has to compile."""
    return event.install_listener("numba:compile", _FirstCompile(action))


def _explain_pause() -> None:
    logging.getLogger(__package__).info(
        "Compiling the kernels for this machine; later runs start at once."
    )


event.register("numba:compile", _FirstCompile(_explain_pause))
