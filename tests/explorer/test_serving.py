import asyncio
import signal
import socket
import sys
from urllib.parse import urlsplit

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import gmid
from explorer.driver import serving
from gmid import cli


def test_a_port_in_use_is_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert cli.run(["explore", "--port", str(port), "--no-browser"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"Error: Port {port} is in use.")


def test_a_bad_source_is_refused_before_serving(capsys):
    assert cli.run(["explore", "generic181", "--port", "0", "--no-browser"]) == 1
    assert "Did you mean 'generic180'?" in capsys.readouterr().err
    with pytest.raises(gmid.GmidError, match="generic181"):
        gmid.explorer.view("generic181")


def test_a_missing_extra_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "panel", None)
    with pytest.raises(gmid.errors.MissingExtraError, match=r"\[gui\]"):
        gmid.explorer.view()


def test_it_refuses_other_origins_and_ends_cleanly(capfd):
    async def connect(port):
        origin = {"Origin": f"http://127.0.0.1:{port + 1}"}
        await websocket_connect(HTTPRequest(f"ws://127.0.0.1:{port}/ws", headers=origin))

    with serving() as (process, address):
        assert urlsplit(address).hostname == "127.0.0.1"
        with pytest.raises(HTTPClientError, match="403"):
            asyncio.run(connect(urlsplit(address).port))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert "Traceback" not in capfd.readouterr().err
