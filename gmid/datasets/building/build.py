"""Fill a table from a model."""

import functools
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gmid import arguments, cache, files, findings, quantities
from gmid.datasets.building import defaults
from gmid.datasets.building.rounding import Rounding, with_rounding
from gmid.datasets.storage import write
from gmid.datasets.storage.header import Header, describe
from gmid.datasets.storage.stored import open_stored
from gmid.errors import GmidError, InputError, KeywordError, warn
from gmid.models import validity
from gmid.models.base import Model
from gmid.quantities import AXES

AUDITED = ("id", "gm", "gds", "cgg")
"""The quantities whose interpolation error is promised and measured."""

# No rule of thumb suits every card, so the nodes of an axis that is left out are chosen for these.
_USUAL_ERRORS = {"id": 0.002, "gm": 0.002, "gds": 0.01, "cgg": 0.005}
_FOR_KITS = {"id": 0.005, "gm": 0.005, "gds": 0.03, "cgg": 0.005}
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-4, 0.2
_TOO_FINE_FOR_SINGLE = 5e-4
_MOST_POINTS, _MOST_UNASKED = 100_000_000, 30_000_000  # about 6.4 and 1.9 GB


def precision(dtype: DTypeLike, option: str = "dtype") -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in ("float32", "float64"):
        raise InputError(f"{option} = {dtype!r} is not supported. Choose float32 or float64.")
    return name


def stored_for(wanted: str | Sequence[str], held: Sequence[str], owner: str) -> tuple[str, ...]:
    """Those of `held` from which the wanted quantities follow."""
    names = wanted.split(",") if isinstance(wanted, str) else wanted
    found = [quantities.require(name, held, owner).name for name in names]
    needed = {leaf for name in found for leaf in quantities.ingredients(name, held)}
    if chosen := tuple(name for name in held if name in needed):
        return chosen
    raise InputError("quantities names nothing to store. Give some, such as id, gm and gds.")


def plan(
    model: Model,
    axes: Mapping[str, Any],
    wanted: str | Sequence[str] | None = None,
    dtype: DTypeLike = "float32",
    *,
    tolerance: float | str | None = None,
    arithmetic: DTypeLike | None = None,
) -> Header:
    """The header of the table that these arguments of `gmid.build` ask for."""
    names = model.stored if wanted is None else stored_for(wanted, model.outputs, model.name)
    attributes, stored_type = describe(model), precision(dtype)
    asked = None if arithmetic is None else precision(arithmetic, "arithmetic")
    if tolerance is not None:
        attributes["tolerance"] = _checked_tolerance(tolerance, names)
    goals = tolerances(model, names, attributes.get("tolerance"))
    if goals and (free := [name for name in AXES if axes.get(name) is None]):
        attributes["chosen_axes"] = " ".join(free)
    nodes = defaults.for_model(
        model, axes, goals, _MOST_UNASKED if tolerance is None else _MOST_POINTS
    )
    if cold := validity.cold_doubts(model.coldest, nodes["temp"]):
        attributes["findings"] = findings.encode(dict.fromkeys([*model.findings, *cold]))
        warn(f"{model.name}: {cold[0].text}")

    is_fine = attributes.get("tolerance", 1.0) < _TOO_FINE_FOR_SINGLE
    holds = stored_type == "float32" and "idvar" not in names and model.holds_in_single(nodes)
    if asked == "float32" and not holds:
        raise InputError(
            "arithmetic = float32 is only for float32 tables of one EKV 2.6 card, without idvar, "
            "and not where it is very cold or the voltages are high. Leave it out."
        )
    if asked == "float32" or (asked is None and holds and not is_fine):
        attributes["arithmetic"] = "float32"
    return Header(nodes, names, stored_type, attributes)


def _checked_tolerance(given: float | str, names: Sequence[str]) -> float:
    tolerance = arguments.number("tolerance", given)
    if not _LEAST_TOLERANCE <= tolerance <= _MOST_TOLERANCE:
        raise InputError(
            f"tolerance = {tolerance:g} must be from {_LEAST_TOLERANCE:g} to {_MOST_TOLERANCE:g}. "
            "It is a relative error, as in 0.002 for 0.2 %."
        )
    if not {*names} & {*AUDITED}:
        raise InputError(f"tolerance is for {', '.join(AUDITED)}. Store one of them.")
    return tolerance


def tolerances(model: Model, names: Sequence[str], stated: float | None) -> dict[str, float]:
    """A model with kinks or steps answers for its own tables, which so need no chosen nodes."""
    usual = _USUAL_ERRORS if model.is_own else _FOR_KITS
    if stated is None and not model.interpolable:
        return {}
    return {name: stated or usual[name] for name in AUDITED if name in names}


def _fill(
    model: Model, header: Header, rounding: Rounding | None, rows: range, out: NDArray[Any]
) -> None:
    axes = [header.axes[name] for name in AXES]
    model.fill(axes, rows, header.names, out, single=header.in_single)
    if rounding:
        rounding.apply(rows, out)


def compute_only(model: Model, header: Header, threads: int) -> None:
    """Compute a table's slabs as a build does, and write nothing. This times the kernel."""
    slabs = iter(list(header.slabs()))

    def work(_: int) -> None:
        out = np.empty((len(header.names), header.slab_rows * header.sweep), header.dtype)
        for rows in slabs:
            _fill(model, header, None, rows, out)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(threads)))


def _runner(
    model: Model, header: Header, threads: int | None, scheduler: Any
) -> AbstractContextManager[write.Runner]:
    if scheduler is None:
        runner = write.on_threads(threads)
        model.prepare(header.dtype, single=header.in_single)
        return nullcontext(runner)
    if threads is not None:
        raise KeywordError("threads does not go with a scheduler: its workers set their own.")
    from gmid.datasets.building.cluster import on_cluster

    return on_cluster(scheduler)


def build_table(
    model: Model,
    path: Path,
    header: Header,
    *,
    compress: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    reuse: bool = False,
    measure: write.Measure | None = None,
) -> bool:
    """Build the table. With `reuse`, leave one that is up to date, and then return False."""
    header = with_rounding(header) if compress else header
    if reuse and is_current(path, header, compress=compress):
        return False
    with write.locked(path, wait=reuse):
        if reuse and is_current(path, header, compress=compress):
            return False  # another process built it while this one waited
        if not path.with_name(path.name + write.SUFFIX).exists():
            write.check_room(path, header, header.bytes)
        fill = functools.partial(
            _fill, model, header, Rounding(header) if header.rounding else None
        )
        with _runner(model, header, threads, scheduler) as runner:
            write.write_table(
                path, header, fill, runner, compress=compress, shown=progress, measure=measure
            )
    return True


def is_current(path: Path, header: Header, *, compress: bool) -> bool:
    try:
        contents = open_stored(path)
    except GmidError:
        return False
    return contents.header.fingerprint == header.fingerprint and contents.packed == compress


def default_table(model: Model, header: Header) -> Path:
    """Its path in the cache, where it is built if need be, and stays while the process lives."""
    folder = files.cache_folder() / "tables"
    with files.explained("create the cache folder (set GMID_CACHE_DIR to move it)", folder):
        folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{files.safe_name(model.name)[:40]}-{header.fingerprint[:16]}.h5"
    if not cache.hold(path):
        cache.trim(room=header.bytes)
    build_table(model, path, header, reuse=True)
    while not cache.hold(path):  # another process cleared the cache just then
        build_table(model, path, header, reuse=True)
    return path
