"""Keep a forked child from inheriting a compiler that another thread is using."""

import contextlib
import os
import sys
import threading

from llvmlite.binding import ffi

compiling = threading.RLock()
"""Held while code is made or loaded."""

# Any thread takes LLVM's lock to free an object, whatever else it holds, so the wait is limited.
_LLVM_SECONDS = 2
_llvm = ffi.lib._lock


def _hold() -> None:
    compiling.acquire()
    _llvm._lock.acquire(timeout=_LLVM_SECONDS)


def _release_in_parent() -> None:
    with contextlib.suppress(RuntimeError):  # the wait ran out
        _llvm._lock.release()
    compiling.release()


def _release_in_child() -> None:
    _llvm._lock = threading.RLock()
    if numba := sys.modules.get("numba.core.compiler_lock"):  # the user's own code may hold it
        numba.global_compiler_lock._lock = threading.RLock()
    compiling.release()


def wait_for_compiler() -> None:
    """Have every fork wait until the compiler is idle.

    Of the locks that a fork waits for, the last one registered is taken first. Call this again
    after importing a library whose own lock a compiling thread may need.
    """
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=_hold, after_in_parent=_release_in_parent, after_in_child=_release_in_child
        )
