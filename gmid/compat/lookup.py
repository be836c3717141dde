"""pygmid's `Lookup`, on a gmid table."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmid import arguments, files, findings, quantities
from gmid.arguments import Floats, tidy
from gmid.compat import inverse, keywords
from gmid.compat.extended import SWEPT, Extended
from gmid.errors import InputError, KeywordError, UnknownNameError, suggest, warn
from gmid.models.base import Model
from gmid.table.opening import table_from
from gmid.table.table import Table, attributes_of, findings_of, is_built, nodes_of
from gmid_kernels.constants import ZERO_CELSIUS

_SOURCE_KNOWN = ("L", "vds", "vsb")
_SOURCE_UNKNOWN = ("L", "vdb", "vgb")


class Lookup:
    """A device's table, with the calls and units of pygmid's class of this name.

    L and W are in µm, so `ID_W` is in A/µm. Names and keywords may be in any letter case.

    Args:
        filename: A `.mat` or `.h5` file, a `gmid.Table`, a model, or a name such as
            `"generic180:nmos"`.
        **defaults: `W` in µm and `temp` in °C, for a table that has several. `L`, `VGS`, `VDS`,
            `VSB` and `WARNING` replace the defaults of later calls.
    """

    def __init__(self, filename: files.PathLike | Table | Model, **defaults: Any) -> None:
        given = keywords.read("Lookup", defaults, (*SWEPT, "W", "temp"))
        arguments.refuse_unknown("Lookup", map(str.upper, given.targets), ("L", "VDS", "VSB"))
        table = table_from(filename)
        axes = nodes_of(table)
        fixed: dict[str, float] = {
            name: arguments.number(name, given.settings.pop(name))
            for name in ("W", "temp")
            if name in given.settings
        }
        # This refuses a width or temperature that the table lacks, and fills in the defaults.
        corner: dict[str, Any] = {name: axes[name][0] for name in SWEPT} | fixed
        self._width, self._temp = map(float, table.lookup(["W", "temp"], **corner))
        self._table = Extended(table, fixed)
        self._warning = given.warning is not False
        self._window = given.settings.get("vgs")
        self._defaults = {
            "L": axes["L"][:1],
            "vgs": axes["vgs"],
            "vds": axes["vds"][-1:] / (2 if len(axes["vds"]) > 1 else 1),
            "vsb": np.zeros(1),
        } | given.settings

    def lookup(self, out: str, **at: Any) -> Floats:
        """Look up a quantity or a ratio, at a bias or at another ratio.

        A bias outside the table is extrapolated, with a warning. A target out of reach gives NaN,
        with a warning unless `WARNING="off"`.

        Args:
            out: Such as `"ID"` or `"GM_ID"`.
            **at: `L` in µm, `VGS`, `VDS` and `VSB` in V, and at most one ratio. What is left out is
                the shortest `L`, every `VGS`, half the largest `VDS`, and `VSB` = 0. Against a
                ratio, a `VGS` vector limits the search to its span. `METHOD` is accepted, and
                changes nothing.

        Returns:
            Every combination of the vectors, with axes (L, VGS, VDS, VSB), or (L, VDS, VSB, target)
            against a ratio. Axes of length one are dropped.

        Raises:
            InputError: If a name is unknown, or several ratios are given.

        Example:
            >>> nch = gmid.compat.Lookup("generic180:nmos")
            >>> nch.lookup("ID_W", GM_ID=[10, 15], L=0.5).shape
            (2,)
        """
        name = quantities.find(str(out)).name
        if "temp" in name.split("_"):
            raise InputError(f'{out} is not looked up. table["TEMP"] has the temperature.')
        given = keywords.read("lookup", at, SWEPT)
        if given.targets:
            window = given.settings.get("vgs", self._window)
            return self._solve("lookup", name, given, _SOURCE_KNOWN, window)
        bias = self._defaults | given.settings
        points, shape = _combinations({axis: bias[axis] for axis in SWEPT})
        values = self._table.evaluate(name, points)
        self._table.warn_of_extrapolation(points)
        return _result(name, values, shape)

    def lookupVGS(self, **at: Any) -> Floats:
        """Find the VGS that gives a ratio.

        Args:
            **at: `GM_ID` in S/A or `ID_W` in A/µm, and `L` in µm. Give `VDS` and `VSB`, or else
                `VDB` and `VGB` where the source voltage is unknown, in V. Defaults are as for
                `lookup`.

        Returns:
            VGS in V, shaped as for `lookup`.

        Raises:
            InputError: Unless exactly one of the two ratios is given.

        Example:
            >>> nch = gmid.compat.Lookup("generic180:nmos")
            >>> round(float(nch.lookupVGS(GM_ID=15, L=0.5)), 2)
            0.56
        """
        given = keywords.read("lookupVGS", at, (*_SOURCE_KNOWN, "vdb", "vgb"))
        voltages = given.settings.keys() - {"L"}
        if voltages <= {"vds", "vsb"}:
            return self._solve("lookupVGS", "vgs", given, _SOURCE_KNOWN, None)
        if voltages != {"vdb", "vgb"}:
            raise KeywordError(
                "lookupVGS takes VDS and VSB, or else both VDB and VGB. "
                f"It got {', '.join(sorted(voltages)).upper()}."
            )
        return self._solve("lookupVGS", "vgs", given, _SOURCE_UNKNOWN, None)

    look_up = lookup
    look_upVGS = lookupVGS

    def gamma(self, **at: Any) -> Any:
        """The thermal noise factor, STH/(4kT GM), with the keywords of `lookup`."""
        return self.lookup("gamma", **at)[()]

    def fco(self, **at: Any) -> Floats:
        """The flicker noise corner in Hz, with the keywords of `lookup`."""
        return self.lookup("fco", **at)

    def _solve(
        self,
        function: str,
        name: str,
        given: keywords.Keywords,
        axes: tuple[str, ...],
        window: Floats | None,
    ) -> Floats:
        if len(given.targets) != 1:
            got = ", ".join(given.targets).upper() or "none"
            raise KeywordError(f"{function} needs one target, such as GM_ID or ID_W. It got {got}.")
        if window is not None and not (window.size and window.min() < window.max()):
            raise KeywordError(
                "Beside a target, VGS is the range to search. Give two or more values, "
                "or leave it out."
            )
        (against,) = given.targets
        bias = self._defaults | given.settings
        points, shape = _combinations({axis: bias[axis] for axis in axes} | given.targets)
        values = inverse.solve(self._table, name, against, points, window)
        missed = np.isnan(values) & ~np.isnan(list(points.values())).any(axis=0)
        if missed.any() and (self._warning if given.warning is None else given.warning):
            where = [
                f"{key.upper()} = {arguments.first(point, missed) * keywords.unit_factor(key):.4g}"
                for key, point in points.items()
            ]
            count = f" at {missed.sum()} of {missed.size} points" if missed.size > 1 else ""
            span = "" if window is None else " in the VGS range given"
            warn(
                f"{where[-1]} is out of reach at {', '.join(where[:-1])}{span}, "
                f"so the result is NaN{count}."
            )
        return _result(name, values, shape)

    @functools.cached_property
    def _fields(self) -> dict[str, Any]:
        """All that a `.mat` file holds, with None for the arrays, which are read on demand."""
        table = self._table.table
        attributes = attributes_of(table)
        derived = ["cgb"] if "cgb" in quantities.available(table.quantities) else []
        return {
            "INFO": attributes.get("info") or table.name,
            "CORNER": attributes.get("corner") or "NOM",
            "TEMP": np.array(self._temp + ZERO_CELSIUS),
            "NFING": np.array(attributes.get("nfing", 1.0)),
            "AF": np.array(attributes.get("af", 1.0)),
            "W": tidy(np.array([self._width * keywords.MICRONS_PER_METRE])).squeeze(),
            "L": tidy(nodes_of(table)["L"] * keywords.MICRONS_PER_METRE),
            **{axis.upper(): nodes_of(table)[axis] for axis in SWEPT[1:]},
            **dict.fromkeys(map(str.upper, (*table.quantities, *derived))),
        }

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and key.upper() in self._fields

    def __getitem__(self, key: str) -> Any:
        """A copy of an axis, of a constant, or of a quantity over (L, VGS, VDS, VSB)."""
        if key not in self:
            causes = findings.causes(findings_of(self._table.table), str(key).lower())
            remedy = " ".join(causes) or suggest(str(key), self._fields)
            raise UnknownNameError(f"The table has no {key!r}. {remedy}")
        field = self._fields[key.upper()]
        if field is None:
            return self._array(key.lower())
        return field if isinstance(field, str) else field.copy()

    def _array(self, name: str) -> Floats:
        table, axes = self._table.table, self._table.axes
        on_nodes = self._width in axes["W"] and self._temp in axes["temp"]
        if name in table.quantities and on_nodes and is_built(table):
            findings.warn_of_doubts(table.name, findings_of(table), [name])
            stored = table.dataset[name].sel(W=self._width, temp=self._temp)
            return np.array(stored.transpose(*SWEPT), np.float64, order="C")
        points, shape = _combinations({axis: axes[axis] for axis in SWEPT})
        return self._table.evaluate(name, points).reshape(shape)

    def __repr__(self) -> str:
        width = self._width * keywords.MICRONS_PER_METRE
        return f"Lookup({self._table.table.name!r}, W={width:g}, temp={self._temp:g})"


def _combinations(vectors: Mapping[str, Floats]) -> tuple[dict[str, Floats], tuple[int, ...]]:
    shape = tuple(map(len, vectors.values()))
    points = np.empty((len(vectors), *shape))
    for position, values in enumerate(vectors.values()):
        points[position] = values.reshape(-1, *[1] * (len(shape) - 1 - position))
    return {name: row.ravel() for name, row in zip(vectors, points, strict=True)}, shape


def _result(name: str, values: Floats, shape: tuple[int, ...]) -> Floats:
    return (values * keywords.unit_factor(name)).reshape(shape).squeeze()
