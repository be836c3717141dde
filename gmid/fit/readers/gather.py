"""Gather measurements from files, tables and arrays, whatever their signs."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gmid import arguments, files, quantities
from gmid.datasets.formats import sweeps
from gmid.datasets.formats.detect import is_absent, is_sweep
from gmid.datasets.formats.sheet import Columns
from gmid.errors import InputError, warn
from gmid.findings import Finding
from gmid.fit.measurements import OTHERS, Limit, Measurements, ends
from gmid.fit.readers import sampled
from gmid.keywords import suggesting
from gmid.models.base import Model, Polarity
from gmid.quantities import AXES, INPUTS
from gmid.table.opening import open_table, table_from
from gmid.table.table import Table, findings_of, is_built, polarity_of

Source = files.PathLike | Table | Model | Mapping[str, Any]
Data = Source | Iterable[Source] | Measurements

_MOST_TABLE_POINTS = 200_000
_FEWEST_NODES = {"temp": 3, "W": 3, "L": 8, "vsb": 4, "vds": 16}


@suggesting
def read(
    sources: Data,
    *,
    W: Limit = None,
    L: Limit = None,
    temp: Limit = None,
    polarity: Polarity | None = None,
    floor: Limit = None,
    columns: Sequence[str] | None = None,
    vgs: Limit = None,
    vds: Limit = None,
    vsb: Limit = None,
    nf: Limit = None,
    m: Limit = None,
) -> Measurements:
    """Gather the data of one transistor, for a fit.

    Args:
        sources: One or a list of: a model or its name, which is swept; a table; a sweep or `.mdm`
            file; a dictionary of arrays by their column names.
        W: In m, for a file that gives it neither inside nor in its name. A model is swept at it
            alone.
        L: Likewise, in m.
        temp: Likewise, in °C.
        polarity: Needed for a PMOS whose voltages are magnitudes.
        floor: Currents up to this, in A, are left out of a fit. By default it is 1 nA, or more if
            negative currents show that the noise is higher.
        columns: Names for the columns of the files, as `gmid.open_table` takes them.
        vgs: In V, for a file that lacks it.
        vds: Likewise.
        vsb: Likewise.
        nf: The number of fingers, for a file that lacks it.
        m: The multiplier, likewise.

    Returns:
        The points of single fingers, as magnitudes.

    Raises:
        InputError: If a source lacks a column, or the sources differ in polarity.

    Example:
        >>> gmid.fit.read("generic180:nmos", W="5u", temp=27).polarity
        'nmos'
    """
    given = {"W": W, "L": L, "temp": temp, "vgs": vgs, "vds": vds, "vsb": vsb, "nf": nf, "m": m}
    return gather(sources, given, {}, polarity, floor, columns)


def gather(
    sources: Data,
    constants: Mapping[str, Limit],
    usual: Mapping[str, Limit],
    polarity: Polarity | None,
    floor: Limit,
    names: Sequence[str] | None,
    ranges: Mapping[str, Any] | None = None,
) -> Measurements:
    """`usual` values fill gaps as `constants` do, but a source may differ without a warning.

    A model is swept within `ranges`, which are as `select` takes them, and at any of `constants`.
    """
    if polarity not in (None, "nmos", "pmos"):
        raise InputError(f"polarity = {polarity!r} must be 'nmos' or 'pmos'.")
    least = None if floor is None else arguments.number("floor", floor, "A")
    if least is not None and least < 0:
        raise InputError(f"floor = {least:g} A must not be negative.")
    given = {name: arguments.constant(name, v) for name, v in constants.items() if v is not None}
    defaults = {name: arguments.constant(name, v) for name, v in usual.items()} | given
    names = names.split(",") if isinstance(names, str) else names
    single = isinstance(sources, str | os.PathLike | Measurements) or hasattr(sources, "keys")
    listed: list[Any] = [sources] if single or not isinstance(sources, Iterable) else [*sources]
    if not listed:
        raise InputError("There is nothing to fit. Give at least one file or table.")
    doubts, floors = list[Finding](), []
    parts, shown = [], {polarity: "polarity"} if polarity else {}
    for source in listed:
        source = opened(source, names, defaults)
        if isinstance(source, Model):
            spans = {name: ends(name, limits) for name, limits in (ranges or {}).items()}
            exact = {name: (value, value) for name, value in given.items() if name in AXES}
            source = sampled.sample(source, spans | exact)
        title, columns = _columns(source, names, defaults)
        _warn_of_unused(title, columns, given)
        _complete(title, columns, defaults)
        parts.append(_magnitudes(title, columns))
        doubts += _doubts(source)
        floors.append(source.floor if isinstance(source, Measurements) else None)
        if stated := sweeps.TYPES.get(columns["type"][0]):
            shown.setdefault(stated, title)
    if len(shown) > 1:
        raise InputError(
            f"{shown['nmos']} says NMOS, but {shown['pmos']} says PMOS. Fit one at a time."
        )
    if least is None and set(floors) == {0.0}:  # a model has no noise
        least = 0.0
    data = Measurements.joined(parts)
    own: Polarity = next(iter(shown), "nmos")
    return Measurements(data.points, data.current, own, least, data.others, doubts)


def opened(source: Any, names: Sequence[str] | None, given: Mapping[str, float]) -> Any:
    """A model, a table, or else the source as it is.

    A sweep that has more than currents is read as a table, whose checks those values need.
    """
    if isinstance(source, str | os.PathLike):
        path = files.as_path(source)
        if not (is_sweep(path) or is_absent(path)):
            source = table_from(source)
        elif not has_only_currents(path, names, given):
            try:
                source = open_table(path, columns=names, **given)
            except InputError as error:
                warn(f"Only the currents of {path} are fitted, since it makes no table: {error}")
    if isinstance(source, Table) and not is_built(source):
        return source.model
    return source


def has_only_currents(
    source: files.PathLike, names: Sequence[str] | None, given: Mapping[str, float]
) -> bool:
    """Whether it is a sweep without capacitances or noise."""
    path = files.as_path(source)
    if not (is_sweep(path) or is_absent(path)):
        return False
    return sweeps.read(path, names, given).columns.keys().isdisjoint(("cgg", "cdd", "sfl"))


def _doubts(source: Any) -> list[Finding]:
    if isinstance(source, Measurements):
        return list(source.doubts)
    found = findings_of(source) if isinstance(source, Table) else ()
    return [one for one in found if one.kind == "doubt"]


def _columns(
    source: Any, names: Sequence[str] | None, given: Mapping[str, float]
) -> tuple[str, Columns]:
    if isinstance(source, Measurements):
        columns = {name: source[name] for name in (*AXES, "id", *source.others)}
        return "The data", columns | _type(source.polarity, len(source))
    if isinstance(source, Table):
        return source.name, _from_table(source)
    if hasattr(source, "keys"):
        known = (*INPUTS, "m", "id", *OTHERS, "af")
        arguments.refuse_unknown("The data", map(str, source.keys()), known)
        arrays = {name: arguments.numbers(name, source[name], finite=False) for name in source}
        shape = arguments.common_shape(arrays)
        return "The data", {name: np.broadcast_to(v, shape).ravel() for name, v in arrays.items()}
    path = files.as_path(source)
    columns = sweeps.read(path, names, given).columns
    columns = {name: values for name, values in columns.items() if name not in (*OTHERS, "af")}
    # A name describes one file, and `given` all of them. Only for m does the user come first.
    overruling = {name: given[name] for name in given.keys() & {"m"}}
    sweeps.fill(columns, sweeps.from_name(path, columns, overruling))
    return str(path), columns


def _type(polarity: str | None, count: int) -> Columns:
    return {"type": np.full(count, {"nmos": 1.0, "pmos": -1.0}.get(polarity or "", 0.0))}


def _from_table(table: Table) -> Columns:
    """Its nodes, or for a large table an even choice of them, with whole sweeps of VGS."""
    if "id" not in table.quantities:
        raise InputError(f"{table.name} does not store id, which a fit needs.")
    chosen = {name: np.arange(len(nodes)) for name, nodes in table.axes.items()}
    for name, count in _FEWEST_NODES.items():
        if math.prod(map(len, chosen.values())) > _MOST_TABLE_POINTS:
            nodes = table.axes[name]
            even = np.linspace(0, len(nodes) - 1, count).round().astype(int)
            usual = [np.argmin(np.abs(nodes - 27))] if name == "temp" else []
            chosen[name] = np.unique([*even, *usual])
    doubted = [one for one in findings_of(table) if one.kind == "doubt" and one.quantities]
    usable = [
        n for n in OTHERS if n in table.quantities and not any(n in d.quantities for d in doubted)
    ]
    values = {
        name: table.dataset[name].isel(chosen).transpose(*AXES).to_numpy().astype(float).ravel()
        for name in ("id", *usable)
    }
    current = values["id"]
    if "sfl" in values:
        values["af"] = np.full(len(current), float(table.dataset.attrs.get("af", 1.0)))
    grid = np.meshgrid(*(table.axes[name][chosen[name]] for name in AXES), indexing="ij")
    polarity = table.model.polarity if table.model else polarity_of(table)
    columns = {name: values.ravel() for name, values in zip(AXES, grid, strict=True)}
    if (fingers := float(table.dataset.attrs.get("nfing", 1))) != 1:
        columns["nf"] = np.full(len(current), fingers)
    return columns | values | _type(polarity, len(current))


def _warn_of_unused(title: str, columns: Columns, given: Mapping[str, float]) -> None:
    for name, value in given.items():
        if name in columns and not np.allclose(np.abs(columns[name]), abs(value), 1e-6, 0):
            warn(
                f"{title} gives its own {name}, so {sweeps.state(name, value)} is not used for it."
            )


def _complete(title: str, columns: Columns, given: Mapping[str, float]) -> None:
    """Fill in what the source leaves out, and drop its rows that have no current."""
    sweeps.fill(columns, {"vsb": 0.0, "temp": 27.0, "nf": 1, "m": 1, "type": 0, **given})
    sweeps.refuse_missing(title, columns, ("id", "vgs", "vds", "W", "L"))
    # Instruments write about 1e38 for an overflow.
    valid = np.abs(columns["id"]) < 1e30
    if not valid.any():
        raise InputError(f"{title} has no values of id.")
    for name in (*INPUTS, "m"):
        if (bad := valid & ~np.isfinite(columns[name])).any():
            raise InputError(f"{title} has no finite {name} in its data row {bad.argmax() + 1}.")
    if not valid.all():
        warn(f"{title}: {np.sum(~valid)} of its rows have no value of id, and are left out.")
    columns.update({name: values[valid] for name, values in columns.items()})


def _magnitudes(title: str, columns: Columns) -> Measurements:
    """The data of one finger. Sets `type` if the voltages are those of a PMOS."""
    signed = bool(columns["vds"].sum() < 0)
    if signed:
        columns.update({name: 0.0 - columns[name] for name in ("vgs", "vds", "vsb")})
        columns.update(_type("pmos", 1))
    try:
        for name in ("L", "W", "nf", "temp", "vgs"):
            arguments.checked(name, columns[name])
        arguments.checked("vds", np.abs(columns["vds"]))
        arguments.checked("nf", columns["m"], called="M")
        finger = columns | {"W": columns["W"] / columns["nf"]}
        current = columns["id"] / (columns["nf"] * columns["m"])
        current = current if np.sum(current * columns["vds"]) >= 0 else 0.0 - current
        others = {
            name: columns[name]
            / (columns["nf"] * columns["m"] if quantities.find(name).width_power else 1)
            for name in (*OTHERS, "af")
            if name in columns
        }
        data = Measurements(np.array([finger[name] for name in AXES]), current, "nmos", 0.0, others)
        if _trend(data, "vgs") < 0:
            raise InputError(
                "the current falls as vgs rises. For a PMOS, give all voltages with their signs, "
                "or all as magnitudes."
            )
        vsb, trend = data["vsb"], _trend(data, "vsb")
        # Tools differ on the sign of VSB, so the currents decide where they can.
        if vsb.sum() < 0 and (trend > 0 or (signed and trend == 0)):
            vsb[:] = 0.0 - vsb
            if not signed:
                warn(f"vsb in {title} runs the other way, so it is read with its sign turned.")
        arguments.checked("vsb", vsb)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None
    return data


def _trend(data: Measurements, name: str) -> int:
    """Whether the current rises (1) or falls (-1) with `name`, all else being equal, or 0."""
    labels = data.labels([other for other in AXES if other != name])
    offset = data[name] - (np.bincount(labels, data[name]) / np.bincount(labels))[labels]
    return int(np.sign(np.sum(offset.round(4) * data.current)))
