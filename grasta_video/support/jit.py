"""The one way in which kernels are compiled.

numba's private names only save time here. Under a numba that lacks them, kernels still run.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from grasta_video.support.log import log

# A kernel is compiled anew for each type of its scalars, so they are passed as numpy's own.
Real = float | np.floating

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums vectorise only if they may be reordered. Kernels never see NaN or infinity.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}
# Rewrites serve array expressions, and only lengthen compiling here.
_SHORTCUTS = {"no_cfunc_wrapper": True, "no_rewrites": True}
_PAUSE = "Compiling the kernels for this machine; later runs find them ready."

_kernels: list[Any] = []
_tell_once = cache(log.info)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, without the GIL, and keep it on disk where we can.

    It is compiled again when its module changes, or any of ours that the module imports.
    `@` and `np.linalg` would need SciPy, so kernels use plain loops.
    """
    return _cached(function)


def bare_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no array, and so need not count references to those it is given."""
    return _cached(function, _nrt=False)


def bare_helper(function: _Function) -> _Function:
    """A `helper` of a `bare_kernel`, compiled into its callers."""
    return _callee(function, _nrt=False, forceinline=True)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, which spares building its Python wrapper."""
    return _callee(function)


def _callee(function: _Function, **shortcuts: bool) -> _Function:
    """numba would compile it anew for each constant that it is given, which LLVM folds anyway."""
    compiled = _jit(function, no_cpython_wrapper=True, **shortcuts)
    if typed := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: typed(
            tuple(map(numba.types.unliteral, given)), named
        )
    return cast(_Function, compiled)


def _jit(function: Callable[..., Any], **shortcuts: bool) -> Any:
    """`shortcuts` are options that numba does not promise, and are left out if it lacks them."""
    given: dict[str, Any] = _SHORTCUTS | shortcuts
    known = {name: value for name, value in given.items() if _is_option(name)}
    with suppress(ImportError):
        from grasta_video.support.lean_compiler import LeanCompiler

        known["pipeline_class"] = LeanCompiler
    return numba.njit(**_OPTIONS, **known)(function)


def _is_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def _cached(function: _Function, **shortcuts: bool) -> _Function:
    """Without our cache a kernel has none, since the one that `cache=True` gives goes stale."""
    _kernels.append(compiled := _jit(function, **shortcuts))
    try:
        from grasta_video.support.kernel_cache import KernelCache

        compiled._cache = KernelCache(function, _not_kept)
    except (RuntimeError, OSError):  # no folder is writable, or there is no source to go by
        pass
    except (ImportError, AttributeError, TypeError) as error:
        _not_kept(error)
    return cast(_Function, compiled)


def _not_kept(error: Exception) -> None:
    cause, remedy = f"numba {numba.__version__} is too new", "An older numba keeps them"
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        remedy = "NUMBA_CACHE_DIR names another folder for them"
    _tell_once(
        f"The compiled kernels cannot be kept ({cause}), so the next run compiles them again."
        f" {remedy}."
    )


class _Listener(event.Listener):
    """Acts before each function of ours is compiled. Loading from the cache raises no event."""

    def __init__(self, action: Callable[[], object]):
        self._action = action

    def on_start(self, compilation: Any) -> None:
        if (compilation.data["dispatcher"].py_func.__module__ or "").startswith("grasta_video."):
            self._action()

    def on_end(self, compilation: Any) -> None:
        pass


def on_compile(action: Callable[[], object]) -> AbstractContextManager[object]:
    """Call `action` before each kernel or helper that the block has to compile."""
    return event.install_listener("numba:compile", _Listener(action))


def kernels_ready() -> list[bool]:
    """For each kernel that has been imported, whether it is compiled or loaded."""
    return [bool(one.signatures) for one in _kernels]


def cache_folder() -> Path | None:
    """Where the first kernel that was imported is kept, if kernels are."""
    folder = getattr(getattr(_kernels[0], "_cache", None), "cache_path", None)
    return Path(folder) if folder else None


event.register("numba:compile", _Listener(lambda: _tell_once(_PAUSE)))
