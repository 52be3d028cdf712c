"""How kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

Compiled = Callable[..., Any]

# No fastmath: it lets the order of operations, and so a seed's result, vary with the CPU.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Compiled) -> Compiled:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Compiled) -> Compiled:
    """Compile a function into the kernels that call it, so that their loops can be vectorised."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def inner_kernel(function: Compiled) -> Compiled:
    """Compile a function that only kernels call, and so needs no costly wrapper for Python."""
    return register_jitable(_nrt=False, forceinline=False, **_OPTIONS)(function)


def allocating_kernel(function: Compiled) -> Compiled:
    """Compile a function that makes arrays or takes a NumPy Generator."""
    return _compile(function)


def _compile(function: Compiled, **options: bool) -> Compiled:
    # numba's cache watches only a kernel's own file. Naming the entry after its folder, and the
    # folders above, also renews it when a kernel that it calls has changed.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    compiler = functools.partial(numba.njit, nogil=True, **_OPTIONS, **options)
    try:
        compiled = compiler(cache=True)(function)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return compiler()(function)
    # A cache on a full disk, as when a home folder is over its quota, must not stop the work.
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = _ignoring_os_errors(cache.save_overload)
    return compiled


def _ignoring_os_errors(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return attempt


class _CompilationLogger(event.Listener):
    """Logs once that a kernel was not found in the cache, which explains the wait."""

    logged = False

    def on_start(self, started: event.Event) -> None:
        module = str(started.data["dispatcher"].py_func.__module__)
        if module.startswith("multiherd.") and not self.logged:
            self.logged = True
            logging.getLogger("multiherd").info("Compiling for this machine, as a first run must.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationLogger())


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    if Path(__file__).parent in folder.parent.parents:  # a subfolder of one of the packages
        sources += _digest(folder.parent).encode()
    return hashlib.sha256(sources).hexdigest()[:10]
