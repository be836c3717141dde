"""Keep the cache folder within its size, and never take a file that a process is using.

A process holds a shared lock on each file that it may open again by name. Only files with gmid's
own names are ever removed, since `GMID_CACHE_DIR` may be a folder that holds others too.
"""

import contextlib
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gmid import files
from gmid.errors import InputError
from gmid.units import parse

if sys.platform != "win32":  # Windows itself refuses to remove a file that is open
    import fcntl

USUAL_SIZE = 2e9

_PARTS = {
    "kernels": r"[0-9a-f]{20}\.(code|checked)|code\.nbc",
    "tables": r"[\w-]*-[0-9a-f]{16}\.h5(\.partial)?",
    "osdi": r"[0-9a-f]{32}\.(osdi|[0-9a-f]{16}\.sum)",
    "devices": r"[0-9a-f]{32}\.json",
}
_BEING_WRITTEN = re.compile(r"\.(.+\.)?[0-9a-f]{8,16}\.partial")
_ABANDONED = 3600.0  # seconds, after which such a file has no writer

_held: dict[Path, int] = {}


class Entry(NamedTuple):
    used: float
    part: str
    path: Path
    size: int


def limit() -> float:
    """In bytes. Installed kits do not count, and stay."""
    text = os.environ.get("GMID_CACHE_SIZE")
    size = parse(text, "GMID_CACHE_SIZE", "B") if text else USUAL_SIZE
    if not size >= 1e6:
        raise InputError(f"GMID_CACHE_SIZE = {text!r} must be 1M or more, as in 500M or 5G.")
    return size


def entries() -> list[Entry]:
    """The least recently used first."""
    found = []
    for part, pattern in _PARTS.items():
        folder = files.cache_folder() / part
        for path in (*folder.glob("*"), *folder.glob("*/code.nbc")):
            with contextlib.suppress(OSError):  # another process may just have removed it
                status = path.lstat()
                is_old = status.st_mtime < time.time() - _ABANDONED
                if re.fullmatch(pattern, path.name) or (
                    is_old and _BEING_WRITTEN.fullmatch(path.name)
                ):
                    found.append(
                        Entry(max(status.st_atime, status.st_mtime), part, path, status.st_size)
                    )
    return sorted(found)


def hold(path: Path) -> bool:
    """Keep a file of the cache for as long as this process lives. False if it is not there."""
    try:
        if path in _held and os.path.samestat(os.fstat(_held[path]), path.stat()):
            return True
        descriptor = os.open(path, os.O_RDONLY)
    except OSError:
        return False
    with contextlib.suppress(OSError):  # a cache may be read-only, or have no locks
        if sys.platform != "win32":
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        os.utime(path, ns=(time.time_ns(), os.fstat(descriptor).st_mtime_ns))
    if (former := _held.get(path)) is not None:
        os.close(former)
    _held[path] = descriptor
    return os.fstat(descriptor).st_nlink > 0


def hold_if_cached(path: Path) -> None:
    if path.parent.name == "tables" and path.resolve().is_relative_to(
        files.cache_folder().resolve()
    ):
        hold(path)


@contextlib.contextmanager
def _unused(path: Path) -> Iterator[None]:
    """Raises an `OSError` if a process holds it."""
    if sys.platform == "win32" or not path.exists():
        yield
        return
    with path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def _remove(path: Path) -> bool:
    # A table's builder locks a marker beside it, and a library's seal goes only with the library.
    marker = path.with_name(f".{path.name.removesuffix('.partial')}.lock")
    if path.suffix == ".sum" and path.with_suffix("").with_suffix(".osdi").exists():
        return False
    try:
        with _unused(marker), _unused(path):
            path.unlink()
    except OSError:
        return False
    if path.name == "code.nbc":
        with contextlib.suppress(OSError):
            path.parent.rmdir()
    return True


def trim(room: float = 0.0) -> None:
    """Remove what has lain unused longest, until so many more bytes would fit."""
    found = entries()
    excess = sum(entry.size for entry in found) + room - limit()
    # The small files take longest to make again, so the tables go first.
    for entry in sorted(found, key=lambda entry: entry.part != "tables"):
        if excess <= 0 or (room > limit() and entry.part != "tables"):
            break
        # A table in use goes once it is free, so no small file need make way for it.
        if _remove(entry.path) or entry.part == "tables":
            excess -= entry.size


def clear() -> None:
    """Remove all that is not in use."""
    for entry in sorted(entries(), key=lambda entry: entry.path.suffix == ".sum"):
        _remove(entry.path)
