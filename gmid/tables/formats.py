"""Tell a table file's format by its contents, and open it."""

from pathlib import Path

from gmid import files
from gmid.tables import layout
from gmid.tables.contents import Contents
from gmid.tables.stored import BadTableError, open_stored

_SUFFIXES = (".h5", ".hdf5", ".nc", ".partial")
_MARKS = (layout.SIGNATURE, layout.UNFINISHED)


def _head(path: Path) -> bytes:
    with files.explained("read", path), path.open("rb") as file:
        return file.read(128)


def is_table(path: Path) -> bool:
    """Whether `path` is meant as a table rather than as a model's source."""
    return path.suffix.lower() in _SUFFIXES or (path.is_file() and _head(path).startswith(_MARKS))


def read_table(path: Path) -> Contents:
    if _head(path).startswith(_MARKS):
        return open_stored(path)
    raise BadTableError(f"{path} is not a table. Build one with gmid build.")
