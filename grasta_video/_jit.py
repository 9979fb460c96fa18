"""The one way in which kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

# A kernel is compiled anew for each type of its scalars, so they are passed as numpy's own.
Real = float | np.floating
Whole = int | np.integer

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums vectorise only if they may be reordered. Kernels never see NaN or infinity.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, without the GIL, and keep it on disk where we can.

    numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its
    own file. `@` and `np.linalg` would need SciPy, so kernels use plain loops.
    """
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba raises here when no cache folder is writable
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, which spares building its Python wrapper."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _CompileNotice(event.Listener):
    """Says once why the program pauses. A kernel that loads from the cache raises no event."""

    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith(f"{__package__}."):
            self.said = True
            logging.getLogger(__package__).info(
                "Compiling the kernels for this machine; later runs start at once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
