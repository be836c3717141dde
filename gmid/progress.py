"""The library's only output: progress, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_BETWEEN_LINES = 3.0  # seconds


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def compiling(title: str) -> Iterator[None]:
    _say(f"Compiling {title} for this processor (once)...")
    yield


@contextlib.contextmanager
def waiting(heading: str) -> Iterator[None]:
    """For work of unknown length: a spinner, and the time so far."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    _say(heading)
    columns = (SpinnerColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        display.add_task("", total=None)
        yield


@contextlib.contextmanager
def status(heading: str, *, shown: bool) -> Iterator[Callable[[str], None]]:
    """Print `heading`, and give a function that says how far the work is.

    A terminal shows the latest beside a spinner. A log gets a line every few seconds.
    """
    if not shown:
        yield lambda message: None
        return
    _say(heading)
    if sys.stderr is None or not sys.stderr.isatty():
        last = time.monotonic()

        def log(message: str) -> None:
            nonlocal last
            if time.monotonic() - last > _BETWEEN_LINES:
                last = time.monotonic()
                _say(f"  {message}")

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("", total=None)
        yield lambda message: display.update(task, description=message)


@contextlib.contextmanager
def bar(heading: str, total: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Print `heading`, and give a function that advances a bar of `total` steps."""
    if not shown:
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    _say(heading)
    columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as display:
        task = display.add_task("", total=total)
        yield lambda steps: display.advance(task, steps)


def byte_size(count: float) -> str:
    """As in `470 MB`."""
    from gmid.units import engineering

    return engineering(count, "B", 3)
