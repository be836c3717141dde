"""How kernels are compiled: the options that let LLVM vectorise, and the disk cache."""

import contextlib
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding

F = TypeVar("F", bound=Callable[..., Any])

# Without `reassoc`, which would undo the rationalised forms. `nnan` and `nsz` let LLVM drop the
# slopes that are zero by construction, so code compiled with them must not test for NaN.
FAST = frozenset({"nnan", "ninf", "nsz", "arcp", "contract"})

# Kernels work in their callers' buffers, so they need no allocator and no reference counts.
_COMMON = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINE_OPTIONS = {**_COMMON, "fastmath": set(FAST), "forceinline": True}


def _helper(function: Any, options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    resolve = dispatcher.get_call_template
    # Numba would compile it again for each constant argument, which LLVM propagates anyway.
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return dispatcher


def inline(function: F) -> F:
    """Compile a helper that LLVM folds into its caller, as a vectorised loop requires."""
    return _helper(function, INLINE_OPTIONS)


def routine(*, fastmath: frozenset[str] = frozenset(), inlined: bool = False) -> Callable[[F], F]:
    """Compile a function that only other kernels call. By default it honours NaN and infinity."""
    options = {**_COMMON, "fastmath": set(fastmath), "forceinline": inlined}
    return lambda function: _helper(function, options)


def part(function: F) -> F:
    """Mark a piece of its one caller, which Numba merges before compiling.

    Numba compiles all that a function calls again at each level of the call tree, so a level
    near the top costs a second of the first run.
    """
    return numba.njit(inline="always", **_COMMON)(function)


class Kernel:
    """An entry point, compiled on first use and kept on disk. It releases the GIL."""

    cache_root: Callable[[], Path | None] = staticmethod(lambda: None)
    """Gives the folder for compiled code, or None to keep nothing."""

    announce: Callable[[str], AbstractContextManager[Any]] = staticmethod(
        lambda title: contextlib.nullcontext()
    )
    """Entered with the kernel's title for as long as it compiles."""

    _lock = threading.RLock()

    def __init__(self, title: str, function: Callable[..., Any], *arguments: Any) -> None:
        self.title = title
        self.function = function
        self.arguments = arguments
        self._compiled: Callable[..., Any] | None = None

    @property
    def run(self) -> Callable[..., Any]:
        """The compiled function."""
        if self._compiled is None:
            with Kernel._lock:
                if self._compiled is None:
                    self._compiled = self._load()
        return self._compiled

    def compile(self, *, cache: bool = False) -> Any:
        """Return Numba's dispatcher. Only one that bypassed the cache can show its assembly."""
        options = {**_COMMON, "nogil": True, "cache": cache}
        return numba.njit(self.arguments, **options)(self.function)

    def _load(self) -> Callable[..., Any]:
        folder = self._cache_folder()
        cached = folder is not None and any(folder.rglob("*.nbc"))
        with contextlib.nullcontext() if cached else Kernel.announce(self.title):
            if folder is None:
                return self.compile()
            previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                return self.compile(cache=True)
            finally:
                numba.config.CACHE_DIR = previous

    def _cache_folder(self) -> Path | None:
        # Numba notices an edit only in the entry point's own file, and its index is not safe
        # against writers with different signatures. A folder for each build avoids both faults.
        root = Kernel.cache_root()
        if root is None:
            return None
        identity = f"{_build_identity()} {self.function.__qualname__} {self.title} {self.arguments}"
        folder = root / hashlib.sha256(identity.encode()).hexdigest()[:20]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return None
        return folder


@functools.cache
def _build_identity() -> str:
    """Everything that decides the machine code: sources, compiler, its settings and the CPU."""
    package = Path(__file__).parent
    digest = hashlib.sha256()
    for source in sorted(package.rglob("*.py")):
        status = source.stat()
        digest.update(source.read_bytes() + str(status.st_mtime_ns).encode())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    cpu = binding.get_host_cpu_name()
    return f"{digest.hexdigest()} {package} {numba.__version__} {settings} {cpu}"


def _reset_lock() -> None:
    Kernel._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child must not inherit a compiler that another thread was in the middle of using.
    os.register_at_fork(
        before=lambda: Kernel._lock.acquire(),
        after_in_parent=lambda: Kernel._lock.release(),
        after_in_child=_reset_lock,
    )
