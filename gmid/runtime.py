"""How kernels run: where their compiled code is kept, and over how many threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gmid import files, progress
from gmid.errors import InputError
from gmid_kernels.jit import Kernel

T = TypeVar("T")

Kernel.cache_root = staticmethod(lambda: files.cache_folder() / "kernels")
Kernel.announce = staticmethod(progress.compiling)


def thread_count(threads: int | None = None) -> int:
    """`threads`, or else `GMID_THREADS`, or else every core that this process may use."""
    chosen = os.environ.get("GMID_THREADS") or None if threads is None else threads
    if chosen is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not str(chosen).isdecimal() or int(chosen) < 1:
        name = "GMID_THREADS" if threads is None else "threads"
        raise InputError(f"{name} = {chosen!r} must be a whole number from 1.")
    return int(chosen)


def spread(work: Callable[[int, int], T], total: int, chunk: int) -> list[T]:
    """Call `work(start, stop)` on each chunk of `range(total)`, on all threads.

    The pool lives for one call only, so nothing is left to break in a forked child.
    """
    if total <= chunk:
        return [work(0, total)]
    starts = range(0, total, chunk)
    pool = ThreadPoolExecutor(min(thread_count(), len(starts)))
    try:
        return list(pool.map(lambda start: work(start, min(start + chunk, total)), starts))
    finally:
        pool.shutdown(cancel_futures=True)
