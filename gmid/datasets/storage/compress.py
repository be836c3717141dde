"""Repack a finished table with HDF5's shuffle and deflate filters, which every reader has."""

import itertools
import math
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gmid import files, progress, runtime
from gmid.datasets.storage import layout
from gmid.datasets.storage.partial import SUFFIX, Partial

_CHUNKS_AT_ONCE = 64
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x9c", b"\x03\x00"
_SMOOTH_PLANES = 2  # the sign, the exponent and the first digits, which repeat from row to row


def _deflated(planes: NDArray[np.uint8]) -> bytes:
    """One zlib stream (RFC 1950), in which each byte of the floats has its own Huffman codes.

    The last digits are nearly random, and short matches in them would cost more than they save.
    """
    parts = [_ZLIB_HEADER]
    for number, plane in enumerate(planes):
        is_smooth = number >= len(planes) - _SMOOTH_PLANES
        level, strategy = (6, zlib.Z_DEFAULT_STRATEGY) if is_smooth else (4, zlib.Z_FILTERED)
        deflate = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, memLevel=9, strategy=strategy)
        parts += [deflate.compress(plane.data), deflate.flush(zlib.Z_SYNC_FLUSH)]
    return b"".join([*parts, _LAST_BLOCK, zlib.adler32(planes.data).to_bytes(4, "big")])


def write_compressed(table: Partial, path: Path, *, shown: bool) -> None:
    header = table.header
    itemsize, chunk = np.dtype(header.dtype).itemsize, layout.chunk_shape(header)

    def pack(raw: bytes) -> bytes:
        padded = np.frombuffer(raw.ljust(math.prod(chunk) * itemsize, b"\0"), np.uint8)
        return _deflated(padded.reshape(-1, itemsize).T.copy())

    temporary = path.with_name(f"{path.name}.packed{SUFFIX}")
    try:
        with (
            progress.bar("Compressing", len(header.names), shown=shown) as advance,
            layout.skeleton(temporary, header, compressed=True) as file,
            table.path.open("rb") as source,
            ThreadPoolExecutor(runtime.thread_count()) as pool,
        ):
            file[layout.CHECKSUMS][...] = table.checksums()
            for name in header.names:
                source.seek(table.offsets[name])
                variable = file[name].id
                corners = itertools.product(*map(range, [0] * 6, header.shape, chunk))
                while batch := list(itertools.islice(corners, _CHUNKS_AT_ONCE)):
                    extents = np.minimum(chunk, np.subtract(header.shape, batch))
                    blocks = [source.read(size) for size in extents.prod(axis=1) * itemsize]
                    for corner, packed in zip(batch, pool.map(pack, blocks), strict=True):
                        variable.write_direct_chunk(corner, packed)
                advance(1)
        files.sync(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
