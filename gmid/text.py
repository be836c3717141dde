"""Keep users' text as text in what gmid prints and writes."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any


def printable(text: str) -> str:
    """`text` on one line, without the control characters that a terminal or a netlist obeys."""
    return "".join(character if character.isprintable() else " " for character in text)


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of cells, aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(indent + line.rstrip() for line in lines)


def html_table(rows: Sequence[Sequence[str]], *, headed: bool = True) -> str:
    """For a notebook. With `headed`, the first row has the titles."""
    lines = []
    for number, row in enumerate(rows):
        tag = "th" if headed and not number else "td"
        cells = (f'<{tag} style="text-align:left">{escape(cell.strip())}</{tag}>' for cell in row)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def html(heading: str, tables: Iterable[str], remarks: Iterable[str] = ()) -> str:
    """A result in a notebook's cell. Its classes keep MathJax off any `$` in a user's names."""
    above = f"<p><b>{escape(heading)}</b></p>" if heading else ""
    below = "".join(f"<p>{escape(line)}</p>" for line in remarks)
    parts = f"{above}{''.join(tables)}{below}"
    return f'<div class="gmid tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{parts}</div>'


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run a cell that starts like a formula.
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and math.isnan(value) else value


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which numbers keep every digit, NaN is an empty cell, and text cannot be a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def csv_columns(values: Mapping[str, Any]) -> str:
    """Named scalars, or arrays of one shape, as CSV with a column for each."""
    cells = [v.ravel().tolist() if hasattr(v, "ravel") else [v] for v in values.values()]
    return csv_text([list(values), *zip(*cells, strict=True)])
