"""The four numbers of the simplified EKV model against length, for design by hand."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmid import arguments, files, findings, quantities
from gmid.errors import InputError, warn
from gmid.fit import measures, one_length, result, slopes
from gmid.fit.measurements import Limit, Measurements
from gmid.fit.outcome import NUMBERS, percent
from gmid.fit.readers import gather, sampled
from gmid.keywords import suggesting
from gmid.models.base import Model
from gmid.models.hand.sekv import Sekv
from gmid.models.hand.sekv_parameters import DEFAULTS
from gmid.text import columns, csv_columns, html, html_table, printable
from gmid.units import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_NOTE = "Errors are medians. Lsat also stands for mobility reduction, and so grows with L."
_USUAL_LENGTHS = 11
_POOR = 0.10  # a median error of gm/ID


class Length(NamedTuple):
    numbers: Mapping[str, float]
    model: Model
    data: Measurements
    """The saturated sweep that they were fitted to."""
    errors: Mapping[str, float]
    """The median errors of `id` and `gm_id`."""


class HandNumbers:
    """n, Ispec□, VT0 and Lsat for each length. Get them from `sekv_numbers`."""

    def __init__(self, name: str, each: Mapping[float, Length]) -> None:
        self.name, self.each = printable(name), dict(each)

    @property
    def lengths(self) -> dict[float, dict[str, float]]:
        """Each length's `n`, `ispec`, `vt0` and `lsat`, in SI units. VT0 is a magnitude."""
        return {length: dict(own.numbers) for length, own in self.each.items()}

    @property
    def conditions(self) -> str:
        """The width, bias and temperature that they hold at, in words."""
        data = Measurements.joined([own.data for own in self.each.values()])
        return ", ".join(map(data.span, ("W", "vds", "vsb", "temp")))

    def to_dict(self) -> dict[str, list[float]]:
        """Columns: L, the four numbers, the conditions, and the median errors of ID and gm/ID."""
        rows = [
            {"L": length, **own.numbers}
            | {name: float(own.data[name][0]) for name in ("W", "vds", "vsb", "temp")}
            | {f"{name}_error": error for name, error in own.errors.items()}
            for length, own in self.each.items()
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def to_csv(self, path: files.PathLike) -> None:
        """Write `to_dict`, with a row for each length."""
        arrays = {name: np.array(column) for name, column in self.to_dict().items()}
        files.write_text(path, csv_columns(arrays))

    def plot(self) -> "Figure":
        """Each number against length, beside the device's own gm/ID against IC."""
        from gmid.fit.hand_charts import draw

        return draw(self, shown=True)

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (
                engineering(length, "m"),
                *(_shown(name, own.numbers[name]) for name in NUMBERS),
                *("-" if np.isnan(error) else percent(error) for error in own.errors.values()),
            )
            for length, own in self.each.items()
        ]
        labels = (number.label for number in NUMBERS.values())
        return [("L", *labels, "error of ID", "of gm/ID"), *rows]

    def __repr__(self) -> str:
        return f"{self.name} at {self.conditions}\n{columns(self._rows(), '  ')}\n{_NOTE}"

    def _repr_html_(self) -> str:
        return html(f"{self.name} at {self.conditions}", [html_table(self._rows())], [_NOTE])


def _shown(name: str, value: float) -> str:
    return NUMBERS[name].format(value) if NUMBERS[name].unit else f"{value:.3f}"


@suggesting
def sekv_numbers(
    source: gather.Data,
    *,
    L: ArrayLike | None = None,
    W: Limit = None,
    vds: Limit = None,
    vsb: Limit = None,
    temp: Limit = None,
) -> HandNumbers:
    """Fit n, Ispec□, VT0 and Lsat to each length on its own, on ID and gm/ID in saturation.

    Args:
        source: A model such as `"sky130:nmos"`, or whatever else `read` takes or returns.
        L: The lengths, in m. By default about a dozen of a model's, or all that the data has.
        W: One finger's width, in m. By default 5 µm, or the data's widest.
        vds: In V, by default half the supply.
        vsb: In V, by default 0 or the data's nearest.
        temp: In °C, by default 27 or the data's nearest. Ispec□ is that at this temperature.

    Returns:
        The four numbers for each length, which print as a table and `plot` as a chart.

    Raises:
        InputError: If a length has no saturated sweep from below IC = 1 to above 5.

    Example:
        >>> round(gmid.fit.sekv_numbers("generic180:nmos", L="1u").lengths[1e-6]["n"], 1)
        1.3
    """
    at = {"W": W, "vds": vds, "vsb": vsb, "temp": temp}
    given = {
        name: arguments.constant(name, value) for name, value in at.items() if value is not None
    }
    lengths = None if L is None else np.unique(arguments.checked("L", L))
    opened = gather.opened(source, None, {})
    name = getattr(opened, "name", "The data")
    if isinstance(opened, Model):
        data = sampled.sweeps_of_vgs(opened, lengths, _USUAL_LENGTHS, given).usable()
    else:
        data = result.enough(opened).select(**given).nominal()
        if lengths is not None:
            data = Measurements.joined([data.select(L=float(length)) for length in lengths])
    findings.warn_of_doubts(name, data.doubts, ["id", "gm"])
    each = dict(map(_fitted, slopes.with_slopes(data).groups("L")))
    if poor := [length for length, own in each.items() if own.errors["gm_id"] > _POOR]:
        warn(f"sEKV describes {name} poorly at L = {_listed(poor)}: see the error of gm/ID.")
    return HandNumbers(name, each)


def _listed(lengths: Sequence[float]) -> str:
    return ", ".join(engineering(length, "m") for length in lengths)


def _fitted(data: Measurements) -> tuple[float, Length]:
    length, temp = float(data["L"][0]), float(np.median(data["temp"]))
    # With these, Ispec is that at the data's own temperature, and not at 27 °C.
    base = DEFAULTS | {"tnom": temp, "bex": -2.0}
    used, values = one_length.fit(one_length.sweeps(data.select(W=float(data["W"].max()))), base)
    if values["n0"] != 1:
        stated = quantities.find("temp").state(temp)
        raise InputError(f"At {stated} four numbers are not enough. Fit the whole sEKV model.")
    model = Sekv(data.polarity, data.polarity, values)
    modelled = dict(zip(("id", "gm"), model.compute(used.points, ["id", "gm"]), strict=True))
    errors = {}
    for one in (measures.ID, measures.GM_ID):
        own = np.abs(one.of(modelled) / one.observed(used) - 1)
        errors[one.name] = (
            float(np.median(own[np.isfinite(own)])) if np.isfinite(own).any() else np.nan
        )
    numbers = one_length.four(values, length)
    return length, Length({name: numbers[name] for name in NUMBERS}, model, used, errors)
