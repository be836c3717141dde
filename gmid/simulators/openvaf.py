"""Compile Verilog-A into an OSDI library. Each source is compiled once, into the user's cache."""

import hashlib
import os
import re
import shutil
from pathlib import Path

import xxhash

from gmid import cache, files, progress
from gmid.errors import InputError, SimulatorError
from gmid.simulators.process import TIMEOUT, binaries, execute, failure
from gmid.simulators.stopping import temporary_folder

# Machines of different kinds may share the cache. Kits write their ngspice variant under the macro.
_OPTIONS = ("--target_cpu", "generic", "-D__NGSPICE__")
_INCLUDE = re.compile(rb'`include\s*+"([^"\n\0]{1,500})"')
_MOST_FILES, _MOST_BYTES = 500, 2**26


def compiled(source: str, *, timeout: float = TIMEOUT) -> Path:
    """The library of a source that includes only the standard files."""
    library = _library(hashlib.sha256(source.encode()).hexdigest())
    if not _is_intact(library):
        with files.explained("write", library), temporary_folder() as folder:
            (path := folder / "model.va").write_text(source, encoding="utf-8")
            _compile(path, library, timeout)
        cache.hold(library)
    return library


def compiled_file(path: Path) -> Path:
    """The library of a file with all that it includes. Its stem changes whenever any of them do."""
    library = _library(source_digest(path))
    if not _is_intact(library):
        with progress.compiling(path.name):
            _compile(path.absolute(), library, 10 * TIMEOUT)
        cache.hold(library)
    return library


def source_digest(path: Path) -> str:
    digest, pending, seen = hashlib.sha256(), [path], {os.path.realpath(path)}
    while pending:
        file = pending.pop()
        with files.explained("read", file):
            if len(seen) > _MOST_FILES or file.stat().st_size > _MOST_BYTES:
                raise InputError(
                    f"{path} passes the limit of {_MOST_FILES} files of {_MOST_BYTES >> 20} MiB."
                )
            text = file.read_bytes()
        digest.update(hashlib.sha256(text).digest())
        for name in _INCLUDE.findall(text):
            included = file.parent / os.fsdecode(name)
            if (real := os.path.realpath(included)) not in seen and os.path.isfile(real):  # noqa: PTH113
                seen.add(real)
                pending.append(included)
    return digest.hexdigest()


def _library(digest: str) -> Path:
    key = hashlib.sha256(repr((binaries().__version__, _OPTIONS, digest)).encode())
    return files.cache_folder() / "osdi" / f"{key.hexdigest()[:32]}.osdi"


def _seal(library: Path) -> Path:
    """An empty file beside a library, whose name holds the library's checksum."""
    return library.with_suffix(f".{xxhash.xxh3_64_hexdigest(library.read_bytes())}.sum")


def _is_intact(library: Path) -> bool:
    """Loading a damaged library would crash, or give wrong numbers."""
    try:
        return cache.hold(library) and _seal(library).is_file()
    except OSError:
        return False


def _compile(source: Path, library: Path, timeout: float) -> None:
    if os.name == "posix" and not shutil.which("ld"):
        raise SimulatorError(
            f"Compiling {source.name} needs a linker, and there is no ld on the PATH. "
            "Install binutils, as in sudo apt install binutils."
        )
    with files.explained("write", library), temporary_folder() as folder:
        command = [binaries().OPENVAF_CMD, *_OPTIONS, str(source), "-o", "model.osdi"]
        log = execute("OpenVAF", command, folder, timeout)
        if not (folder / "model.osdi").is_file():
            raise failure("OpenVAF wrote no library", log)
        library.parent.mkdir(parents=True, exist_ok=True)
        built = (folder / "model.osdi").rename(folder / library.name)
        (library.parent / _seal(built).name).touch()
        with files.replacing(library) as partial:
            shutil.copyfile(built, partial)
