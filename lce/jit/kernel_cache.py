"""Compiles a kernel through numba's disk cache, and guards against that cache's weak spots.

numba looks only at a kernel's own file, though its machine code also holds the functions that it
calls and the constants that it imports. It keeps no checksum, and two processes that compile for
different types at once can mix up their files. So each signature is compiled under a name of its
own, which holds a hash of all that went into the code, and its files are sealed with a checksum.
"""

from __future__ import annotations

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
from llvmlite import binding
from numba.core import event

from lce.jit import bundles  # noqa: F401 (kernels are compiled with its definitions)

_COMPILER_FILES = [
    Path(__file__).with_stem(name) for name in ("decorators", "kernel_cache", "bundles")
]
_fingerprints: dict[str, str] = {}  # by module with kernels


def compiled(function: Callable[..., Any], signature: tuple, options: dict[str, Any]) -> Any:
    """The function for arguments of these types."""
    return _through_cache(function, signature, partial(numba.njit, nogil=True, **options))


def compiled_for_pointer(
    function: Callable[..., Any], signature: Any, options: dict[str, Any]
) -> Any:
    """Likewise with C's calling convention and an `address`. The signature has a result type."""
    return _through_cache(function, signature, partial(numba.cfunc, **options))


def _through_cache(function: Callable[..., Any], signature: Any, jit: Callable[..., Any]) -> Any:
    """Trouble with the cache costs a compilation."""
    source = fingerprint(function.__module__)
    name = f"{function.__name__}_{source}_{_digest(repr((signature, _target())).encode())}"
    renamed = FunctionType(function.__code__, function.__globals__, name, function.__defaults__)
    renamed.__qualname__ = name
    with event.install_listener("numba:compile", _CompilationNotice()):
        # A RuntimeError says that no folder can be written.
        with suppress(RuntimeError, OSError):
            folder = numba.njit(cache=True)(renamed).stats.cache_path
            files = _CachedFiles(Path(folder), function, name)
            files.remove_if_damaged()
            result = jit(signature, cache=True)(renamed)
            with suppress(OSError):
                files.seal()
            return result
        return jit(signature)(renamed)


def fingerprint(module: str) -> str:
    """A hash of what a module's kernels are made of. Taken while its file is still as loaded."""
    if module not in _fingerprints:
        parts = [path.read_bytes() for path in _COMPILER_FILES] + [_source(module)]
        names = sorted(vars(sys.modules[module]).items())
        parts += [_ingredient(value) for name, value in names if not name.startswith("__")]
        _fingerprints[module] = _digest(b"".join(parts))
    return _fingerprints[module]


def _ingredient(value: Any) -> bytes:
    """What a global adds to the machine code of the kernels that can see it."""
    if isinstance(value, int | float | complex | str | tuple):
        return repr(value).encode()
    home = getattr(value, "__module__", None) or ""
    if home in _fingerprints:
        return _fingerprints[home].encode()
    is_record = isinstance(value, type) and issubclass(value, tuple)
    is_intrinsic = hasattr(value, "__wrapped__") and type(value).__module__.startswith("numba.")
    return _source(home) if is_record or is_intrinsic else b""


@cache
def _source(module: str) -> bytes:
    return Path(inspect.getfile(sys.modules[module])).read_bytes()


@cache
def _target() -> tuple:
    processor = binding.get_host_cpu_name(), numba.config.CPU_NAME, numba.config.CPU_FEATURES
    with suppress(RuntimeError):  # LLVM cannot list every processor's features
        processor += (binding.get_host_cpu_features().flatten(),)  # type: ignore[assignment]
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
    return processor, versions, numba.config.BOUNDSCHECK, int(numba.config.OPT)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class _CachedFiles:
    """The files that numba keeps for one signature, which have the function's name in theirs."""

    def __init__(self, folder: Path, function: Callable[..., Any], name: str) -> None:
        module = Path(function.__code__.co_filename).stem
        self._folder, self._stem = folder, f"{module}.{name}"
        self._seal = folder / f"{self._stem}.checksum"
        self._any_version = f"{module}.{function.__name__}_{'?' * 16}_{'?' * 16}[-.]*"
        self._version = fingerprint(function.__module__)

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._stem}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        return _digest(b"".join(path.read_bytes() for path in self._paths())).encode()

    def _is_sealed(self) -> bool:
        return self._seal.exists() and self._seal.read_bytes() == self._checksum()

    def remove_if_damaged(self) -> None:
        if not self._is_sealed():
            for path in self._paths():
                path.unlink(missing_ok=True)

    def seal(self) -> None:
        """Also removes the kernel's older versions, which pip would leave behind."""
        if self._is_sealed():
            return
        self._seal.write_bytes(self._checksum())
        for path in self._folder.glob(self._any_version):
            if self._version not in path.name:
                path.unlink(missing_ok=True)


class _CompilationNotice(event.Listener):
    """Says once why the first run pauses. Loading from the disk cache raises no event."""

    given = False

    def on_start(self, started: Any) -> None:
        if not _CompilationNotice.given:
            _CompilationNotice.given = True
            logging.getLogger("lce").warning("lce: compiling kernels (first use only)...")

    def on_end(self, ended: Any) -> None:
        pass
