"""Save a table, or its slice at one width and temperature, in any format."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gmid import arguments, files
from gmid.arguments import tidy
from gmid.datasets import grid
from gmid.datasets.building import build
from gmid.datasets.storage import write
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.datasets.storage.marks import NATIVE_SUFFIXES
from gmid.datasets.storage.stored import open_stored
from gmid.errors import InputError, KeywordError, OutOfRangeError
from gmid.models.base import Model
from gmid.quantities import AXES
from gmid.queries import bias, failures
from gmid.queries.engine import Engine, Line
from gmid_kernels.tables import records


class _Selection(Contents):
    """Some quantities of a table, at widths and temperatures that need not be its nodes."""

    def __init__(self, engine: Engine, header: Header) -> None:
        super().__init__(engine.contents.path, header, np.empty(0), {})
        self._engine = engine

    def read(self, name: str, rows: range) -> NDArray[Any]:
        shape = self.header.shape
        size = int(np.prod(shape[2:5]))
        pieces = []
        for block in range(rows.start // size, (rows.stop - 1) // size + 1):
            part = range(max(rows.start - block * size, 0), min(rows.stop - block * size, size))
            temp, width = (
                self.header.axes[n][i] for n, i in zip(AXES, divmod(block, shape[1]), strict=False)
            )
            pieces.append(self._at(name, temp, width, part))
        return np.concatenate(pieces)

    def _at(self, name: str, temp: float, width: float, rows: range) -> NDArray[Any]:
        engine, shape = self._engine, self.header.shape[2:]
        temps, widths = (engine.contents.header.axes[axis].tolist() for axis in AXES[:2])
        if temp in temps and width in widths:
            first = (temps.index(temp) * len(widths) + widths.index(width)) * int(
                np.prod(shape[:-1])
            )
            return engine.contents.read(name, range(first + rows.start, first + rows.stop))
        indices = np.unravel_index(np.arange(rows.start * shape[-1], rows.stop * shape[-1]), shape)
        inputs = np.ones((records.INPUT_COUNT, len(indices[0])))
        inputs[records.TEMP], inputs[records.WIDTH] = temp, width
        inputs[records.FINGERS] = engine.fingers
        inputs[records.LENGTH : len(AXES)] = [
            engine.axes[a][i] for a, i in zip(AXES[2:], indices, strict=True)
        ]
        return engine.ask([name], "vgs", Line(), inputs, watch=name == "id")[records.FIRST_OUTPUT]


def _chosen_axes(engine: Engine, width: Any, temp: Any, one_each: bool) -> grid.Axes:
    axes, defaults = dict(engine.contents.header.axes), bias.default_inputs(engine)
    for name, value in (("W", width), ("temp", temp)):
        if value is None and not one_each:
            continue
        value = defaults[bias.ROWS[name]] if value is None else value
        (node,) = axes[name] = grid.axis(
            name, tidy(arguments.number(name, arguments.checked(name, value)))
        )
        checked = node / engine.fingers if name == "W" else node
        if name == "W" and engine.one_width:
            bias.note_linear_scaling(engine, axes[name] / engine.fingers)
        elif not engine.limits[name][0] <= checked <= engine.limits[name][1]:
            raise OutOfRangeError(failures.outside(engine, name, checked))
    return axes


def _suffix(path: Path, dtype: DTypeLike | None, compress: bool) -> str:
    suffix = path.suffix.lower()
    if suffix not in (*NATIVE_SUFFIXES, ".mat", ".csv"):
        raise InputError(f"The suffix of {path} names no format. Use .h5, .mat or .csv.")
    if suffix not in NATIVE_SUFFIXES and (compress or dtype is not None):
        raise KeywordError(f"dtype and compress are for gmid's own files, not for {suffix}.")
    return suffix


def save(
    engine: Engine,
    path: Path,
    *,
    width: Any,
    temp: Any,
    wanted: Sequence[str] | None,
    dtype: DTypeLike | None,
    compress: bool,
    shown: bool,
) -> None:
    suffix, source = _suffix(path, dtype, compress), engine.contents.header
    axes = _chosen_axes(engine, width, temp, one_each=suffix == ".mat")
    if not engine.contents.is_built and (model := engine.contents.model) is not None:
        single = {name: nodes for name, nodes in axes.items() if len(nodes) == 1}
        nodes = {**engine.contents.planned.axes, **single} if model.is_own else single
        header = build.plan(model, nodes, wanted, "float32" if dtype is None else dtype)
        _save_model(model, path, header, compress=compress, shown=shown)
        return
    if os.path.realpath(path) == os.path.realpath(engine.contents.path):
        raise InputError(f"{path} is the table itself. Save it under another name.")
    header = replace(
        source,
        axes=axes,
        errors=source.errors if width is None and temp is None else {},
        names=source.names
        if wanted is None
        else build.stored_for(wanted, source.names, str(engine.contents.path)),
        dtype=source.dtype if dtype is None else build.precision(dtype),
    )
    if engine.one_width and engine.fingers != 1:
        fingers = engine.usual_fingers(header.axes["W"]).item()
        header = replace(header, attributes={**header.attributes, "nfing": fingers})
    selection = _Selection(engine, header)
    if suffix in NATIVE_SUFFIXES:
        write.copy_table(selection, path, compress=compress, shown=shown)
    else:
        _export(selection, path)


def _export(contents: Contents, path: Path) -> None:
    if path.suffix.lower() == ".mat":
        from gmid.datasets.formats.matlab import write_mat

        write_mat(contents, path)
    else:
        from gmid.datasets.formats.long_format import write_csv

        header = contents.header
        write.check_room(path, header, 10 * header.points * (len(header.names) + 2))
        write_csv(contents, path)


def _save_model(model: Model, path: Path, header: Header, *, compress: bool, shown: bool) -> None:
    """Where nothing is built yet, only what is to be kept is computed."""
    if path.suffix.lower() in NATIVE_SUFFIXES:
        build.build_table(model, path, header, compress=compress, progress=shown)
        return
    with files.explained("write", path), tempfile.TemporaryDirectory(dir=path.parent) as folder:
        build.build_table(model, built := Path(folder) / "table.h5", header, progress=False)
        _export(open_stored(built), path)
