"""Serve the page to this machine alone, with every script and style from the same server."""

import asyncio
import contextlib
import errno
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

from bokeh.settings import settings
from panel.io.server import get_server

from gmid.errors import InputError
from gmid.explorer.devices import Choice
from gmid.explorer.page import Page
from gmid.explorer.state import State

_LOOPBACK = "127.0.0.1"


def run(choice: Choice, port: int, *, browser: bool, ready: Callable[[str], None] | None) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"port = {port} must be from 0 to 65535.")
    with contextlib.suppress(RuntimeError):
        asyncio.get_running_loop()
        raise InputError("serve cannot run in a notebook or an event loop. Use gmid.explorer.view.")
    port = _free(port)
    _warm_up(choice)
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        asyncio.run(_serve(choice, port, browser, ready))
    finally:
        signal.signal(signal.SIGINT, interrupt)
        settings.resources.unset_value()
        settings.allowed_ws_origin.unset_value()


def _refusal(port: int, error: OSError) -> InputError:
    reason = "is in use" if error.errno == errno.EADDRINUSE else f"is refused ({error.strerror})"
    return InputError(f"Port {port} {reason}. Choose another, or port 0 for any free one.")


def _free(port: int) -> int:
    """Refuse a port before the slow start. The allowed origins need its number, too."""
    try:
        with socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise _refusal(port, error) from None


def _warm_up(choice: Choice) -> None:
    """Raise for a bad source, and build and compile before the page is announced."""
    state = State(choice)
    if state.source_error:
        raise state.source_error
    state.set_sizing(True)
    state.update()


async def _serve(
    choice: Choice, port: int, browser: bool, ready: Callable[[str], None] | None
) -> None:
    def page() -> Any:
        return Page(choice).layout

    origins = [f"{host}:{port}" for host in (_LOOPBACK, "localhost")]
    # Set here, they outrank Bokeh's environment variables and configuration files.
    settings.resources.set_value("server")
    settings.allowed_ws_origin.set_value(origins)
    try:
        server = get_server(page, port, _LOOPBACK, origins, title="gmid explorer", location=False)
    except OSError as error:
        raise _refusal(port, error) from None
    stopped = asyncio.Event()
    # Panel's own handler of Ctrl-C would stop the loop while asyncio still uses it.
    loop = asyncio.get_running_loop()
    signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(stopped.set))
    server.start()
    address = f"http://{_LOOPBACK}:{port}/"
    if ready:
        ready(address)
    if browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    await stopped.wait()
    server.unlisten()
