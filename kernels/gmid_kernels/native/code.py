"""Code that is made on first use, and kept on disk."""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import llvmlite

from gmid_kernels.native import cache, forking, machine

SOURCES = Path(__file__).parent.parent

forking.wait_for_compiler()


class Code:
    cache_root: Callable[[], Path | None] = staticmethod(lambda: None)
    """Gives the folder for compiled code, or None to keep nothing."""

    announce: Callable[[str], AbstractContextManager[Any]] = staticmethod(
        lambda title: contextlib.nullcontext()
    )
    """Entered with the title for as long as it compiles and is stored."""

    def __init__(self, title: str, maker: str, *arguments: object, key: str = "") -> None:
        """`maker`, as in "module:function", is imported only to make the object files.

        The cache tells codes apart by their `arguments` and their `key`.
        """
        self._title, self._maker, self._arguments, self._key = title, maker, arguments, key
        self._engine: Any = None
        self.note = b""
        """What the maker put among the object files, as JSON."""

    def link(self, further: Callable[[], tuple[object, ...]] = tuple) -> None:
        """`further` gives more arguments for the maker, if the code has to be made."""
        with forking.compiling:
            if self._engine is None:
                parts = self._parts(further)
                self.note = b"".join(part for part in parts if part.startswith(b"{"))
                self._engine = machine.link([part for part in parts if not part.startswith(b"{")])

    def address(self, function: str) -> int:
        with forking.compiling:
            self.link()
            return int(self._engine.get_function_address(function))

    def _parts(self, further: Callable[[], tuple[object, ...]]) -> list[bytes]:
        path = self.path
        if path and (parts := cache.read(path)):
            return parts
        with Code.announce(self._title):
            made: list[bytes] = imported(self._maker)(*self._arguments, *further())
            if path:
                cache.write(path, made)
        return made

    @property
    def path(self) -> Path | None:
        root = Code.cache_root()
        identity = f"{_build_identity()} {self._maker} {self._arguments} {self._key}"
        return root and root / f"{hashlib.sha256(identity.encode()).hexdigest()[:20]}.code"

    @property
    def is_stored(self) -> bool:
        return bool(self.path and os.path.exists(self.path))  # noqa: PTH110  (it never raises)


class Kernel(Code):
    """A function that Numba compiles. It releases the GIL, and gives its result as a float."""

    def __init__(self, title: str, entry: str) -> None:
        """`entry`, as in "module:name", is the function and the types of its arguments."""
        super().__init__(title, "gmid_kernels.native.jit:compiled", entry)
        self._function: Callable[[tuple[Any, ...]], float] | None = None

    def load(self) -> Callable[[tuple[Any, ...]], float]:
        """The code itself, which takes all arguments as one tuple."""
        if self._function is None:
            prototype = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.py_object)
            self._function = prototype(self.address("entry"))
        return self._function

    def __call__(self, *arguments: Any) -> float:
        return (self._function or self.load())(arguments)


def imported(name: str) -> Any:
    module, _, member = name.partition(":")
    return getattr(importlib.import_module(module), member)


@functools.cache
def _build_identity() -> str:
    """Everything that decides the machine code: sources, compiler, its settings and the CPU.

    Paths and times are left out, so that a cache still serves once it is copied into an image.
    The code calls nothing of Numba's, so it outlives a change of that version alone.
    """
    digest = hashlib.sha256()
    for source in sorted(SOURCES.rglob("*.py")):
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return f"{digest.hexdigest()} {llvmlite.__version__} {settings} {machine.processor()}"
