"""Lay out an operating point, or a sweep of them, as rows of text."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from gmid import quantities
from gmid.arguments import Floats
from gmid.quantities import INPUTS

_SUMMARY = (
    INPUTS,
    ("id", "ic", "gm_id", "id_w", "vt", "vov", "vdsat"),
    ("gm", "gds", "gmb", "gm_gds", "ft", "gamma", "fco"),
    ("cgg", "cgs", "cgd", "cgb", "cdd", "css"),
    ("sigma_vt", "sigma_id"),
)
_SWEEP = ("L", "W", "nf", "vgs", "vds", "id", "gm", "gm_id", "ic", "gm_gds", "ft", "vdsat")
_MOST_ROWS = 50

Read = Callable[[str], Floats]


def point_rows(read: Read, names: Collection[str]) -> list[list[str]]:
    """Groups of related quantities, side by side."""
    groups = [[quantities.find(name) for name in group if name in names] for group in _SUMMARY]
    rows: list[list[str]] = [[] for _ in range(max(map(len, groups)))]
    for group in filter(None, groups):
        cells = [(q.label, q.format(float(read(q.name)))) for q in group]
        for index, row in enumerate(rows):
            label, value = cells[index] if index < len(cells) else ("", "")
            row += [label, value + "  "]
    return rows


def sweep_columns(read: Read, names: Collection[str]) -> dict[str, Floats]:
    """The quantities worth a column."""
    varied = [n for n in ("vsb", "temp") if np.unique(read(n)[~np.isnan(read(n))]).size > 1]
    return {name: read(name) for name in (*_SWEEP, *varied) if name in names}


def sweep_rows(arrays: Mapping[str, Floats]) -> list[list[str]]:
    """A heading, and a row of formatted values for each of a sweep's first points."""
    shown = [quantities.find(name) for name in arrays]
    cells = [map(q.format, arrays[q.name].flat[:_MOST_ROWS]) for q in shown]
    rows = [[quantity.label for quantity in shown], *map(list, zip(*cells, strict=True))]
    if arrays[shown[0].name].size > _MOST_ROWS:
        rows.append(["..."] * len(shown))
    return rows
