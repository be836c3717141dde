"""Read an HDF5 file once in another process, which a damaged file may crash or hang.

This is for files whose structure has no checksums, such as MATLAB's version 7.3.
"""

import contextlib
import faulthandler
import math
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

_STARTED = b"started"
_STEP_SECONDS = 3  # of processor time, so that a busy machine or a slow disk is not damage
_BYTES_PER_SECOND = 10e6
_MOST_COMPRESSION = 1100  # deflate reaches 1,032
_SPARE_MEMORY = 2**31
_SMALL = 2**20


def try_reading(path: Path, *, values: bool) -> None:
    """Raise `ValueError` if the reader does not survive. Without `values`, it skips large ones."""
    command = [sys.executable, "-P", "-m", __name__, str(path), "values" if values else ""]
    search_path = os.pathsep.join(map(str, sys.path))
    environment = os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"}
    # Where no other Python can start, as in some embedded ones, the file is not to blame.
    if not sys.executable or getattr(sys, "frozen", False):
        return
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False
        )
    except OSError:
        return
    if done.returncode and _STARTED in done.stdout:
        raise ValueError(f"A trial reading ended with status {done.returncode}.")


def _allow(size: float = 0) -> None:
    """End this process unless it calls again in time. Neither timer needs Python to be running."""
    seconds = _STEP_SECONDS + size / _BYTES_PER_SECOND
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)
    else:
        faulthandler.dump_traceback_later(10 * seconds, exit=True)


def _limit_resources() -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + _SPARE_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _read_values(variable: Any, most_bytes: float) -> None:
    from gmid.datasets.storage import guard

    if not variable.size or variable.nbytes > most_bytes or variable.external:
        return
    if variable.chunks is None:
        # Contiguous values have no structure that could be damaged, beyond their address.
        variable[(0,) * variable.ndim if variable.nbytes > _SMALL else ()]
        return
    found = 0
    for corner in guard.chunk_corners(variable, [slice(None)] * variable.ndim):
        _allow(math.prod(variable.chunks) * variable.dtype.itemsize)
        if guard.has_chunk(variable, corner):
            found += 1
            variable[corner]
    if found != variable.id.get_num_chunks():
        raise ValueError("Its index has lost a chunk.")


def _read_group(group: Any, most_bytes: float, seen: set[Any]) -> None:
    import h5py

    _read_attributes(group)
    for name in group:
        # MATLAB keeps its cells under #refs#, where gmid does not look.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        _allow()
        member = group[name]
        if isinstance(member, h5py.Group) and member.id not in seen:
            seen.add(member.id)
            _read_group(member, most_bytes, seen)
        elif isinstance(member, h5py.Dataset):
            _read_attributes(member)
            with contextlib.suppress(TypeError):  # a type that NumPy lacks
                _read_values(member, most_bytes)


def _read_attributes(item: Any) -> None:
    for name in item.attrs:
        with contextlib.suppress(TypeError):  # a type that NumPy lacks
            item.attrs[name]


def _main(path: Path, values: bool) -> None:
    import h5py

    from gmid.datasets.storage import guard

    with path.open("rb") as raw:
        _limit_resources()
        print(_STARTED.decode(), flush=True)
        _allow()
        with h5py.File(guard.GuardedFile(raw), "r") as file:
            most_bytes = _MOST_COMPRESSION * path.stat().st_size if values else _SMALL
            _read_group(file, most_bytes, {file.id})


if __name__ == "__main__":
    _main(Path(sys.argv[1]), bool(sys.argv[2]))
