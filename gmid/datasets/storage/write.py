"""Write a table so that the path always holds a whole one: the old, or the new."""

import collections
import contextlib
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gmid import files, progress, runtime
from gmid.datasets.storage import layout, marks
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.datasets.storage.partial import SUFFIX, Fill, Partial
from gmid.errors import FileError, InputError

Runner = Callable[[Partial, Fill, Sequence[int], Callable[[int], None]], None]
"""Writes these slabs, and reports how many more are done as it goes."""

Measure = Callable[[Contents], Mapping[str, float]]
"""Gives the errors for which the header keeps a place."""

_SECONDS_BETWEEN_SYNCS = 0.05
_MOST_THREADS = 64  # each holds a slab, and the disk is saturated long before
_held: set[Any] = set()
"""The descriptors of the locks that this process holds."""


def on_threads(threads: int | None) -> Runner:
    count = min(runtime.thread_count(threads), _MOST_THREADS)

    def run(
        table: Partial, fill: Fill, slabs: Sequence[int], advance: Callable[[int], None]
    ) -> None:
        queue, reported = collections.deque(slabs), 0

        def taken() -> Iterator[int]:
            with contextlib.suppress(IndexError):
                while True:
                    yield queue.popleft()

        with ThreadPoolExecutor(count) as pool:
            writers = {pool.submit(table.write, fill, taken()) for _ in range(count)}
            try:
                while writers:
                    ended, writers = wait(writers, _SECONDS_BETWEEN_SYNCS, FIRST_EXCEPTION)
                    for writer in ended:
                        writer.result()
                    done = max(len(slabs) - len(queue) - len(writers), reported)
                    advance(done - reported)
                    reported = done
                    if writers:  # the disk takes what is written while more is computed
                        table.sync()
            finally:
                queue.clear()

    return run


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = False) -> Iterator[None]:
    """Be the only writer of `path`. The system frees the lock if the process dies."""
    from filelock import FileLock, Timeout

    if path.is_dir():
        raise FileError(f"Cannot write {path}: it is a folder. Give a file's name, such as nch.h5.")
    _check_folder(path)
    marker = path.with_name(f".{path.name}.lock")
    lock = FileLock(marker, timeout=-1 if wait else 0, thread_local=False)
    with files.explained("write", path):
        while not lock.is_locked:
            with marker.open("ab") as opened:
                try:
                    lock.acquire()
                except Timeout:
                    message = f"Another build is writing {path}. Wait, or choose another path."
                    raise FileError(message) from None
                # The last holder removes the marker, and a lock on a removed file guards nothing.
                if os.fstat(opened.fileno()).st_nlink == 0:
                    lock.release()
    _held.add(descriptor := lock._context.lock_file_fd)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            marker.unlink()
        _held.discard(descriptor)
        lock.release()


def _disown_locks() -> None:
    """A child shares its parent's locks: it could free them, or keep them once the parent dies."""
    while _held:
        descriptor = _held.pop()
        with contextlib.suppress(OSError):  # a recent filelock may have closed it already
            os.fstat(descriptor)
            with Path(os.devnull).open("rb") as nothing:
                os.dup2(nothing.fileno(), descriptor, inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_locks)


def _check_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileError(f"Cannot write {path}: the folder {path.parent} does not exist.")


def check_room(path: Path, header: Header, needed: float) -> None:
    _check_folder(path)
    free = shutil.disk_usage(path.parent).free
    if needed + 2**20 > free:
        raise FileError(
            f"A table of {header.points:,} points needs {progress.byte_size(needed)} more, but the "
            f"disk of {path.absolute().parent} has {progress.byte_size(free)} free. Use "
            "fewer points or quantities, or another disk."
        )


def _check_replaceable(path: Path) -> None:
    """A slip such as `-o pdk.lib` must not cost the user a file that is not a table."""
    if path.suffix.lower() in (".mat", ".csv"):
        raise FileError(f"A build writes .h5. Convert that to {path.name} with gmid convert.")
    if path.exists() and path.suffix not in marks.NATIVE_SUFFIXES and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(marks.SIGNATURE)) != marks.SIGNATURE:
                raise FileError(f"{path} exists and is not a table. Choose another path.")


def write_table(
    path: Path,
    header: Header,
    fill: Fill,
    runner: Runner,
    *,
    compress: bool,
    shown: bool,
    measure: Measure | None = None,
) -> None:
    """Write, or finish writing, the table. The caller holds the lock on `path`."""
    temporary = path.with_name(path.name + SUFFIX)
    with files.explained("write", path):
        _check_replaceable(path)
        table = Partial.resume(temporary, header)
        if table is None:
            temporary.unlink(missing_ok=True)
        slabs = None if table is None else table.missing()
        share = 1.0 if slabs is None else len(slabs) / header.slab_count
        check_room(path, header, header.bytes * (share + compress))
        table = table or Partial.create(temporary, header)
        todo = range(header.slab_count) if slabs is None else slabs

        size = f"{header.points:,} points, {progress.byte_size(header.bytes)}"
        resumed = f" (resuming at {1 - share:.0%})" if share < 1 else ""
        try:
            with progress.bar(f"Building {path}: {size}{resumed}", len(todo), shown=shown) as step:
                runner(table, fill, todo, step)
        except InputError:
            temporary.unlink()  # running it again would only fail again
            raise
        if measure:
            table = replace(table, header=replace(header, errors=measure(table.contents())))
        if compress:
            from gmid.datasets.storage.compress import write_compressed

            write_compressed(table, path, shown=shown)
            temporary.unlink()
        else:
            table.seal()
            if measure:
                layout.record_errors(temporary, table.header)
            temporary.replace(path)


def copy_table(contents: Contents, path: Path, *, compress: bool, shown: bool) -> None:
    header = contents.header

    def fill(rows: range, out: NDArray[Any]) -> None:
        for name, line in zip(header.names, out, strict=True):
            line[: len(rows) * header.sweep] = contents.read(name, rows)

    partial = path.with_name(path.name + SUFFIX)
    with locked(path), files.explained("write", path):
        # Equal headers do not mean equal data here, so a copy is never resumed.
        partial.unlink(missing_ok=True)
        try:
            write_table(path, header, fill, on_threads(1), compress=compress, shown=shown)
        finally:
            partial.unlink(missing_ok=True)
