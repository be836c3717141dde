"""Every plot of a raw file from elsewhere, which may be in any dialect, or damaged."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid import files
from gmid.errors import InputError

_MOST_PLOTS = 200_000
_MOST_VECTORS = 10_000
_LONGEST_HEADER = 2**21
_MOST_TEXT = 2**28
_NEXT = re.compile(rb"^(?:title|date|plotname):", re.IGNORECASE | re.MULTILINE)
_DATA = re.compile(rb"^(binary|values):[ \t]*\r?\n", re.IGNORECASE | re.MULTILINE)
_PADDING = re.compile(rb"\s*")
_VARIABLES = re.compile(r"^variables:", re.IGNORECASE | re.MULTILINE)
_SPECTRE = re.compile(r" `[^']{1,200}'")
_WIDE_BINARY = "\nBinary:\n".encode("utf-16-le")


class Plot(NamedTuple):
    name: str
    flags: frozenset[str]
    vectors: dict[str, NDArray[np.float64]]
    """None of a complex plot's are kept."""
    kinds: dict[str, str]
    """What each vector is, such as 'voltage'."""


class _Header(NamedTuple):
    settings: dict[str, str]
    flags: frozenset[str]
    variables: list[list[str]]
    """The words that describe each: its number, name and kind, and perhaps its length."""
    points: int


def is_raw(head: bytes) -> bool:
    text = head.replace(b"\0", b"").replace(b"\r", b"\n").lower()
    return b"plotname:" in text and b"no. variables:" in text


def read_plots(path: Path, data: bytes) -> list[Plot]:
    data = _narrowed(path, data)
    plots: list[Plot] = []
    position = 0
    try:
        while position < len(data):
            if len(plots) == _MOST_PLOTS:
                raise InputError(f"{path} is past the limit of {_MOST_PLOTS:,} plots.")
            plot, position = _plot(path, data, position)
            plots.append(plot)
            position += len(_PADDING.match(data, position)[0])  # type: ignore[index]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path} is a damaged raw file: in plot {len(plots) + 1}, {error}. "
            "Run the simulation again, and let it finish."
        ) from None
    return plots


def _narrowed(path: Path, data: bytes) -> bytes:
    """The file with its text in UTF-8. LTspice writes UTF-16, and so may an editor."""
    if (end := data.find(_WIDE_BINARY, 0, _LONGEST_HEADER)) >= 0:
        end += len(_WIDE_BINARY)
        return data[:end].decode("utf-16-le", "replace").lstrip("\ufeff").encode() + data[end:]
    if re.search(rb"\nbinary:", data, re.IGNORECASE):
        return data.removeprefix(codecs.BOM_UTF8)
    if len(data) > _MOST_TEXT:
        raise InputError(f"{path} is past the limit of 256 MiB for a raw file in text. Use binary.")
    try:
        return files.as_text(path, data).encode()
    except InputError:
        raise InputError(f"{path} is a damaged raw file: it has no line Binary:.") from None


def _plot(path: Path, data: bytes, position: int) -> tuple[Plot, int]:
    """The plot that starts at `position`, and where it ends."""
    mark = _DATA.search(data, position, position + _LONGEST_HEADER)
    if not mark:
        raise ValueError("there is more data than its header says, or no header")
    text = data[position : mark.start()]
    if position and not _NEXT.match(text):
        raise ValueError("the plot before it has more data than its header says")
    header = _header(path, text.decode(errors="replace"))
    read = _binary if mark[1].lower() == b"binary" else _text
    columns, end = read(header, data, mark.end())
    vectors = {}
    for words, column in zip(header.variables, columns, strict=False):
        # ngspice pads a shorter vector with zeros. One value stands for the whole sweep.
        dims = next((word[5:] for word in words[3:] if word.lower().startswith("dims=")), "")
        if dims.isdigit() and int(dims) < header.points:
            column[int(dims) :] = column[0] if dims == "1" else np.nan
        column[np.isnan(column)] = np.nan  # a damaged file can hold a signalling NaN
        vectors[words[1]] = column
    kinds = {words[1]: words[2] for words in header.variables}
    return Plot(header.settings.get("plotname", ""), header.flags, vectors, kinds), end


def _header(path: Path, text: str) -> _Header:
    above, *below = _VARIABLES.split(text)
    pairs = (line.partition(":") for line in above.splitlines())
    settings = {key.strip().lower(): value.strip() for key, _, value in pairs}
    sizes = [settings.get(key, "") for key in ("no. variables", "no. points")]
    if len(below) != 1 or not all(re.fullmatch(r"[0-9]{1,12}", size) for size in sizes):
        raise ValueError("the header lacks its variables, their number or the number of points")
    count, points = map(int, sizes)
    if count > _MOST_VECTORS:
        raise InputError(f"{path} is past the limit of {_MOST_VECTORS:,} vectors. Save fewer.")
    variables = [words for line in below[0].splitlines() if (words := line.split())]
    if [words[0] for words in variables if len(words) > 2] != list(map(str, range(count))):
        raise ValueError(f"the header does not list its {count} variables in order")
    if not count or not points or len(variables) != count:
        raise ValueError("there are no points, or the list of variables is broken")
    flags = frozenset(settings.get("flags", "").lower().split())
    if "unpadded" in flags and "dims=" in below[0]:
        raise InputError(f"{path} has vectors of different lengths. In ngspice, unset nopadding.")
    return _Header(settings, flags, variables, points)


def _binary(header: _Header, data: bytes, start: int) -> tuple[list[NDArray[Any]], int]:
    count, points, flags = len(header.variables), header.points, header.flags
    is_ltspice = "ltspice" in header.settings.get("command", "").lower() or "forward" in flags
    if "complex" in flags:
        types = ["<c16"] * count
    elif is_ltspice and "double" not in flags:
        types = ["<f8", *["<f4"] * (count - 1)]
    else:
        # Spectre, which quotes an analysis as `dc', writes the most significant byte first.
        types = [">f8" if _SPECTRE.search(header.settings.get("plotname", "")) else "<f8"] * count
    sizes = [np.dtype(kind).itemsize for kind in types]
    end = start + points * sum(sizes)
    if end > len(data):
        raise ValueError(f"it ends after {(len(data) - start) // sum(sizes)} of {points} points")
    if "complex" in flags:
        return [], end
    columns, by_vector = [], "fastaccess" in flags
    for kind, size in zip(types, sizes, strict=True):
        stride = size if by_vector else sum(sizes)
        with np.errstate(invalid="ignore"):
            columns.append(np.ndarray(points, kind, data, start, (stride,)).astype(np.float64))
        start += size * points if by_vector else size
    return columns, end


def _text(header: _Header, data: bytes, start: int) -> tuple[list[NDArray[Any]], int]:
    following = _NEXT.search(data, start)
    end = following.start() if following else len(data)
    if "complex" in header.flags:
        return [], end
    words, width = data[start:end].split(), len(header.variables) + 1
    if len(words) != header.points * width:
        raise ValueError(f"it has values for {len(words) / width:g} of {header.points} points")
    before, last = (len(word.lstrip(b"-")) for word in words[-2:])
    if last < before and not data[end - 1 : end].isspace():
        raise ValueError("its last number may be cut short")
    try:
        values = np.array(words, dtype=np.float64).reshape(header.points, width)
    except ValueError:
        raise ValueError("a value is not a number") from None
    if not (np.diff(values[:, 0]) == 1).all():
        raise ValueError("the points are not numbered in order")
    return list(values.T[1:].copy()), end
