"""Sweep one limit, and size the amplifier anew at each of its values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmid import arguments, files, text
from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier import spec_file
from gmid.circuits.blocks.amplifier.design import Design, nearest
from gmid.circuits.blocks.amplifier.figures import MEASURES
from gmid.circuits.blocks.amplifier.spec_file import Specification
from gmid.errors import InputError
from gmid.keywords import suggesting
from gmid.spice.places import clipped, listed

MOST_VALUES = 100


@dataclass(frozen=True)
class TradeOff:
    """The result of `trade_off`. Print it for a table."""

    limit: str
    end: str
    """Which of the limit's `min`, `max` and `spread` is swept."""
    values: Floats
    designs: Sequence[Design]
    """Where one does not meet its specification, it is the nearest that was found."""
    minimised: str

    @property
    def met(self) -> list[bool]:
        """Whether each design meets its limits."""
        return [design.meets_spec for design in self.designs]

    @property
    def shown(self) -> list[str]:
        return list(dict.fromkeys((self.minimised, "current", "area")))

    def nominal(self, figure: str) -> Floats:
        """Of each design, or NaN where there is none that meets the limits."""
        own = [design.figures[figure][0] for design in self.designs]
        return np.where(self.met, own, np.nan)

    def to_dict(self) -> dict[str, Any]:
        """Columns, in SI units: the limit, the nominal figures, and the parameters."""
        columns = {f"{self.limit}.{self.end}": self.values, "meets_spec": np.array(self.met)}
        figures = dict.fromkeys((*self.shown, *self.designs[0].limits))
        columns |= {name: self.nominal(name) for name in figures}
        for name in self.designs[0].parameters:
            own = [design.parameters[name] for design in self.designs]
            columns[f"parameters.{name}"] = np.where(self.met, own, np.nan)
        return columns

    def write_csv(self, path: files.PathLike) -> None:
        """Write `to_dict` to the file `path`, with a row for each design."""
        files.write_text(path, text.csv_columns(self.to_dict()))

    def _report(self) -> tuple[list[list[str]], list[str]]:
        rows = [[MEASURES[self.limit].label, *(MEASURES[name].label for name in self.shown), ""]]
        for design in self.designs:
            cells = [MEASURES[name].formatted(design.figures[name][0]) for name in self.shown] + [
                ""
            ]
            if not design.meets_spec:
                missed = [name for name in design.limits if design.margins(name).min() < 0]
                cells = [""] * len(self.shown) + [f"misses {', '.join(missed) or 'stability'}"]
            rows.append([str(design.limits[self.limit]), *cells])
        doubts = dict.fromkeys(doubt for design in self.designs for doubt in design.doubts)
        return rows, [f"Warning: {doubt}" for doubt in doubts]

    def __repr__(self) -> str:
        rows, warnings = self._report()
        return "\n".join([text.columns(rows), *warnings])

    def _repr_html_(self) -> str:
        rows, warnings = self._report()
        return text.html(self.designs[0].solution.circuit.name, [text.html_table(rows)], warnings)


@suggesting
def trade_off(
    specification: files.PathLike,
    limit: str,
    values: Sequence[float | str],
    *,
    seed: int = 0,
    progress: bool = True,
) -> TradeOff:
    """Size an amplifier anew at each value of one limit.

    Args:
        specification: A TOML file, as for `size`.
        limit: One of its limits. If that has several ends, say which, as in `"gbw.min"`.
        values: The limit's values, in SI units.
        seed: For the search's further starts. The same seed gives the same design.
        progress: Show how far the search is, on standard error.

    Returns:
        A design for each value. One that misses its limits is marked, and is no error.

    Raises:
        InputError: If the specification has no such limit.

    Example:
        >>> gmid.circuits.trade_off("ota.toml", "gbw", ["1M", "2M"], progress=False).met
        [True, True]
    """
    spec = spec_file.read(files.as_path(specification))
    name, end = _swept(spec, limit)
    numbers = np.atleast_1d(arguments.numbers(name, values, MEASURES[name].unit))
    if numbers.ndim != 1 or not 1 < len(numbers) <= MOST_VALUES:
        raise InputError(f"A trade-off needs a list of 2 to {MOST_VALUES} values of {name}.")
    eased = [spec.limits[name].having({end: float(value)}) for value in numbers]
    # From the easiest on, each starting where the last one ended.
    order = np.argsort(numbers if end == "min" else -numbers, kind="stable").tolist()
    designs = dict[int, Design]()
    for k in order:
        spec = spec._replace(limits={**spec.limits, name: eased[k]})
        designs[k] = design = nearest(spec, seed, progress=progress)
        if design.meets_spec:
            free = (p._replace(start=design.parameters[p.name]) for p in spec.free)
            spec = spec._replace(free=tuple(free))
    return TradeOff(name, end, numbers, [designs[k] for k in sorted(designs)], spec.minimise.name)


def _swept(spec: Specification, limit: str) -> tuple[str, str]:
    name, _, end = limit.partition(".")
    if name not in spec.limits:
        own = listed(spec.limits) or "none"
        raise InputError(
            text.printable(f"{clipped(name)} is no limit of the specification, which has {own}.")
        )
    ends = spec.limits[name].ends
    if end in ("min", "max", "spread") or (not end and len(ends) == 1):
        return name, end or ends[0]
    raise InputError(f"Say which end to sweep: {listed(f'{name}.{own}' for own in ends)}.")
