"""Tell a table file's format by its contents, and open it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gmid import files
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.marks import NATIVE_SUFFIXES, SIGNATURE, UNFINISHED, BadTableError
from gmid.errors import FileError, KeywordError

_PICKLE_SUFFIXES = (".pkl", ".pickle", ".npy", ".npz")
_BINARY_SUFFIXES = (*NATIVE_SUFFIXES, ".partial", ".mat", ".xlsx", ".xls", ".ods")
_NATIVE_MARKS = (SIGNATURE, UNFINISHED)
_PICKLE_MARKS = (
    *(b"(dp0\n", b"}q\x00"),  # a dictionary, in the two protocols that have no mark of their own
    *(b"\x80" + bytes([protocol]) for protocol in range(2, 6)),
    b"\x93NUMPY",
)
_MATLAB_MARKS = (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")
_SWEEP_SUFFIXES = (".csv", ".tsv", ".vcsv", ".raw", ".prn", ".mdm")
_SWEEP_MARKS = re.compile(rb"^no\. variables:|psfversion|^[ \t]*begin_header", re.I | re.M)
# Two numbers at the start of a row, or after its label
_NUMBERS = re.compile(
    rb'^(?:[^\s,;|]{1,80}[ \t,;|])?[ \t"]{0,200}[-+]?[\d.][\w.+-]*[ \t,;|"]+[-+]?[\d.]', re.M
)
_CARD = re.compile(
    rb"^[ \t]*(\.(model|inc|lib|subckt)|model |include |simulator |library )", re.I | re.M
)


def _head(path: Path, size: int = 128) -> bytes:
    with files.explained("read", path):
        if path.exists() and not path.is_file():
            raise FileError(f"Cannot read {path}: it is not an ordinary file.")
        with path.open("rb") as file:
            return file.read(size)


def is_table(path: Path) -> bool:
    """Whether `path` is meant as a table rather than as a model's source."""
    if path.suffix.lower() in (*_BINARY_SUFFIXES, *_PICKLE_SUFFIXES, *_SWEEP_SUFFIXES):
        return True
    with files.explained("read", path):
        if not path.is_file():
            return False
    head = _head(path, 2**20)
    if head.startswith((*_NATIVE_MARKS, *_PICKLE_MARKS, *_MATLAB_MARKS)):
        return True
    # Sweeps and cards are both text, under any suffix.
    text = head.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _SWEEP_MARKS.search(text[: 2**14]):
        return True
    return _NUMBERS.search(text) is not None and not _CARD.search(text)


def is_sweep(path: Path) -> bool:
    """Whether `path` is a table that holds a row for each point, rather than arrays."""
    if path.suffix.lower() in (*_BINARY_SUFFIXES, *_PICKLE_SUFFIXES) or not is_table(path):
        return False
    return not _head(path).startswith((*_NATIVE_MARKS, *_PICKLE_MARKS, *_MATLAB_MARKS))


def is_absent(path: Path) -> bool:
    """Whether `path` reads as a file's name, not as `kit:device`, and no file has it."""
    return bool(path.suffix) and ":" not in path.name and not files.stamp(path)


def read_table(
    path: Path, constants: Mapping[str, float] | None = None, columns: Sequence[str] | None = None
) -> Contents:
    """`constants` are sizes and biases that an imported file leaves out."""
    head, suffix = _head(path), path.suffix.lower()
    if head.startswith(_NATIVE_MARKS):
        if constants or columns:
            raise KeywordError(f"{path} has all its axes, so it takes no constants or columns.")
        from gmid.datasets.storage.stored import open_stored

        return open_stored(path)
    if head.startswith(_PICKLE_MARKS) or suffix in _PICKLE_SUFFIXES:
        raise BadTableError(
            f"{path} is a pickle or may hold one, and loading a pickle can run any code. If you "
            "trust it, load it yourself and save it with scipy.io.savemat, then open that file."
        )
    if head.startswith(_MATLAB_MARKS) or suffix == ".mat":
        from gmid.datasets.formats.matlab import read_mat

        if columns:
            raise KeywordError(f"{path} names its own fields, so it takes no columns.")
        return read_mat(path, constants or {})
    if suffix in _BINARY_SUFFIXES:
        advice = "Build one with gmid build" if suffix in NATIVE_SUFFIXES else "Save it as CSV"
        raise BadTableError(f"{path} is not a table that gmid reads. {advice}.")
    from gmid.datasets.formats.long_format import read_csv

    return read_csv(path, constants or {}, columns)
