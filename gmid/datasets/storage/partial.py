"""A table that is being written: how slabs go in, how it resumes, and how it becomes whole.

It is the final file, except that its HDF5 signature is masked and that a trailer after its end
says what it is to hold and where. Slabs are written straight to their bytes, each followed by its
checksums, so any thread or process can write any slab, and the checksums double as the journal.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import files
from gmid._version import __version__
from gmid.datasets.storage import layout, marks
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.errors import FileError

Fill = Callable[[range, NDArray[Any]], None]
"""Writes these rows to the start of an array that has one line for each quantity."""

SUFFIX = ".partial"
_TRAILER_BYTES = 4096
_MOST_CACHED = 250e6  # bytes
_READ_NEXT = {"id", "gm", "gds", "cgg"}  # to measure the table's error, and by most queries


class _Trailer(NamedTuple):
    holds: list[Any]
    version: str
    end: int
    offsets: dict[str, int]


@dataclass(frozen=True)
class Partial:
    path: Path
    header: Header
    end: int
    offsets: dict[str, int]
    """The byte at which each quantity's values start, and the checksums."""

    @classmethod
    def create(cls, path: Path, header: Header) -> "Partial":
        path.unlink(missing_ok=True)
        with layout.skeleton(path, header) as file:
            offsets = {n: file[n].id.get_offset() for n in (*header.names, layout.CHECKSUMS)}
        with path.open("r+b") as raw:
            raw.write(marks.UNFINISHED)
            end = raw.seek(0, os.SEEK_END)
            trailer = {"holds": _identity(header), "end": end, "offsets": offsets}
            raw.write(json.dumps(trailer).encode().ljust(_TRAILER_BYTES))
            raw.flush()
            os.fsync(raw.fileno())
        return cls(path, header, end, offsets)

    @classmethod
    def resume(cls, path: Path, header: Header) -> "Partial | None":
        """The partial table at `path`, if there is one and it is of this very table."""
        try:
            with path.open("rb") as raw:
                trailer = _read_trailer(raw)
        except FileNotFoundError:
            return None
        if not trailer or trailer.holds != _identity(header):
            return None
        return cls(path, header, trailer.end, trailer.offsets)

    def _rows(self, slab: int) -> range:
        size, total = self.header.slab_rows, self.header.points // self.header.sweep
        return range(slab * size, min((slab + 1) * size, total))

    def _place(self, name: str, rows: range) -> tuple[int, int]:
        row_bytes = self.header.sweep * np.dtype(self.header.dtype).itemsize
        return self.offsets[name] + rows.start * row_bytes, len(rows) * row_bytes

    def checksums(self) -> NDArray[np.uint64]:
        """A row for each slab, which is zero until that slab has been written."""
        shape = self.header.slab_count, len(self.header.names)
        offset = self.offsets[layout.CHECKSUMS]
        return np.fromfile(self.path, "<u8", shape[0] * shape[1], offset=offset).reshape(shape)

    def missing(self) -> list[int]:
        """The slabs still to write. One counts as done only if its bytes match its checksums."""

        def intact(name: str, slab: int, digest: int) -> bool:
            start, size = self._place(name, self._rows(slab))
            raw.seek(start)
            return digest != 0 and layout.checksum(raw.read(size)) == digest

        with self.path.open("rb") as raw:
            return [
                slab
                for slab, digests in enumerate(self.checksums())
                if not all(map(intact, self.header.names, repeat(slab), digests.tolist()))
            ]

    def write(self, fill: Fill, slabs: Iterable[int], *, durable: bool = False) -> None:
        header = self.header
        out = np.empty((len(header.names), header.slab_rows * header.sweep), header.dtype)
        with self.path.open("r+b") as raw:
            # A cluster's worker can outlive its build, and must not write into another's file.
            trailer = _read_trailer(raw)
            if trailer and trailer.version != __version__:
                raise FileError(
                    f"{self.path} was begun by gmid {trailer.version}, but a worker has gmid "
                    f"{__version__}. Install the same gmid on every worker, and restart them."
                )
            if not trailer or trailer.holds != _identity(header):
                raise FileError(f"{self.path} was replaced during the build. Run it again.")
            for slab in slabs:
                rows = self._rows(slab)
                fill(rows, out)
                blocks = [line[: len(rows) * header.sweep].data for line in out]
                digests = np.array([layout.checksum(block) for block in blocks], "<u8")
                for name, block in zip(header.names, blocks, strict=True):
                    raw.seek(self._place(name, rows)[0])
                    raw.write(block)
                raw.seek(self.offsets[layout.CHECKSUMS] + slab * digests.nbytes)
                raw.write(digests.data)
            if durable:
                raw.flush()
                os.fsync(raw.fileno())

    def contents(self) -> Contents:
        """Its values, once every slab is written."""
        size = np.dtype(self.header.dtype).itemsize
        values = np.memmap(self.path, self.header.dtype, "r", shape=self.end // size)
        offsets = {name: self.offsets[name] // size for name in self.header.names}
        return Contents(self.path, self.header, values, offsets)

    def sync(self) -> None:
        """Wait for the disk. A large table then frees its pages, for the next slabs to reuse.

        Filling new pages can cost several times as much, above all in a virtual machine.
        """
        files.sync(self.path)
        if self.header.bytes > _MOST_CACHED and hasattr(os, "posix_fadvise"):
            with self.path.open("rb") as raw, contextlib.suppress(OSError):
                for name in {*self.header.names} - _READ_NEXT:
                    span = self.offsets[name], self.header.column_bytes
                    os.posix_fadvise(raw.fileno(), *span, os.POSIX_FADV_DONTNEED)

    def seal(self) -> None:
        """Turn it into a valid table, once every slab is on the disk."""
        self.sync()
        with self.path.open("r+b", buffering=0) as raw:
            raw.write(marks.SIGNATURE)
            raw.truncate(self.end)
            os.fsync(raw.fileno())


def _identity(header: Header) -> list[Any]:
    return [header.fingerprint, list(header.names), __version__, header.slab_rows]


def _read_trailer(raw: BinaryIO) -> _Trailer | None:
    size = raw.seek(0, os.SEEK_END)
    raw.seek(max(0, size - _TRAILER_BYTES))
    try:
        fields = json.loads(raw.read())
        trailer = _Trailer(fields["holds"], fields["holds"][2], fields["end"], fields["offsets"])
    except (ValueError, LookupError, TypeError):
        return None
    return trailer if trailer.end == size - _TRAILER_BYTES else None
