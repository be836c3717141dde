"""The table, as users hold it."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gmid import files, progress, quantities, text
from gmid.arguments import Floats
from gmid.datasets.building.unbuilt import Unbuilt
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.errors import InputError, KeywordError
from gmid.findings import Finding
from gmid.models.base import Model
from gmid.models.point import OperatingPoint
from gmid.quantities import AXES, INPUTS
from gmid.queries import failures
from gmid.queries.bias import Errors
from gmid.queries.engine import Engine
from gmid.queries.interpolation import Interpolator
from gmid.queries.lookup import Lookups, Values
from gmid.queries.on_model import OnModel
from gmid.queries.sizing.request import size

if TYPE_CHECKING:
    import xarray


class Table:
    """One device at one corner, over L, W, vgs, vds, vsb and temp.

    Get one from `gmid.build` or `gmid.open_table`. It is safe to query from several threads.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._engine = _engine_for(contents)
        self._lookups = Lookups(self._engine)

    @property
    def name(self) -> str:
        return self._contents.title

    @property
    def path(self) -> Path:
        """Its file. For a model, asking builds one in the cache folder."""
        return self._contents.path

    @property
    def model(self) -> Model | None:
        """The model that made it, or None for imported data, or for a kit that is not here."""
        return self._contents.model

    @property
    def axes(self) -> Mapping[str, Floats]:
        """The nodes of each axis."""
        return _in_reading_order(self._contents.planned.axes)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the stored quantities."""
        model = None if self._contents.is_built else self.model
        return model.stored if model is not None and model.is_own else self._engine.names

    @property
    def findings(self) -> tuple[str, ...]:
        """What is known of its data: where it came from, what was repaired, and any doubts."""
        return tuple(map(str, self._contents.findings))

    @functools.cached_property
    def dataset(self) -> "xarray.Dataset":
        """The stored values, read only as they are used."""
        return self._contents.dataset()

    def lookup(
        self,
        what: str | Sequence[str],
        /,
        *more: str,
        diode: bool = False,
        errors: Errors = "raise",
        **at: ArrayLike | None,
    ) -> Any:
        """Interpolate a quantity, or several, at `L` and either `vgs` or any other quantity.

        One name gives a float, or an array where the arguments broadcast to one. Several names
        give a tuple that can also be read by name.

        Where a curve has two branches, it takes the designer's: `ft` and `gm` below their peaks,
        and `gm_id` and `gm_gds` where they fall as VGS rises.

        What is left out is `vsb` = 0, `temp` = 27 (or the table's only temperature), `vds` = half
        the table's largest, and `W` = `nf` fingers of the table's width nearest 10 µm. For data
        on several fingers, `nf` keeps the fingers of `W` as near to their width as it can.
        `diode`, `vgb`, `vdb` and `errors` are as for `size`.
        """
        single = type(what) is str and not more
        names = (what,) if single else _names(what, more)
        for value in at.values():
            if value is None:
                at = {name: value for name, value in at.items() if value is not None}
                break
        found, values = self._lookups(names, at, diode, errors)  # type: ignore[arg-type]
        return values[0] if single else Values.of(found, values)

    def size(
        self,
        *,
        diode: bool = False,
        refine: bool | None = None,
        snap: ArrayLike | None = None,
        max_finger_width: ArrayLike | None = None,
        errors: Errors = "raise",
        **targets: ArrayLike | None,
    ) -> OperatingPoint:
        """Solve L, W and VGS from three independent targets, and return the operating point.

        Targets are `L`, `W`, `id`, `gm`, `gm_id`, `ic`, `id_w`, `vgs`, `ft`, `gm_gds` and `vdsat`.
        Arrays of them broadcast into a sweep. `vds`, `vsb` and `temp` default as for `lookup`.
        Where several lengths meet the targets, it takes the shortest.

        Args:
            diode: Solve with VDS = VGS.
            refine: Polish the answer on the table's model, to 1e-9. By default only a `gm_gds`
                target is polished, since gds interpolates worst. False uses the table alone.
            snap: Round each finger's width, and L, to this layout grid, or to a pair of steps for
                W and L. The snapped device keeps its VGS if that was a target, and else its ID.
            max_finger_width: Split a wider device into `nf` equal fingers.
            errors: "raise" for an `OutOfRangeError`, or "nan" for NaN at the points that fail.
            **targets: Also `nf`, to fix the number of fingers; and `vgb` in place of `vsb` or
                `vdb` in place of `vds`, where the source voltage is unknown.
        """
        given = {name: value for name, value in targets.items() if value is not None}
        options = {"diode": diode, "polish": refine, "snap": snap, "errors": errors}
        return size(self._engine, given, max_finger_width=max_finger_width, **options)  # type: ignore[arg-type]

    def check(self) -> dict[str, dict[str, float]]:
        """Raise if the file is damaged, and measure the interpolation error against the model.

        The result maps each axis to the 99th percentile of each quantity's relative error between
        that axis's nodes. `"nodes"` is on the grid and `"all"` off every axis. It is empty
        without a model, and for a kit's device that has no table.
        """
        from gmid.table import audit

        if not (self._contents.is_built or (self.model is not None and self.model.is_own)):
            return {}
        built = self._contents.built
        if faults := built.damage():
            raise InputError(f"{self.path} is damaged: {'; '.join(faults)}. Rebuild it.")
        engine = self._engine if built is self._contents else _engine_for(built)
        return {} if self.model is None else audit.interpolation_errors(engine, self.model)

    def save(
        self,
        path: files.PathLike,
        *,
        W: float | str | None = None,
        temp: float | str | None = None,
        quantities: Sequence[str] | None = None,
        dtype: DTypeLike | None = None,
        compress: bool = False,
        progress: bool = True,
    ) -> None:
        """Write it as `.h5`, `.mat` or `.csv`, as the suffix of `path` says.

        `W` and `temp` keep one width and one temperature, interpolated if need be. A `.mat` file
        always has one of each, by default those of `lookup`. The rest is as for `gmid.build`.
        """
        from gmid.table.saving import save

        chosen = {"width": W, "temp": temp, "wanted": quantities, "dtype": dtype}
        options: dict[str, Any] = {"compress": compress, "shown": progress, **chosen}
        save(self._engine, files.as_path(path), **options)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._contents.is_built:
            return of_model, (self.model,)
        if type(self._contents) is Contents:
            return _from_memory, (self._contents,)
        return _reopen, (self.path, self._contents.header.fingerprint)

    def __repr__(self) -> str:
        contents, header = self._contents, self._contents.header
        attributes, origin = header.attributes, "imported"
        if contents.kind is not None:
            title = attributes.get("model_title") or getattr(self.model, "title", "")
            origin = text.printable(f"{title} {str(attributes.get('polarity')).upper()}")
        nodes = nodes_of(self)
        spans = {n: failures.span(quantities.find(n), v[0], v[-1]) for n, v in nodes.items()}
        if contents.is_built:
            size = f"{header.points:,} points, {progress.byte_size(header.bytes)} of {header.dtype}"
            rows = [[name, f"{len(nodes[name]):,}", span] for name, span in spans.items()]
        else:
            size, rows = "answered from the model", [list(pair) for pair in spans.items()]
        if (fingers := self._engine.fingers) != 1:
            rows[list(spans).index("W")][-1] += f" in {fingers:g} fingers"
        said = (key for key in ("info", "corner", "estimated") if attributes.get(key))
        lines = [
            f"{'stores' if contents.is_built else 'gives'} {' '.join(header.names)}",
            *_error_lines(header),
            *(f"{key}: {text.printable(str(attributes[key]))}" for key in said),
            *self.findings,
        ]
        heading = f"{self.name} ({origin}): {size}"
        return "\n".join([heading, text.columns(rows, "  "), *(f"  {line}" for line in lines)])


def _error_lines(header: Header) -> list[str]:
    if not header.errors:
        return []
    found = ", ".join(
        f"{text.printable(name)} {100 * error:.2g} %" for name, error in header.errors.items()
    )
    stated = header.attributes.get("tolerance")
    goal = f", for a tolerance of {100 * stated:g} %" if isinstance(stated, float) else ""
    axes = ", ".join(header.chosen_axes) or "every axis"
    return [
        f"measured error{goal}: {found}",
        f"  at the 99th percentile, between the nodes of {text.printable(axes)}",
    ]


def _in_reading_order(axes: Mapping[str, Floats]) -> Mapping[str, Floats]:
    return MappingProxyType({name: axes[name] for name in INPUTS if name in AXES})


def nodes_of(table: Table) -> Mapping[str, Floats]:
    """`table.axes`, but for a model its usual nodes, which need not be chosen first."""
    return _in_reading_order(table._contents.header.axes)


def errors_of(table: Table) -> Mapping[str, float]:
    return table._contents.header.errors


def _engine_for(contents: Contents) -> Engine:
    if contents.kind is None or (contents.is_built and contents.kind.interpolable):
        return Interpolator(contents)
    assert contents.model is not None
    return OnModel(contents, contents.model)


def of_model(model: Model) -> Table:
    """A table that is answered from the model."""
    return Table(Unbuilt(model))


def probe(
    table: Table, names: Sequence[str], *, diode: bool = False, **at: Any
) -> dict[str, Floats]:
    """A lookup for the trial points of a search: NaN where it fails, and no checks or warnings."""
    return table._lookups.probe(names, at, diode)


def default_width_of(table: Table) -> float:
    return table._engine.default_width * table._engine.fingers


def fingers_of(table: Table, width: ArrayLike) -> Floats:
    """The `nf` that a lookup takes for this width: 1, unless the data is for several fingers."""
    return table._engine.usual_fingers(np.asarray(width, np.float64))


def findings_of(table: Table) -> tuple[Finding, ...]:
    return table._contents.findings


def attributes_of(table: Table) -> Mapping[str, Any]:
    return table._contents.header.attributes


def is_built(table: Table) -> bool:
    """False if it has no file until one is asked for."""
    return table._contents.is_built


def polarity_of(table: Table) -> str | None:
    """None if imported data does not show it."""
    return table._contents.header.attributes.get("polarity")


def _names(what: Any, more: tuple[str, ...]) -> tuple[str, ...]:
    names = (*what, *more) if isinstance(what, list | tuple) else (what, *more)
    if not all(isinstance(name, str) for name in names):
        raise KeywordError('lookup takes names, then keywords: lookup("id", L="1u", vgs=0.6).')
    return names


def _from_memory(contents: Contents) -> Table:
    contents.values.flags.writeable = False
    return Table(contents)


def _reopen(path: Path, fingerprint: str) -> Table:
    """A stored table goes to another process as its path, not as its data."""
    from gmid.datasets.storage.stored import open_stored

    contents = open_stored(path)
    if contents.header.fingerprint != fingerprint:
        raise InputError(f"{path} no longer holds the table that was opened. Open it again.")
    return Table(contents)
