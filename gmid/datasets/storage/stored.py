"""Open one of gmid's own table files."""

import itertools
import math
import mmap
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from gmid import cache, files, quantities
from gmid.datasets.storage import guard, layout, marks, trial
from gmid.datasets.storage.checksums import read_checksums
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import FORMAT_VERSION, MEASURED_ERROR, Header
from gmid.datasets.storage.marks import BadTableError
from gmid.datasets.storage.partial import SUFFIX
from gmid.datasets.storage.scratch import Scratch
from gmid.errors import FileError, GmidError, warn
from gmid.quantities import AXES, INPUTS
from gmid_kernels.native import forking
from gmid_kernels.tables.records import MOST_COLUMNS

if TYPE_CHECKING:
    import xarray

_LARGE = 500e6
_MOST_MAPPED = 400e6
_CHECKED_WHOLE = 64e6  # bytes, whose checksums take about 15 ms
_MOST_NODES = 2**27
_CHANGED_HEADER = "its axes, quantities or attributes are not those that were written"
_ABOUT_THE_FILE = ("gmid_format_version", "gmid_version", "gmid_fingerprint", "conventions")

# A fork waits for h5py's lock too, which a compiling thread takes when it collects garbage.
forking.wait_for_compiler()


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """HDF5 reports a damaged file through almost any type of exception."""
    try:
        yield
    except (GmidError, MemoryError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        fault = "truncated" if "truncated" in str(error) else "damaged"
        raise BadTableError(f"{path} is {fault}. Copy it again, or rebuild it.") from error


class Stored(Contents):
    """A table file. Contiguous values are mapped, so opening one reads only its header.

    Compressed or reordered values are unpacked, a block at a time as queries reach them, into a
    temporary file that is mapped in its place.
    """

    def __init__(self, path: Path, raw: BinaryIO) -> None:
        with _decoding(path):
            if not guard.GuardedFile(raw).suffices():
                trial.try_reading(path, values=False)
            with h5py.File(guard.GuardedFile(raw), "r") as file:
                header = _read_header(path, file)
                self._checksums = read_checksums(file, header)
                self._orders = _orders(file, header.names)
                starts = {name: _mappable_offset(file[name], header) for name in header.names}
        in_order = all(order == AXES for order in self._orders.values())
        self.packed = not in_order or None in starts.values()
        self._identity = os.fstat(raw.fileno())
        self._slab_rows = self._checksums.slab_rows if self._checksums else header.slab_rows
        self._unpacked_blocks: set[tuple[Any, ...]] = set()
        self._unpacked_slabs: set[tuple[str, int]] = set()
        itemsize = np.dtype(header.dtype).itemsize
        offsets = {name: (start or 0) // itemsize for name, start in starts.items()}
        if self.packed:
            offsets = {name: index * header.points for index, name in enumerate(header.names)}
            self._scratch = Scratch(header.bytes)
        backing = self._scratch.fileno() if self.packed else raw.fileno()
        self._map = mmap.mmap(backing, 0, access=mmap.ACCESS_READ)
        values = np.frombuffer(self._map, header.dtype, len(self._map) // itemsize)
        if max(offsets.values()) + header.points > values.size:
            raise BadTableError(f"{path} is truncated. Copy it again, or rebuild it.")
        super().__init__(path.absolute(), header, values, offsets)
        self.large = header.bytes > _LARGE and hasattr(mmap, "MADV_DONTNEED")
        self._check_what_is_quick()

    def _check_what_is_quick(self) -> None:
        checksums = self._checksums
        if checksums and not checksums.edited and not checksums.describes(self.header):
            self._refuse([_CHANGED_HEADER])
        if not self.packed and self.header.bytes <= _CHECKED_WHOLE:
            self._refuse(self._damaged_values())

    def _refuse(self, faults: Sequence[str]) -> None:
        if faults:
            raise BadTableError(
                f"{self.path} is damaged: {'; '.join(faults)}. Copy it again, or rebuild it. "
                "If you changed it on purpose, delete its group named checksums."
            )

    @contextmanager
    def _file(self) -> Iterator[h5py.File]:
        """Opened anew each time, so that no thread or forked process shares its offset."""
        self._check_unchanged()
        with (
            files.explained("read", self.path),
            self.path.open("rb") as raw,
            _decoding(self.path),
            h5py.File(guard.GuardedFile(raw), "r") as file,
        ):
            yield file

    def _check_unchanged(self) -> None:
        with files.explained("read", self.path):
            if not os.path.samestat(self._identity, self.path.stat()):
                raise FileError(f"{self.path} was replaced after it was opened. Open it again.")

    def _decoded(self, file: h5py.File, name: str, rows: range) -> NDArray[Any]:
        order, variable, pieces = self._orders[name], file[name], []
        for box in _boxes(self.header.shape[:-1], rows):
            index = dict(zip(AXES, (*box, slice(None)), strict=True))
            selection = tuple(index[axis] for axis in order)
            if variable.chunks and not (self._checksums and name in self._checksums.digests):
                corners = guard.chunk_corners(variable, selection)
                if not all(guard.has_chunk(variable, corner) for corner in corners):
                    raise ValueError(f"A chunk of {name} is lost.")
            pieces.append(variable[selection].transpose([order.index(axis) for axis in AXES]))
        return np.concatenate(pieces, axis=None).astype(self.header.dtype, copy=False)

    def _slabs(self, rows: range) -> Iterator[range]:
        """The whole slabs that hold these rows."""
        size, total = self._slab_rows, self.header.points // self.header.sweep
        starts = range(rows.start - rows.start % size, rows.stop, size)
        return (range(start, min(start + size, total)) for start in starts)

    def _checked(self, file: h5py.File, name: str, slab: range) -> NDArray[Any]:
        values = self._decoded(file, name, slab)
        if self._checksums and not self._checksums.matches(name, slab, values):
            self._refuse([f"{name} does not match its checksum"])
        return values

    def read(self, name: str, rows: range) -> NDArray[Any]:
        if not self.packed:
            self.trim()
            return super().read(name, rows)
        with self._file() as file:
            values = np.concatenate([self._checked(file, name, slab) for slab in self._slabs(rows)])
        skipped = rows.start % self._slab_rows
        return values[skipped * self.header.sweep :][: len(rows) * self.header.sweep]

    def fetch(self, names: Iterable[str], box: Sequence[range]) -> None:
        header = self.header
        blocks = itertools.product(names, itertools.product(*box))
        wanted = [block for block in blocks if block not in self._unpacked_blocks]
        if not wanted:
            return
        size = math.prod(header.shape[3:5])
        with self._file() as file:
            for name, index in wanted:
                first = int(np.ravel_multi_index(index, header.shape[:3])) * size
                for slab in self._slabs(range(first, first + size)):
                    self._unpack(file, name, slab)
                self._unpacked_blocks.add((name, index))

    def _unpack(self, file: h5py.File, name: str, slab: range) -> None:
        # It takes no lock, which a fork could inherit. At worst, two threads write the same bytes.
        if (name, slab.start) not in self._unpacked_slabs:
            values = self._checked(file, name, slab)
            start = self.offsets[name] + slab.start * self.header.sweep
            with files.explained("unpack (set GMID_CACHE_DIR to a disk with room)", self.path):
                self._scratch.write(start * values.itemsize, values.data)
            self._unpacked_slabs.add((name, slab.start))

    def trim(self) -> None:
        if self.large and _mapped_bytes() > _MOST_MAPPED:
            self._map.madvise(mmap.MADV_DONTNEED)

    def damage(self) -> list[str]:
        self._check_unchanged()
        self._read_every_attribute()
        faults = self._damaged_values()
        if self._checksums is None:
            warn(f"{self.path} has no checksums, since another program saved it.")
        elif self._checksums.fingerprint != self.header.fingerprint:
            faults.insert(0, _CHANGED_HEADER)
        return faults

    def _damaged_values(self) -> list[str]:
        slabs, faults = list(self.header.slabs(self._slab_rows)), []
        for name in self.header.names:
            if bad := sum(not self._intact(name, slab) for slab in slabs):
                faults.append(f"{name} is damaged in {bad} of its {len(slabs)} slabs")
        return faults

    def _intact(self, name: str, slab: range) -> bool:
        try:
            values = self.read(name, slab)
        except BadTableError:
            return False
        return self.packed or not self._checksums or self._checksums.matches(name, slab, values)

    def _read_every_attribute(self) -> None:
        with self._file() as file:
            for item in (file, *file.values()):
                dict(item.attrs)

    def dataset(self) -> "xarray.Dataset":
        import xarray

        # xarray has no guard against a damaged file, so first read all that it will read.
        self._read_every_attribute()
        if self.packed and self.header.bytes <= _CHECKED_WHOLE:
            self._refuse(self._damaged_values())
        # A fork could inherit xarray's lock while it is held, and h5py has a lock of its own.
        with _decoding(self.path):
            return xarray.open_dataset(self.path, engine="h5netcdf", cache=False, lock=False)


def _boxes(shape: Sequence[int], flat: range) -> Iterator[list[slice]]:
    """The few boxes that make up a range of an array's elements in C order."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    start = flat.start
    while left := flat.stop - start:
        corner = [int(index) for index in np.unravel_index(start, shape)]
        axis = next(k for k, step in enumerate(strides) if start % step == 0 and step <= left)
        count = min(shape[axis] - corner[axis], left // strides[axis])
        sizes = [*[1] * axis, count, *shape[axis + 1 :]]
        yield [slice(first, first + size) for first, size in zip(corner, sizes, strict=True)]
        start += count * strides[axis]


def _mapped_bytes() -> float:
    """How much of this process's memory is pages of files. Infinite where that is unknown."""
    try:
        with open("/proc/self/statm", "rb", buffering=0) as statm:  # noqa: PTH123
            return int(statm.read().split()[2]) * mmap.PAGESIZE
    except OSError:
        return math.inf


def _read_header(path: Path, file: h5py.File) -> Header:
    attributes = {name: layout.plain(value) for name, value in file.attrs.items() if name[0] != "_"}
    version = attributes.get("gmid_format_version")
    if version is None:
        raise BadTableError(f"{path} is an HDF5 file, but not a gmid table.")
    if version != FORMAT_VERSION:
        raise BadTableError(
            f"{path} has format version {version}, and this gmid reads version {FORMAT_VERSION}. "
            "Upgrade gmid."
        )
    axes = {}
    for name in AXES:
        present = name in file and file[name].size <= _MOST_NODES
        nodes = np.asarray(file[name], np.float64) if present else np.empty(0)
        usable = nodes.ndim == 1 and nodes.size and np.isfinite(nodes).all()
        if not usable or (np.diff(nodes) <= 0).any() or (name in ("L", "W") and nodes[0] <= 0):
            raise BadTableError(f"{path} has no ascending {name} axis. A table needs all six.")
        nodes.flags.writeable = False
        axes[name] = nodes
    storable = [name for name in quantities.NAMES if name not in (*INPUTS, "af")]
    names = tuple(name for name in storable if name in file)
    if not 0 < len(names) <= MOST_COLUMNS:
        raise BadTableError(f"{path} must hold 1 to {MOST_COLUMNS} quantities that gmid knows.")
    for name, order in _orders(file, names).items():
        expected = tuple(len(axes.get(axis, ())) for axis in order)
        plain = file[name].dtype.kind == "f" and "scale_factor" not in file[name].attrs
        if sorted(order) != sorted(AXES) or file[name].shape != expected or not plain:
            raise BadTableError(f"{name} in {path} is not an array of floats over the six axes.")
    dtype = "float32" if all(file[name].dtype.itemsize <= 4 for name in names) else "float64"
    described = {key: value for key, value in attributes.items() if key not in _ABOUT_THE_FILE}
    measured = [key for key in described if key.startswith(MEASURED_ERROR)]
    errors = {key.removeprefix(MEASURED_ERROR): float(described.pop(key)) for key in measured}
    header = Header(axes, names, dtype, described, errors)
    for name in AXES:
        header.edges(name)  # raises if they are not numbers
    _ = header.rounding  # likewise
    return header


def _orders(file: h5py.File, names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Each variable's dimensions, from netCDF's numbering where it has one, which is quicker."""
    numbered = {layout.plain(file[axis].attrs.get("_Netcdf4Dimid")): axis for axis in AXES}
    orders = {}
    for name in names:
        numbers = file[name].attrs.get("_Netcdf4Coordinates")
        if numbers is None:
            orders[name] = tuple(dimension[0].name.lstrip("/") for dimension in file[name].dims)
        else:
            orders[name] = tuple(numbered.get(number, "") for number in numbers.tolist())
    return orders


def _mappable_offset(variable: h5py.Dataset, header: Header) -> int | None:
    offset: int | None = variable.id.get_offset()
    if offset is None or variable.dtype != header.dtype or offset % variable.dtype.itemsize:
        return None
    return offset


def open_stored(path: Path) -> Stored:
    cache.hold_if_cached(path)
    with files.explained("read", path), path.open("rb") as raw:
        if raw.read(len(marks.UNFINISHED)) == marks.UNFINISHED or path.suffix == SUFFIX:
            raise BadTableError(f"{path} is an unfinished build. Run the same build to finish it.")
        return Stored(path, raw)
