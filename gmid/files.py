"""Reading users' text, writing without loss, and the cache folder."""

import codecs
import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

from gmid.errors import FileError, InputError, MissingFileError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def as_path(path: PathLike) -> Path:
    try:
        return Path(path).expanduser()
    except (TypeError, RuntimeError):
        raise InputError(f"{path!r} is not a file's path.") from None


def safe_name(text: str) -> str:
    """`text` as part of a file's name, in which it cannot climb out of a folder."""
    return re.sub(r"[^\w-]+", "-", text, flags=re.ASCII).strip("-")


def stamp(path: Path) -> list[int]:
    """What changes whenever a file does. Empty for one that cannot be seen."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return []
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def cache_folder() -> Path:
    """Where compiled kernels and default tables are kept. `GMID_CACHE_DIR` moves it."""
    if chosen := os.environ.get("GMID_CACHE_DIR"):
        return as_path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("gmid", appauthor=False)


@contextlib.contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Restate an `OSError` as a `FileError`, as in "Cannot read x: permission denied"."""
    try:
        yield
    except FileError:
        raise
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        reason = os.strerror(error.errno).lower() if error.errno else str(error)
        explanation = kind(f"Cannot {action} {path}: {reason}.")
        explanation.errno = error.errno
        raise explanation from error


def read_bytes(path: Path, *, most_bytes: int) -> bytes:
    """A whole file. One beyond the limit is refused unread."""
    with explained("read", path):
        if path.exists() and not path.is_file():
            raise FileError(f"Cannot read {path}: it is not an ordinary file.")
        with path.open("rb") as file:
            # `read(most_bytes)` would reserve that much memory, however small the file.
            if os.fstat(file.fileno()).st_size <= most_bytes:
                return file.read()
    raise InputError(f"{path} is larger than the limit of {most_bytes // 2**20} MiB.")


def read_text(path: Path, *, most_bytes: int) -> str:
    """A text file in any common encoding, with `\\n` line ends."""
    return as_text(path, read_bytes(path, most_bytes=most_bytes))


def as_text(path: Path, data: bytes) -> str:
    """The text in `data`, which came from `path`."""
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text.rstrip("\0") or text == "\0":
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Names and numbers are ASCII in every legacy code page, and µ is the same byte in most.
        return data.decode("cp1252", errors="replace")


def sync(path: Path) -> None:
    """Wait until a file's contents are on the disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write. It takes the place of `path` only once it is complete."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    with explained("write", path):
        try:
            temporary.touch()
            yield temporary
            sync(temporary)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(as_path(path)) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
