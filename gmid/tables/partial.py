"""A table that is being written: how slabs go in, how it resumes, and how it becomes whole.

It is the final file, except that its HDF5 signature is masked and that a trailer after its end
says what it is to hold and where. Slabs are written straight to their bytes, each followed by its
checksums, so any thread or process can write any slab, and the checksums double as the journal.
"""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gmid._version import __version__
from gmid.errors import FileError
from gmid.tables import layout
from gmid.tables.header import Header

Fill = Callable[[range, NDArray[Any]], None]
"""Writes these rows to the start of an array that has one line for each quantity."""

SUFFIX = ".partial"
_TRAILER_BYTES = 4096


@dataclass(frozen=True)
class Partial:
    path: Path
    header: Header
    end: int
    offsets: dict[str, tuple[int, int]]
    """For each quantity, the byte at which its values start, and its checksums."""

    @classmethod
    def create(cls, path: Path, header: Header) -> "Partial":
        path.unlink(missing_ok=True)
        with layout.skeleton(path, header) as file:
            offsets = {
                name: (file[name].id.get_offset(), file[layout.CHECKSUMS][name].id.get_offset())
                for name in header.names
            }
        with path.open("r+b") as raw:
            raw.write(layout.UNFINISHED)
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
                trailer = _read_trailer(raw, header)
        except FileNotFoundError:
            return None
        return cls(path, header, trailer["end"], trailer["offsets"]) if trailer else None

    def _rows(self, slab: int) -> range:
        size, total = self.header.slab_rows, self.header.points // self.header.sweep
        return range(slab * size, min((slab + 1) * size, total))

    def _place(self, name: str, rows: range) -> tuple[int, int]:
        row_bytes = self.header.sweep * np.dtype(self.header.dtype).itemsize
        return self.offsets[name][0] + rows.start * row_bytes, len(rows) * row_bytes

    def missing(self) -> list[int]:
        """The slabs still to write. One counts as done only if its bytes match its checksums."""
        count = self.header.slab_count
        done = np.ones(count, bool)
        with self.path.open("rb") as raw:
            for name in self.header.names:
                raw.seek(self.offsets[name][1])
                sums = np.frombuffer(raw.read(8 * count), "<u8")
                done &= sums != 0
                for slab in np.flatnonzero(done).tolist():
                    start, size = self._place(name, self._rows(slab))
                    raw.seek(start)
                    done[slab] = layout.checksum(raw.read(size)) == int(sums[slab])
        return np.flatnonzero(~done).tolist()

    def write(self, fill: Fill, slabs: Iterable[int], *, durable: bool = False) -> None:
        header = self.header
        out = np.empty((len(header.names), header.slab_rows * header.sweep), header.dtype)
        with self.path.open("r+b") as raw:
            # A cluster's worker can outlive its build, and must not write into another's file.
            if not _read_trailer(raw, header):
                raise FileError(f"{self.path} was replaced during the build. Run it again.")
            for slab in slabs:
                rows = self._rows(slab)
                fill(rows, out)
                for name, line in zip(header.names, out, strict=True):
                    block = line[: len(rows) * header.sweep].data
                    digest = layout.checksum(block)
                    raw.seek(self._place(name, rows)[0])
                    raw.write(block)
                    raw.seek(self.offsets[name][1] + 8 * slab)
                    raw.write(digest.to_bytes(8, "little"))
            if durable:
                raw.flush()
                os.fsync(raw.fileno())

    def sync(self) -> None:
        with self.path.open("r+b") as raw:
            os.fsync(raw.fileno())

    def seal(self) -> None:
        """Turn it into a valid table, once every slab is on the disk."""
        self.sync()
        with self.path.open("r+b", buffering=0) as raw:
            raw.write(layout.SIGNATURE)
            raw.truncate(self.end)
            os.fsync(raw.fileno())


def _identity(header: Header) -> list[Any]:
    return [header.fingerprint, __version__, header.slab_rows]


def _read_trailer(raw: BinaryIO, header: Header) -> dict[str, Any] | None:
    size = raw.seek(0, os.SEEK_END)
    raw.seek(max(0, size - _TRAILER_BYTES))
    try:
        trailer: dict[str, Any] = json.loads(raw.read())
        whole = trailer["end"] == size - _TRAILER_BYTES
        return trailer if whole and trailer["holds"] == _identity(header) else None
    except (ValueError, KeyError, TypeError):
        return None
