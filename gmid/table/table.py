"""The table, as users hold it."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gmid import files, progress, quantities, text
from gmid.arguments import Floats
from gmid.datasets.building.unbuilt import Unbuilt
from gmid.datasets.storage.contents import Contents
from gmid.datasets.storage.header import Header
from gmid.errors import InputError, KeywordError
from gmid.findings import Finding
from gmid.keywords import Quantities, Scalar, Targets, listing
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
        """Where its data came from, what was repaired, and any doubts."""
        return tuple(map(str, self._contents.findings))

    @functools.cached_property
    def dataset(self) -> "xarray.Dataset":
        """The stored values, read only as they are used."""
        return self._contents.dataset()

    @overload
    def lookup(
        self,
        what: str,
        /,
        *,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[Scalar]],
    ) -> float: ...

    @overload
    def lookup(
        self,
        what: str,
        /,
        *,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[ArrayLike]],
    ) -> Floats: ...

    @overload
    def lookup(
        self,
        what: str,
        second: str,
        /,
        *more: str,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[Scalar]],
    ) -> Values[float]: ...

    @overload
    def lookup(
        self,
        what: str,
        second: str,
        /,
        *more: str,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[ArrayLike]],
    ) -> Values[Floats]: ...

    @overload
    def lookup(
        self,
        what: list[str] | tuple[str, ...],
        /,
        *more: str,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[Scalar]],
    ) -> Values[float]: ...

    @overload
    def lookup(
        self,
        what: list[str] | tuple[str, ...],
        /,
        *more: str,
        diode: bool = ...,
        errors: Errors = ...,
        **at: Unpack[Quantities[ArrayLike]],
    ) -> Values[Floats]: ...

    @listing(Quantities)
    def lookup(
        self,
        what: str | Sequence[str],
        /,
        *more: str,
        diode: bool = False,
        errors: Errors = "raise",
        **at: Unpack[Quantities[Any]],
    ) -> Any:
        """Look up one quantity or several, at `L` and either `vgs` or any other quantity.

        Where a curve has two branches, it takes the designer's: `ft` and `gm` below their peaks,
        and `gm_id` and `gm_gds` where they fall as VGS rises.

        Args:
            what: A quantity's name or a ratio, as in `"id_w"`, or a list of them.
            *more: Further names.
            diode: Solve with VDS = VGS.
            errors: "raise", or "nan" for NaN at the points that are out of reach.
            **at: `L` in m, and `vgs` in V or one other quantity in SI units, such as `gm_id` in
                S/A. They broadcast. What is left out is `vsb` = 0, `temp` = 27 °C (or the table's
                only one), `vds` = half the table's largest, and `W` = `nf` fingers of the table's
                width nearest 10 µm. For data on several fingers, `nf` keeps the fingers of `W` as
                near to their width as it can. `vgb` and `vdb` are as for `size`. Any ratio is a
                keyword too, though a type checker knows only the usual ones.

        Returns:
            A float in SI units, or an array where the arguments broadcast to one. Several names
            give a tuple of those, which can also be read by name.

        Raises:
            OutOfRangeError: If a size or bias is outside the table, or no VGS meets the target.
            UnknownNameError: If the table has no such quantity.
            KeywordError: If the keywords do not set exactly one bias.

        Example:
            >>> table = gmid.open_table("generic180:nmos")
            >>> found = table.lookup("vgs", "ft", L="0.5u", gm_id=15)
            >>> round(found.vgs, 3)
            0.557
        """
        single = type(what) is str and not more
        names = (what,) if single else _names(what, more)
        given: Mapping[str, Any] = at
        # A plain loop is the quickest, and this call is often repeated.
        for value in given.values():
            if value is None:
                given = {name: value for name, value in at.items() if value is not None}
                break
        found, values = self._lookups(names, given, diode, errors)  # type: ignore[arg-type]
        return values[0] if single else Values.of(found, values)

    @overload
    def size(
        self,
        *,
        diode: bool = ...,
        refine: bool | None = ...,
        snap: ArrayLike | None = ...,
        max_finger_width: Scalar | None = ...,
        errors: Errors = ...,
        **targets: Unpack[Targets[Scalar]],
    ) -> OperatingPoint[float]: ...

    @overload
    def size(
        self,
        *,
        diode: bool = ...,
        refine: bool | None = ...,
        snap: ArrayLike | None = ...,
        max_finger_width: ArrayLike | None = ...,
        errors: Errors = ...,
        **targets: Unpack[Targets[ArrayLike]],
    ) -> OperatingPoint[Floats]: ...

    @listing(Targets)
    def size(
        self,
        *,
        diode: bool = False,
        refine: bool | None = None,
        snap: ArrayLike | None = None,
        max_finger_width: ArrayLike | None = None,
        errors: Errors = "raise",
        **targets: Unpack[Targets[Any]],
    ) -> OperatingPoint[Any]:
        """Solve L, W and VGS from three independent targets.

        Where several lengths meet the targets, it takes the shortest.

        Args:
            diode: Solve with VDS = VGS.
            refine: Polish the answer on a built table's model, to 1e-9. By default only a `gm_gds`
                target is polished, since gds interpolates worst. False uses the table alone.
            snap: Round each finger's width, and L, to this layout grid in m, or to a pair of steps
                for W and L. The snapped device keeps its VGS if that was a target, and else its ID.
            max_finger_width: Split a device that is wider than this, in m, into `nf` equal fingers.
            errors: "raise", or "nan" for NaN at the points that are out of reach.
            **targets: Three of `L` and `W` in m, `id` in A, `gm` in S, `gm_id` in S/A, `ic`, `id_w`
                in A/m, `vgs` and `vdsat` in V, `ft` in Hz, and `gm_gds`. Arrays broadcast into a
                sweep. `vds`, `vsb` and `temp` default as for `lookup`. `nf` fixes the number of
                fingers. Where the source voltage is unknown, give `vgb` in place of `vsb`, or `vdb`
                in place of `vds`.

        Returns:
            The sized transistor's operating point.

        Raises:
            OutOfRangeError: If no device meets the targets. It says what can be had.
            KeywordError: If the targets are too few, too many, or not independent.

        Example:
            >>> op = gmid.open_table("generic180:nmos").size(gm="1m", gm_id=15, L="0.5u")
            >>> round(op.W * 1e6, 1), op.region
            (22.1, 'moderate')
        """
        given = {name: value for name, value in targets.items() if value is not None}
        options = {"diode": diode, "polish": refine, "snap": snap, "errors": errors}
        return size(self._engine, given, max_finger_width=max_finger_width, **options)  # type: ignore[arg-type]

    def check(self) -> dict[str, dict[str, float]]:
        """Look for damage in the file, and measure the interpolation error against the model.

        Returns:
            For each axis, the 99th percentile of each quantity's relative error between its nodes.
            `"nodes"` is on the grid, and `"all"` off every axis. It is empty without a model, and
            for a kit's device that has no table.

        Raises:
            InputError: If the file is damaged.

        Example:
            >>> axes = {"L": "1u", "W": "10u", "vsb": 0, "temp": 27}
            >>> model = gmid.load_model("generic180:nmos")
            >>> table = gmid.build(model, "t.h5", progress=False, **axes)
            >>> table.check()["all"]["id"] < 0.002
            True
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
        """Write the table as `.h5`, `.mat` or `.csv`.

        Args:
            path: The file. Its suffix sets the format.
            W: Keep only this width, in m, interpolated if need be. A `.mat` file always has one, by
                default that of `lookup`.
            temp: Likewise, keep only this temperature, in °C.
            quantities: Store only what these need.
            dtype: "float32" or "float64".
            compress: Compress without loss.
            progress: Show a progress bar on standard error.

        Raises:
            InputError: If the suffix is unknown, or `W` or `temp` is outside the table.
            FileError: If the file cannot be written.

        Example:
            >>> axes = {"L": "1u", "W": "10u", "vsb": 0, "temp": 27}
            >>> model = gmid.load_model("generic180:nmos")
            >>> table = gmid.build(model, "t.h5", progress=False, **axes)
            >>> table.save("nch.mat", progress=False)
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

    def _report(self) -> tuple[str, list[list[str]], list[str]]:
        """A heading, a row for each axis, and remarks."""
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
            *_rounding_lines(header),
            *(f"{key}: {text.printable(str(attributes[key]))}" for key in said),
            *self.findings,
        ]
        return f"{self.name} ({origin}): {size}", rows, lines

    def _repr_html_(self) -> str:
        heading, rows, lines = self._report()
        return text.html(heading, [text.html_table(rows, headed=False)], lines)

    def __repr__(self) -> str:
        heading, rows, lines = self._report()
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


def _rounding_lines(header: Header) -> list[str]:
    if not header.rounding:
        return []
    return [f"values rounded for compression, by at most {100 * header.rounding:.3g} %"]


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
