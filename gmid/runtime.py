"""How kernels run: where their code is kept, over how many threads, and after a fork."""

import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from gmid import cache, files, progress
from gmid.errors import InputError
from gmid_kernels.native.code import Code

T = TypeVar("T")

_trim_once = functools.cache(cache.trim)


def _kernel_folder() -> Path:
    _trim_once()  # of what an earlier process was still using
    return files.cache_folder() / "kernels"


Code.cache_root = staticmethod(_kernel_folder)
Code.announce = staticmethod(progress.compiling)


def _free_cached_properties() -> None:
    """Python 3.11 holds a lock while it computes one, and a child lacks the thread that held it."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("gmid.")]
    members = (member for module in modules if module for member in vars(module).values())
    for kind in {member for member in members if issubclass(type(member), type)}:
        for attribute in vars(kind).values():
            if type(attribute) is functools.cached_property:
                vars(attribute)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork") and sys.version_info < (3, 12):
    os.register_at_fork(after_in_child=_free_cached_properties)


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
