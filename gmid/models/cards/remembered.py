"""Keep flattened devices in the cache folder, since reading a kit takes a second or two.

An entry counts only while every file that went into it is as it was.
"""

import contextlib
import functools
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

from gmid import files
from gmid.errors import FileError
from gmid.spice.includes import Sources

_SETTLED = 2e9  # ns. A file that changed since could change again within its clock's resolution.
_WORTH_KEEPING = 50_000  # bytes of library


@functools.cache
def _own_sources() -> list[list[int]]:
    """gmid's own code decides what an entry holds, so a change to it makes them all stale."""
    package = Path(__file__).parents[2]
    folders = ("spice", "models", "models/cards", "models/osdi", "models/parts")
    return [files.stamp(p) for name in folders for p in sorted((package / name).glob("*.py"))]


def _path(request: Any) -> Path:
    key = hashlib.sha256(json.dumps([request, _own_sources()]).encode()).hexdigest()
    return files.cache_folder() / "devices" / f"{key[:32]}.json"


def recall(request: Any) -> Any:
    """What was remembered for this request, or None."""
    try:
        digest, _, text = _path(request).read_bytes().partition(b"\n")
    except OSError:
        return None
    if digest != _checksum(text):
        return None
    entry = json.loads(text)
    unchanged = all(files.stamp(Path(name)) == stamp for name, stamp in entry["files"].items())
    same_paths = all(os.environ.get(name) == value for name, value in entry["variables"].items())
    return entry["content"] if unchanged and same_paths else None


def remember(request: Any, content: Any, *sources: Sources) -> None:
    stamps = {name: stamp for one in sources for name, stamp in one.stamps.items()}
    _, sizes, _, changed = zip(*stamps.values(), strict=True)
    if sum(sizes) < _WORTH_KEEPING or max(changed) > time.time_ns() - _SETTLED:
        return
    variables = {name: value for one in sources for name, value in one.variables.items()}
    text = json.dumps({"files": stamps, "variables": variables, "content": content}).encode()
    path = _path(request)
    with contextlib.suppress(OSError, FileError):  # a cache that is read-only only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.replacing(path) as partial:
            partial.write_bytes(_checksum(text) + b"\n" + text)


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest().encode()
