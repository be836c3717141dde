"""Read a text file that has one row for each bias point, as spreadsheets and simulators save it."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gmid import files
from gmid.arguments import MAGNITUDES, Floats
from gmid.errors import InputError, warn
from gmid.tables import headings
from gmid.tables.headings import Heading
from gmid.text import printable
from gmid.units import parse

_MOST_BYTES = 2**30
_PREAMBLE_LINES = 200
_COMMENT = ("#", "*", "!", "%", "//")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"\s+([(\[])", r"\1", line.lstrip("#%* ")).split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _find_heading(path: Path, lines: Sequence[str]) -> tuple[int, str]:
    """The line, and the delimiter, that give the most known columns."""

    def known(cell: str) -> bool:
        try:
            return headings.interpret(cell) is not None
        except InputError:
            return True

    score, negated, delimiter = max(
        (
            sum(map(known, _cells(line[:5000], delimiter))) - 0.5 * (delimiter == " "),
            -number,
            delimiter,
        )
        for number, line in enumerate(lines[:_PREAMBLE_LINES])
        for delimiter in ",;\t| "
    )
    if score <= 1:
        raise InputError(
            f"{path} has no row of headings such as L,W,vgs,vds,id. Add one (in ngspice, set "
            "wr_vecnames), or name the columns, as in gmid convert --columns vgs,id,-,gm."
        )
    return -negated, delimiter


def _number(cell: str, heading: Heading, decimal_comma: bool) -> float:
    text = cell.strip().replace("\xa0", " ").removeprefix("'")
    if not text or text.lower() == "nan":
        return np.nan
    text = text.replace(",", ".") if decimal_comma else text
    if heading.scale != 1 and not text[-1].isdigit() and text[-1] != ".":
        raise InputError(f"{heading.name} = {cell!r} has a unit, and so has its column. Keep one.")
    return parse(
        text.removesuffix("K") if heading.unit == "K" else text, heading.name, heading.unit
    )


def _parse_rows(
    path: Path,
    rows: Sequence[tuple[int, str]],
    delimiter: str,
    used: dict[int, Heading],
    width: int,
) -> Floats:
    """The used columns, as rows of an array."""
    if delimiter != " " and all(line.count(delimiter) == width - 1 for _, line in rows):
        try:
            lines = [line for _, line in rows]
            return np.loadtxt(
                lines, delimiter=delimiter, usecols=list(used), ndmin=2, comments=None
            ).T
        except ValueError:
            pass  # cell by cell is slower, but reads more forms and can name the line
    table = [(number, _cells(line, delimiter)) for number, line in rows]
    commas = [c for _, cells in table for i, c in enumerate(cells) if i in used and "," in c]
    decimal_comma = not all(_AMBIGUOUS.fullmatch(cell) for cell in commas)
    values = np.empty((len(used), len(table)))
    for column, (number, cells) in enumerate(table):
        try:
            if (
                len(cells) <= max(used)
                or any(cells[width:])
                or (delimiter == " " and len(cells) < width)
            ):
                raise InputError(f"it has {len(cells)} values, but there are {width} columns.")
            values[:, column] = [_number(cells[i], h, decimal_comma) for i, h in used.items()]
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return values


def read_columns(path: Path, names: Sequence[str] | None = None) -> dict[str, Floats]:
    """The columns that gmid knows, in SI units and °C, with the file's own signs.

    `names` stands in for the file's headings. An empty cell is NaN.
    """
    lines = files.read_text(path, most_bytes=_MOST_BYTES).split("\n")
    try:
        used, values = _read(path, lines, names)
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}.") from None
    found: dict[str, Floats] = {}
    for heading, row in zip(used.values(), values, strict=True):
        column = row * heading.scale + heading.offset
        if not np.array_equal(found.setdefault(heading.name, column), column, equal_nan=True):
            raise InputError(f"{path} has two different columns for {heading.name}. Keep one.")
    return _from_the_source(path, found)


def _read(
    path: Path, lines: list[str], names: Sequence[str] | None
) -> tuple[dict[int, Heading], Floats]:
    if names is None:
        start, delimiter = _find_heading(path, lines)
        titles = _cells(lines[start], delimiter)
    else:
        numeric = (i for i, line in enumerate(lines) if re.match(r'\s*"?[+-]?\.?\d', line))
        first = next(numeric, len(lines) - 1)
        start, titles = first - 1, list(names)
        delimiter = next((mark for mark in ";\t," if mark in lines[first]), " ")
    meanings = [headings.interpret(title) for title in titles]
    used = {index: meaning for index, meaning in enumerate(meanings) if meaning}
    pairs = zip(titles, meanings, strict=True)
    unknown = [t for t, m in pairs if not m and t != "-" and not headings.is_derived(t)]
    if unknown:
        warn(f"{path}: these columns are left out: {printable(', '.join(unknown))[:200]}.")
    repeated = lines[start] if start >= 0 else ""  # ngspice repeats it when it appends
    rows = [
        (number, line)
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if line.strip(delimiter + ' \t"')
        and line != repeated
        and not line.lstrip().startswith(_COMMENT)
    ]
    if not rows or not used:
        raise InputError(f"{path} has no rows of numbers under known headings.")
    return used, _parse_rows(path, rows, delimiter, used, len(titles))


def _from_the_source(path: Path, columns: dict[str, Floats]) -> dict[str, Floats]:
    """Turn terminal voltages, and the other spellings, into vgs, vds and vsb."""
    source = columns.pop("vs", 0.0)
    if ("vsg" in columns) != ("vsd" in columns) and {"vgs", "vds"} & columns.keys():
        raise InputError(f"{path} mixes the signs of vgs and vds. {MAGNITUDES}")
    bulk_sign = 1 if "vsg" in columns else -1
    for name, other, convert in (
        ("vgs", "vsg", lambda v: v),
        ("vds", "vsd", lambda v: v),
        ("vsb", "vbs", lambda v: bulk_sign * v),
        ("vgs", "vg", lambda v: v - source),
        ("vds", "vd", lambda v: v - source),
        ("vsb", "vb", lambda v: source - v),
    ):
        if other in columns:
            columns.setdefault(name, convert(columns.pop(other)))
    for name in ("L", "W"):
        if name in columns and np.fmax.reduce(columns[name]) >= {"L": 5e-3, "W": 0.1}[name]:
            raise InputError(
                f"{name} in {path} is too large to be in metres. Put its unit in the heading, "
                f"as in '{name} (um)'."
            )
    return columns
