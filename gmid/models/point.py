"""The operating point: one transistor at one bias, or an array of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from gmid import files, quantities, text
from gmid.arguments import Floats
from gmid.errors import UnknownNameError, warn
from gmid.findings import Finding, require, warn_of_doubts
from gmid.models import printing, validity
from gmid.named_quantities import NamedQuantities, V

if TYPE_CHECKING:
    import xarray


Sweep = tuple[str, Floats]
"""The argument that runs along one dimension, and its values."""


class Later(NamedTuple):
    """Quantities that are computed only when they are read."""

    names: Sequence[str]
    compute: Callable[[str], Floats]


class _Values(Mapping[str, Floats]):
    """Read-only arrays, or the derived quantities would drift from the rest."""

    def __init__(self, values: Mapping[str, Floats], later: Later | None) -> None:
        self._known = dict(values)
        self._names = dict.fromkeys([*values, *(later.names if later else ())])
        self._later = later

    def __getitem__(self, name: str) -> Floats:
        if self._later is not None and name in self._names and name not in self._known:
            self._known[name] = self._later.compute(name)
        return _read_only(self._known[name])

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Values, (dict(self), None)

    def select(self, index: Any) -> tuple[dict[str, Floats], Later]:
        waiting = [name for name in self._names if name not in self._known]
        known = {name: array[index] for name, array in self._known.items()}
        return known, Later(waiting, lambda name: self[name][index])


def _read_only(array: Floats) -> Floats:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


class OperatingPoint(NamedQuantities[V]):
    """Geometry, bias, and every quantity that follows from them.

    Read a quantity as `op.gm_id` or `op["gm_cgg"]`. Each is a float, or for a sweep an array of
    `op.shape`; `op[3]` is then one of its points. Get one from `Model.evaluate` or `Table.size`.
    """

    def __init__(
        self,
        title: str,
        values: Mapping[str, Floats],
        *,
        later: Later | None = None,
        notes: Sequence[str] = (),
        findings: Sequence[Finding] = (),
        swept: Sequence[Sweep | None] = (),
        near_zero_vds: Callable[[], "OperatingPoint"] | None = None,
        saturation_only: bool = False,
    ) -> None:
        self._title = title
        self._values = _Values(values, later)
        self._findings = tuple(findings)
        self._notes = tuple(notes)
        self._swept = tuple(swept) or (None,) * len(self.shape)
        self._near_zero_vds = near_zero_vds
        self._saturation_only = saturation_only
        self._told_of_cut_off = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self._values["vgs"].shape

    @property
    def region(self) -> Any:
        """`weak` below IC = 0.1, `moderate` up to 10, and `strong` from there."""
        return _plain(quantities.region(self._array("ic")))

    @property
    def saturated(self) -> Any:
        """Whether VDS reaches VDSAT, or 2 ID/gm for data that has no VDSAT. False if cut off."""
        return _plain((self._array("vds") >= self._array(self._knee)) & ~self._cut_off)

    @property
    def _knee(self) -> str:
        return "vdsat" if "vdsat" in self._values else "vstar"

    @overload
    def __getitem__(self, key: str) -> V: ...

    @overload
    def __getitem__(self, key: Any) -> "OperatingPoint[Any]": ...

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self._select(key)
        array = self._array(key)
        if self._findings and validity.warns():
            warn_of_doubts(self._title, validity.findings_at(self._findings, self._values), [key])
        if key not in self._values and validity.warns() and self._undefined(array).any():
            if not self._told_of_cut_off:
                self._told_of_cut_off = True
                warn(f"{self._title} is cut off where VGS is below VT: {validity.CUT_OFF}.")
            array = self._shown(key)
        if key == "nf" and not np.isnan(array).any():
            array = array.astype(np.int64)
        return _plain(array)

    if not TYPE_CHECKING:  # a type checker then knows only the declared quantities

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return self[name]

    def __iter__(self) -> Iterator["OperatingPoint"]:
        if not self.shape:
            raise TypeError(
                "A single operating point is not a sweep. Use to_dict() for its values."
            )
        return (self._select(index) for index in range(self.shape[0]))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *quantities.available(self._values)]

    def __getstate__(self) -> dict[str, Any]:
        # Results travel between processes; the closure cannot, so its answer goes instead.
        state = dict(self.__dict__)
        if self._near_zero_vds is not None:
            state["_near_zero_vds"] = self._near_zero_vds()._itself
        return state

    def _itself(self) -> "OperatingPoint":
        return self

    def _select(self, index: Any) -> "OperatingPoint":
        near = self._near_zero_vds
        known, later = self._values.select(index)
        return OperatingPoint(
            self._title,
            known,
            later=later,
            findings=self._findings,
            notes=self._notes,
            near_zero_vds=None if near is None else lambda: near()._select(index),
            saturation_only=self._saturation_only,
        )

    @property
    def _cut_off(self) -> Any:
        return validity.cut_off(self._values)

    def _undefined(self, array: Floats) -> Any:
        """Where a ratio is 0/0 because the transistor is off."""
        missing = np.isnan(array)
        return missing & self._cut_off if missing.any() else missing

    def _shown(self, name: str) -> Floats:
        array = self._array(name)
        return np.where(self._undefined(array), 0.0, array)

    def _array(self, name: str) -> Floats:
        if name in self._values:
            return self._values[name]
        quantity = require(name, self._values, self._title, self._findings)
        if quantity.name in self._values or quantity.formula is None:
            return self._values[quantity.name]
        with np.errstate(all="ignore"):
            array = np.asarray(quantity.formula(_Arrays(self)))
        if self._near_zero_vds is not None and np.isnan(array).any():
            # At VDS = 0 a ratio such as gm/ID is 0/0, and has a limit.
            array = np.where(np.isnan(array), self._near_zero_vds()._array(name), array)
        return array

    def _asked(self) -> dict[str, Floats]:
        """The swept quantities, with the value that was asked for at each point that failed."""
        asked = {}
        for axis, sweep in enumerate(self._swept):
            if sweep is not None:
                found, wanted = np.asarray(self[sweep[0]]), _along(sweep[1], axis, self.shape)
                asked[sweep[0]] = np.where(np.isnan(found), wanted, found).astype(found.dtype)
        return asked

    def to_dict(self) -> dict[str, Any]:
        """Gather every quantity under its name.

        Returns:
            Values in SI units, with `region` and `saturated`.

        Example:
            >>> model = gmid.load_model("generic180:nmos")
            >>> op = model.evaluate(L="1u", W="5u", vgs=[0.5, 0.7], vds=1)
            >>> op.to_dict()["vgs"]
            array([0.5, 0.7])
        """
        result = {name: self[name] for name in quantities.available(self._values)} | self._asked()
        for name in ("region", "saturated"):
            try:
                result[name] = getattr(OperatingPoint, name).fget(self)
            except UnknownNameError:
                continue  # a table need not hold the quantities that these follow from
        return result

    def to_dataset(self) -> "xarray.Dataset":
        """Gather every quantity as a variable of xarray.

        Returns:
            A dataset in SI units. An argument that sweeps a dimension names it.

        Example:
            >>> model = gmid.load_model("generic180:nmos")
            >>> op = model.evaluate(L="1u", W="5u", vgs=[0.5, 0.7], vds=1)
            >>> op.to_dataset().gm_id.dims
            ('vgs',)
        """
        import xarray

        values, dimensions, coordinates = self.to_dict(), [], {}
        for axis, sweep in enumerate(self._swept):
            if sweep is None:
                dimensions.append(f"dim_{axis}")
                continue
            name, wanted = sweep
            # A snapped device misses its targets, and then keeps its own values beside them.
            met = np.allclose(values[name], _along(wanted, axis, self.shape), 1e-5, 0.0)
            dimensions.append(name if met else f"{name}_target")
            coordinates[dimensions[-1]] = (dimensions[-1], wanted, _labels(name))
        variables = {
            name: (dimensions, array, _labels(name))
            for name, array in values.items()
            if name not in coordinates
        }
        return xarray.Dataset(variables, coordinates, {"device": self._title})

    def to_csv(self, path: files.PathLike) -> None:
        """Write a row for each point, in SI units.

        Args:
            path: The file, which changes only once it is whole.

        Raises:
            FileError: If it cannot be written.

        Example:
            >>> model = gmid.load_model("generic180:nmos")
            >>> op = model.evaluate(L="1u", W="5u", vgs=[0.5, 0.7], vds=1)
            >>> op.to_csv("points.csv")
        """
        files.write_text(path, text.csv_columns(self.to_dict()))

    def _report(self) -> tuple[str, list[list[str]], list[str]]:
        """A heading, rows of values, and remarks."""
        names, heading = set(quantities.available(self._values)), self._title
        if self.shape:
            rows = printing.sweep_rows(printing.sweep_columns(self._shown, names) | self._asked())
            heading += f": {' × '.join(map(str, self.shape))} points"
        else:
            rows = printing.point_rows(self._shown, names)
            if "ic" in names and self.region:
                heading += f": {self.region} inversion"
        findings = validity.findings_at(self._findings, self._values)
        remarks = [*self._notes, *map(str, findings), *validity.cut_off_lines(self._cut_off)]
        if self._knee in names:
            knee = self._knee, self._array(self._knee)
            remarks += validity.saturation_lines(self._array("vds"), *knee, self._saturation_only)
        return heading, rows, remarks

    def __repr__(self) -> str:
        heading, rows, remarks = self._report()
        return "\n".join([heading, text.columns(rows, "  "), *remarks])

    def _repr_html_(self) -> str:
        heading, rows, remarks = self._report()
        return text.html(heading, [text.html_table(rows, headed=bool(self.shape))], remarks)


class _Arrays:
    """An operating point whose scalars stay NumPy's, which divide by zero without raising."""

    def __init__(self, point: OperatingPoint) -> None:
        self._point = point

    def __getattr__(self, name: str) -> Floats:
        return self._point._array(name)


def _plain(array: Any) -> Any:
    return array if array.ndim else array.item()


def _labels(name: str) -> dict[str, str]:
    return quantities.find(name).attributes if name in quantities.NAMES else {}


def _along(values: Floats, axis: int, shape: tuple[int, ...]) -> Floats:
    return values.reshape([-1 if other == axis else 1 for other in range(len(shape))])


def find_sweeps(arguments: Mapping[str, Floats], shape: tuple[int, ...]) -> list[Sweep | None]:
    """For each dimension, the first argument that varies along it alone."""
    sweeps: list[Sweep | None] = [None] * len(shape)
    for name, array in arguments.items():
        padded = (1,) * (len(shape) - array.ndim) + array.shape
        varying = [axis for axis, size in enumerate(padded) if size > 1]
        if len(varying) == 1 and sweeps[varying[0]] is None:
            sweeps[varying[0]] = name, array.flatten()
    return sweeps
