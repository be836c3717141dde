"""The netCDF-4 skeleton of a table file. docs/tables.md describes the format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from gmid import files
from gmid.datasets.storage.header import MEASURED_ERROR, Header
from gmid.quantities import AXES, find

CHECKSUMS = "checksums/xxh3"
_ALIGNED = {"alignment_threshold": 1, "alignment_interval": 64}


def checksum(block: Any) -> int:
    return xxhash.xxh3_64_intdigest(block)


def plain(value: Any) -> Any:
    """An attribute as a Python number or text, however its writer stored it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else str(value.tolist())
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _allocated() -> dict[str, Any]:
    """Options for a contiguous variable whose place in the file is fixed, but not yet written."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return {"dcpl": properties, "fill_time": "never"}


def chunk_shape(header: Header) -> tuple[int, ...]:
    """Up to a slab of consecutive rows, since deflate finds its matches in the rows before."""
    chunk, room = [header.sweep], header.slab_rows
    for size in reversed(header.shape[:-1]):
        parts = -(-size // room)
        chunk.insert(0, -(-size // parts))
        room = room // size or 1
    return tuple(chunk)


@contextmanager
def skeleton(path: Path, header: Header, *, compressed: bool = False) -> Iterator[h5py.File]:
    """Create the file with its axes and attributes, and open it for its values."""
    import h5netcdf

    packed = {"chunks": chunk_shape(header), "compression": "gzip", "shuffle": True}
    with h5netcdf.File(path, "w", **_ALIGNED) as file:
        file.attrs.update(header.file_attributes())
        file.dimensions = dict(zip(AXES, header.shape, strict=True))
        for name in AXES:
            axis = file.create_variable(name, (name,), np.float64, data=header.axes[name])
            axis.attrs.update(find(name).attributes)
        group = file.create_group(CHECKSUMS.partition("/")[0])
        group.dimensions = {"slab": header.slab_count, "quantity": len(header.names)}
        sums = file.create_variable("/" + CHECKSUMS, ("slab", "quantity"), "<u8", **_allocated())
        sums.attrs.update(rows_per_slab=header.slab_rows, quantities=" ".join(header.names))
    with h5py.File(path, "r+", **_ALIGNED) as file:
        scales = [file[axis] for axis in AXES]
        for name in header.names:
            _add_variable(file, name, header, scales, packed if compressed else _allocated())
        yield file


def _add_variable(
    file: h5py.File, name: str, header: Header, scales: list[h5py.Dataset], storage: dict[str, Any]
) -> None:
    """As netCDF has it. h5netcdf takes ten times as long, which a small build would feel."""
    variable = file.create_dataset(name, header.shape, header.dtype, track_order=True, **storage)
    for dimension, scale in zip(variable.dims, scales, strict=True):
        dimension.attach_scale(scale)
    variable.attrs["_Netcdf4Coordinates"] = np.arange(len(scales), dtype=np.int32)
    variable.attrs.update(find(name).attributes)


def record_errors(path: Path, header: Header) -> None:
    """In the places that `skeleton` kept for them, so that the file does not look edited."""
    with h5py.File(path, "r+") as file:
        for name, error in header.errors.items():
            file.attrs.modify(MEASURED_ERROR + name, error)
    files.sync(path)
