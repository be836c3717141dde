"""End simulators, and remove their folders, when gmid is stopped."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Its input ends when gmid does, even by SIGKILL.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")


@contextlib.contextmanager
def cleaning_up_on_signals() -> Iterator[None]:
    """Within it, SIGTERM and SIGHUP unwind the stack before they end the process.

    A signal that the program handles or ignores is left alone. Only the main thread can do this.
    """
    received: list[int] = []

    def unwind(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # another must not cut the clean-up short
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    handled = [n for n in _TERMINATING if is_main and signal.getsignal(n) is signal.SIG_DFL]
    try:
        for number in handled:
            signal.signal(number, unwind)
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder for one run, which a signal does not leave behind."""
    with cleaning_up_on_signals(), tempfile.TemporaryDirectory(prefix="gmid-") as name:
        yield Path(name)


@contextlib.contextmanager
def process_group() -> Iterator[int | None]:
    """The id of a new process group, which is killed on leaving, or when gmid dies.

    It takes in what a program starts in turn: a linker, or the ngspice behind a wrapper script.
    """
    if os.name != "posix":
        yield None
        return
    with subprocess.Popen(
        _WATCHDOG,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watchdog:
        try:
            yield watchdog.pid
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(watchdog.pid, signal.SIGKILL)
