"""The `.mat` layout of Jespers and Murmann's starter kit: one struct, with L and W in µm."""

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from gmid import files, findings, progress
from gmid.arguments import Floats, tidy
from gmid.datasets.formats import imported, multipliers, sweeps
from gmid.datasets.formats.matlab_structure import check_structure
from gmid.datasets.formats.names import means_pmos
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.marks import BadTableError
from gmid.errors import InputError, warn
from gmid.quantities import AXES
from gmid.text import printable
from gmid_kernels.constants import ZERO_CELSIUS

_SWEPT = ("L", "vgs", "vds", "vsb")
_ARRAYS = (
    *("id", "vt", "igd", "igs", "gm", "gmb", "gds", "cgg", "cgs", "csg", "cgd", "cdg", "cgb"),
    *("cdd", "css", "cds", "csd", "sth", "sfl", "ic", "vdsat"),
)
_NOTES = ("info", "corner", "estimated")
_FIELDS = {*map(str.lower, AXES), *_ARRAYS, *_NOTES, "nfing", "af", "m", "mult", "findings"}
_COLDEST = 176  # K. A lower TEMP could as well be in °C
_LARGEST_FILE = 2**31 - 2**20
_MOST_COMPRESSION = 1100  # deflate reaches 1,032


def _members(group: h5py.Group) -> dict[str, Any]:
    """What a group holds itself. A link could lead to another file."""
    names = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in names if not name.startswith("#")}


def _from_hdf5(item: Any) -> Any:
    if not isinstance(item, h5py.Dataset) or item.attrs.get("MATLAB_empty", 0):
        return np.empty(0)
    if item.external or item.nbytes > _MOST_COMPRESSION * item.id.get_storage_size():
        raise ValueError(f"The values of {item.name} are not in the file.")
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.asarray(item, "<u2").T.tobytes().decode("utf-16-le", "replace")
    return np.asarray(item).T  # MATLAB's arrays are in Fortran's order


def _structs(path: Path) -> dict[str, dict[str, Any]]:
    """The file's structs. Its loose variables count as one, with no name."""
    check_structure(path)
    if h5py.is_hdf5(path):
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            groups = {n: g for n, g in _members(file).items() if isinstance(g, h5py.Group)}
            return {
                name: {f: _from_hdf5(v) for f, v in _members(group).items() if f.lower() in _FIELDS}
                for name, group in {**groups, "": file}.items()
            }
    with warnings.catch_warnings(action="error"):
        variables = scipy.io.loadmat(path, appendmat=False)
    structs = {"": {n: v for n, v in variables.items() if isinstance(v, np.ndarray)}}
    for name, value in structs[""].items():
        for index, element in enumerate(value.flat if value.dtype.names else ()):
            label = name if value.size == 1 else f"{name}({index + 1})"
            structs[label] = {field: element[field] for field in value.dtype.names or ()}
    return structs


def _the_struct(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        structs = _structs(path)
    except Exception as error:  # a damaged file comes out of either reader as any type of error
        raise BadTableError(
            f"{path} is not a MATLAB file, or is truncated or damaged. Save it again with save -v7."
        ) from error
    tables = {
        name: {field.lower(): value for field, value in fields.items() if np.size(value)}
        for name, fields in structs.items()
        if "vgs" in map(str.lower, fields)
    }
    if len(tables) != 1:
        found = f"the tables {', '.join(map(printable, tables))}" if tables else "no table"
        raise BadTableError(
            f"{path} holds {found}. gmid reads one struct with L, VGS, VDS, VSB, W, ID, GM and so "
            "on from each file."
        )
    return next(iter(tables.items()))


def _numbers(path: Path, name: str, value: Any) -> Floats:
    if np.asarray(value).dtype.kind not in "fiu":
        raise BadTableError(f"{name.upper()} in {path} is not an array of real numbers.")
    return np.asarray(value, np.float64)


def _axis(
    path: Path, name: str, fields: Mapping[str, Any], constants: Mapping[str, float]
) -> Floats:
    if name.lower() not in fields:
        return imported.constant(name, path, constants, {"vsb": 0.0, "temp": 27.0}.get(name))
    values = _numbers(path, name, fields[name.lower()]).ravel()
    if not np.isfinite(values).all() or (name not in _SWEPT and values.size > 1):
        wanted = "finite numbers" if name in _SWEPT else "one finite number"
        raise BadTableError(f"{name.upper()} in {path} must be {wanted}.")
    if name == "temp":
        if values[0] < _COLDEST:
            raise BadTableError(
                f"TEMP = {values[0]:g} in {path} may be in this layout's kelvin, or in °C. "
                "Give it in °C: pass temp to open_table, or use gmid convert --set temp=27."
            )
        return values - ZERO_CELSIUS
    if name in ("L", "W") and 0 < values.max() < 1e-3:
        warn(f"{name} in {path} is too small for this layout's µm, so it is read as metres.")
        return values
    return values * 1e-6 if name in ("L", "W") else values


def _text(value: Any) -> str:
    """Empty for anything but characters, such as MATLAB's opaque strings."""
    lines = np.ravel(value)
    return printable(" ".join(lines)[:500]).strip() if lines.dtype.kind == "U" else ""


def read_mat(path: Path, constants: Mapping[str, float]) -> Contents:
    name, fields = _the_struct(path)
    if "temp" in constants and np.all(_numbers(path, "temp", fields.get("temp", 0)) < _COLDEST):
        fields.pop("temp", None)
    imported.refuse_repeated(path, constants, [axis for axis in AXES if axis.lower() in fields])
    held = [axis for axis in AXES if axis.lower() in fields or axis in constants]
    sweeps.refuse_missing(str(path), held, ("L", "W", "vds"))
    axes = {axis: _axis(path, axis, fields, constants) for axis in AXES}
    shape = tuple(len(axes[axis]) for axis in _SWEPT)
    arrays = {}
    for quantity in (quantity for quantity in _ARRAYS if quantity in fields):
        array = _numbers(path, quantity, fields.pop(quantity))
        # MATLAB drops trailing dimensions of one, and other writers drop them all.
        if array.squeeze().shape != tuple(size for size in shape if size > 1):
            raise BadTableError(
                f"{quantity.upper()} in {path} has the shape {array.shape}, but L, VGS, VDS and "
                f"VSB have {shape}."
            )
        arrays[quantity] = array.reshape(shape).transpose(0, 3, 2, 1)[None, None]
    counts = multipliers.of_struct(path, arrays, fields, constants)
    attributes: dict[str, Any] = {k: _text(fields[k]) for k in _NOTES if k in fields}
    for key in ("nfing", "af"):
        attributes[key] = imported.setting(
            path, key.upper(), _numbers(path, key, fields.get(key, 1))
        )
    # Not "nmos" otherwise: a table of unknown polarity is saved as nch.
    pmos = means_pmos(name, path.stem, attributes.get("info", ""))
    attributes["polarity"] = "pmos" if pmos else ""
    record = "".join(map(str, np.ravel(fields.get("findings", "[]"))))
    attributes |= counts
    own = findings.decode(counts.get("findings", "[]"))
    found = findings.merged(findings.decode(record), own, imported.assumptions(constants, fields))
    attributes["findings"] = findings.encode(found)
    return imported.assemble(path, axes, arrays, attributes)


class _Deferred:
    """An array that exists only while SciPy writes it, so that one is in memory at a time."""

    def __init__(self, make: Callable[[], Floats]) -> None:
        self._make = make

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self._make()


def write_mat(contents: Contents, path: Path) -> None:
    """Write a table that has one W and one temperature, in version 5, which every reader has."""
    header, attributes = contents.header, contents.header.attributes
    derives_cgb = {"cgg", "cgs", "cgd"} <= set(header.names)
    names = [name for name in _ARRAYS if name in header.names or (name == "cgb" and derives_cgb)]
    if (size := 8 * header.points * len(names)) > _LARGEST_FILE:
        raise InputError(
            f"{path} would be {progress.byte_size(size)}, and a .mat file holds 2 GB. "
            "Choose fewer quantities, or build a smaller table."
        )

    def array(name: str) -> Floats:
        if name not in header.names:
            return array("cgg") - array("cgs") - array("cgd")
        values = np.empty(header.points)
        for rows in header.slabs():
            values[rows.start * header.sweep : rows.stop * header.sweep] = contents.read(name, rows)
        return values.reshape(header.shape[2:]).transpose(0, 3, 2, 1)

    axes = header.axes
    struct = {
        "INFO": attributes.get("info") or contents.title,
        "CORNER": attributes.get("corner") or "NOM",
        "TEMP": float(axes["temp"][0]) + ZERO_CELSIUS,
        "NFING": attributes.get("nfing", 1.0),
        "L": tidy(axes["L"] * 1e6),
        "W": float(tidy(axes["W"] * 1e6)[0]),
        **{name.upper(): axes[name] for name in _SWEPT[1:]},
        **{name.upper(): _Deferred(functools.partial(array, name)) for name in names},
        "AF": attributes.get("af", 1.0),
        **({"ESTIMATED": attributes["estimated"]} if attributes.get("estimated") else {}),
        **({"FINDINGS": findings.encode(contents.findings)} if contents.findings else {}),
    }
    name = "pch" if attributes.get("polarity") == "pmos" else "nch"
    with files.replacing(path) as temporary:
        scipy.io.savemat(temporary, {name: struct}, appendmat=False, oned_as="column")
