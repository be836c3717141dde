"""The one guard against writing over a file that a user would miss."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from gmid import files
from gmid.errors import FileError

_OUR_MARK, _MARK_WITHIN, _READ_BYTES = b"written by gmid", 400, 2**20

Replaceable = Callable[[Path, bytes], bool]
"""Whether a file that gmid did not write may go, given its path and its start in lower case."""


def check(
    path: files.PathLike,
    sources: Iterable[files.PathLike] = (),
    replaceable: Replaceable | None = None,
) -> None:
    """Refuse a `path` that is one of `sources`, or that holds something that gmid did not write.

    A source may name a device too, as in `card.lib:nch`.
    """
    target = files.as_path(path)
    named = (own for source in map(str, sources) for own in (source, source.rpartition(":")[0]))
    if os.path.realpath(target) in {os.path.realpath(files.as_path(own)) for own in named if own}:
        raise _refusal(target, "this command reads or writes it already")
    with files.explained("write", target):
        if not target.is_file():
            return
        with target.open("rb") as file:
            start = file.read(_READ_BYTES).replace(b"\0", b"").lower()  # UTF-16 too
    is_ours = not start or _OUR_MARK in start[:_MARK_WITHIN]
    if not (is_ours or (replaceable and replaceable(target, start))):
        raise _refusal(target, "gmid did not write it")


def _refusal(path: Path, reason: str) -> FileError:
    return FileError(
        f"That would overwrite {path}, and what it holds would be lost: {reason}. "
        "Choose another file."
    )


def write_text(path: files.PathLike, text: str) -> None:
    check(path)
    files.write_text(path, text)
