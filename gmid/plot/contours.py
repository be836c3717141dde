"""The operating plane: gain, speed and width over gm/ID and L."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gmid import arguments, findings, quantities
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError
from gmid.keywords import Plane, listing
from gmid.plot import caveats, data, output, points, sources, style
from gmid.plot.sources import Sources
from gmid.quantities import Quantity
from gmid.table.table import Table

Limits = Mapping[str, float | str]

_KEYWORDS = ("gm", "id", "nf", "vds", "vsb", "temp", "vgb", "vdb")
_CONTOURS = ("gm_gds", "ft", "W")
_GM_ID, _L = quantities.find("gm_id"), quantities.find("L")
_USUAL_GM = 1e-3
_LEAST_GM_ID = 3.0  # lower, hardly any device is still saturated
_MEETS: dict[str, Any] = {"facecolor": "#FBF3B0", "edgecolor": "#6b6400", "linewidth": 1.0}
_FAR = 1e6  # stands in for an infinite margin
# By the least number of decades that the values span.
_LEVELS_IN_A_DECADE: dict[float, tuple[float, ...]] = {
    3.5: (1,),
    2.5: (1, 3),
    1.2: (1, 2, 5),
    0.0: (1, 1.5, 2, 3, 5, 7),
}
_UNREACHED = "#e4e4e4"


class _Target(NamedTuple):
    quantity: Quantity
    sign: int
    limit: float

    def margin(self, found: Mapping[str, Floats]) -> Floats:
        return self.sign * (found[self.quantity.name] - self.limit) / (abs(self.limit) or 1.0)

    def __str__(self) -> str:
        return self.quantity.state(self.limit).replace("=", "≥" if self.sign > 0 else "≤")


@listing(Plane)
def plane(
    source: Sources,
    *,
    minimum: Limits | None = None,
    maximum: Limits | None = None,
    ax: Axes | None = None,
    diode: bool = False,
    **at: Unpack[Plane],
) -> Axes:
    """Draw contours of gain, fT and width over gm/ID and L.

    Args:
        source: A table, a model, or its name.
        minimum: Floors in SI units, as in `{"ft": "1G"}`. The region within all limits is shaded.
        maximum: Ceilings, as in `{"W": "50u"}`.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        diode: With VDS = VGS.
        **at: `gm` in S or `id` in A, for which each point is sized, by default gm = 1 mS. Also
            `nf`, the bias in V, and `temp` in °C.

    Returns:
        The axes.

    Raises:
        OutOfRangeError: If a fixed value is outside the table, or no point can be reached.
        UnknownNameError: If the source lacks a quantity.

    Example:
        >>> ax = gmid.plot.plane("generic180:nmos", minimum={"ft": "1G", "gm_gds": 100})
    """
    arguments.refuse_unknown("plane", at, _KEYWORDS)
    (title, table), *others = sources.tables(source).items()
    if others:
        raise InputError("A plane shows one source. Draw each on axes of its own.")
    given, varied = data.read(table, at, vary_length=False)
    if varied:
        raise InputError(f"The plane takes one value of {varied}, not a list.")
    if {"gm", "id"} <= given.keys():
        raise KeywordError("gm and id together fix gm/ID, which the plane sweeps. Give one.")
    if "id" not in given:
        given.setdefault("gm", _USUAL_GM)
    targets = [
        _Target(data.require(table, name), sign, arguments.number(name, arguments.checked(name, v)))
        for sign, limits in ((1, minimum), (-1, maximum))
        for name, v in (limits or {}).items()
    ]
    shown = [name for name in _CONTOURS if points.has(table, name)]
    gm_id, lengths = _grid(table, given, diode)
    grid = {**given, "gm_id": gm_id, "L": lengths[:, None]}
    found = points.evaluate(table, [*shown, *(t.quantity.name for t in targets)], grid, diode=diode)
    reached = np.isfinite(found["W"])
    if not reached.any():
        raise points.empty(table, grid, diode=diode)

    ax = ax or output.new_figure(output.PLANE).add_subplot()
    ax.set(yscale="log", xlim=gm_id[[0, -1]], ylim=lengths[[0, -1]], facecolor=_UNREACHED)
    ax.contourf(gm_id, lengths, np.where(reached, 0, np.nan), [-1, 1], colors="white", zorder=0)
    style.frame(ax)
    style.label_axis(ax.xaxis, _GM_ID)
    style.label_axis(ax.yaxis, _L)
    keys: list[Any] = [_contours(ax, gm_id, lengths, found, name) for name in _CONTOURS]
    if not reached.all():
        keys.append(Patch(facecolor=_UNREACHED, label="out of reach"))
    beneath = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1), "columnspacing": 1.4}
    ax.add_artist(style.legend(ax, handles=keys, ncols=len(keys), **beneath)).set_clip_on(False)
    if targets:
        key = _shade(ax, gm_id, lengths, found, targets)
        style.legend(ax, handles=[key], **beneath | {"bbox_to_anchor": (0.5, -0.155)})
    style.title(ax, title, data.conditions(found, given, hidden=(), diode=diode))
    used = ["gm_id", *shown, *(target.quantity.name for target in targets)]
    doubts = data.doubts_at(table, used, found)
    findings.warn_of_doubts(table.name, doubts, used)
    caveats.note(ax, {title: doubts}, below=78)
    return ax


def _grid(table: Table, given: points.At, diode: bool) -> tuple[Floats, Floats]:
    lengths = data.dense(table, "L")[::3]
    bias = {name: value for name, value in given.items() if name in points.SETTINGS}
    curves = data.curves(table, "vgs", "gm_id", diode=diode, L=lengths[::10], **bias)
    reach = np.array([(np.nanmin(c.x), np.nanmax(c.x)) for c in curves if np.isfinite(c.x).any()])
    # Just short of the peak, where the width runs away.
    high = 0.98 * np.median(reach[:, 1])
    low = min(max(1.01 * reach[:, 0].max(), _LEAST_GM_ID), high / 4)
    return np.linspace(low, high, 161), lengths


def _contours(ax: Axes, x: Floats, y: Floats, found: Mapping[str, Floats], name: str) -> Line2D:
    quantity, index = quantities.find(name), _CONTOURS.index(name)
    known = found.get(name, np.empty(0))
    distinct = np.unique(known[~np.isnan(known)])
    if len(distinct) < 2:
        words = f"{quantity.state(distinct[0])} throughout" if len(distinct) else ""
        return Line2D([], [], linestyle="none", label=words or f"no {quantity.label} in this table")
    pen = style.pen(index, index)
    pen["linewidth"] = 1.1
    values = np.ma.log10(np.ma.masked_invalid(found[name]))
    # Leave out the extremes, whose contours crowd together at the edge of what can be reached.
    low, high = 10 ** np.percentile(values.compressed(), [1.5, 98.5])
    decades = np.log10(high / low)
    steps = next(own for least, own in _LEVELS_IN_A_DECADE.items() if not decades < least)
    levels = np.asarray(ticker.LogLocator(subs=steps, numticks=99).tick_values(low, high))
    levels = np.log10(levels[(levels >= low) & (levels <= high)])
    if levels.size:
        drawn = ax.contour(
            *(x, y, values, levels),
            colors=pen["color"],
            linestyles=[pen["linestyle"]],
            linewidths=pen["linewidth"],
        )
        drawn.set_gid(name)
        _label(ax, drawn, quantity, index)
    return Line2D([], [], label=style.symbol(quantity.label), **pen)


def _label(ax: Axes, drawn: Any, quantity: Quantity, index: int) -> None:
    """Name each contour where it is clear of the frame and of the labels placed before."""
    to_axes = ax.transData + ax.transAxes.inverted()
    look: Any = {"ha": "center", "va": "center", "fontsize": 8, "color": style.COLOURS[index]}
    look["bbox"] = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    for level, path in zip(drawn.levels, drawn.get_paths(), strict=True):
        places = to_axes.transform(path.vertices)
        if len(places) < 10:
            continue
        taken = np.reshape([text.get_position() for text in ax.texts], (-1, 2))
        apart = np.abs(places[:, None] - taken[None]) / (0.11, 0.055)  # a label is wide
        clear = apart.max(axis=2).min(axis=1, initial=1.0)
        clear = np.minimum(clear, (np.minimum(places, 1 - places) / (0.06, 0.035)).min(axis=1))
        off_centre = np.abs(np.linspace(0, 1, len(places)) - (0.5, 0.3, 0.6)[index])
        best = np.argmax(clear - 0.2 * off_centre)
        if clear[best] > 0.6:
            x, y = places[best]
            ax.text(x, y, quantity.format(10**level, 6), transform=ax.transAxes, **look)


def _shade(
    ax: Axes, x: Floats, y: Floats, found: Mapping[str, Floats], targets: list[_Target]
) -> Patch:
    margin = np.min([target.margin(found) for target in targets], axis=0).clip(-_FAR, _FAR)
    stated = style.typeset(", ".join(map(str, targets)))
    if not (margin > 0).any():
        return Patch(facecolor="none", label=f"No point meets {stated}")
    region = ax.contourf(
        x, y, margin, [0, np.nanmax(margin) + 1], colors=[_MEETS["facecolor"]], zorder=0.2
    )
    region.set(gid="targets", antialiased=True, edgecolor=_MEETS["edgecolor"], linewidth=1.0)
    return Patch(label=stated, **_MEETS)
