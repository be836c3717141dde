"""Mark weak, moderate and strong inversion."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gmid.plot import style
from gmid.plot.data import Curve
from gmid.quantities import STRONG_FROM, WEAK_BELOW

_MARKERS = {WEAK_BELOW: "o", STRONG_FROM: "s"}
_BAND = "moderate inversion"


def shade(ax: Axes) -> None:
    """On an axis of IC, a band for moderate inversion and a name for each region in view."""
    if any(patch.get_gid() == _BAND for patch in ax.patches):
        return
    low, high = ax.get_xlim()
    ax.axvspan(WEAK_BELOW, STRONG_FROM, color="#000000", alpha=0.06, linewidth=0, gid=_BAND)
    ax.set_xlim(low, high, auto=None)
    edges = np.clip([low, WEAK_BELOW, STRONG_FROM, high], low, high)
    for name, left, right in zip(("weak", "moderate", "strong"), edges, edges[1:], strict=False):
        if np.log(right / left) > 0.1 * np.log(high / low):
            ax.text(
                *(np.sqrt(left * right), 0.965, name),
                transform=ax.get_xaxis_transform(),
                **{"ha": "center", "va": "top", "fontsize": style.SMALL, "style": "italic"},  # type: ignore[arg-type]
                color=style.MUTED,
            )


def mark(ax: Axes, curve: Curve, colour: str) -> None:
    """A marker where the curve enters moderate inversion, and one where it leaves."""
    if curve.ic is None or curve.swept.name != "vgs":
        return
    for level, marker in _MARKERS.items():
        for cell in np.flatnonzero((curve.ic[:-1] < level) & (curve.ic[1:] >= level)):
            ends = slice(cell, cell + 2)
            x, y = (np.interp(level, curve.ic[ends], v[ends]) for v in (curve.x, curve.y))
            ax.add_artist(_marker([x], [y], marker, colour))


def keys(axes: Sequence[Axes]) -> list[Line2D]:
    """Legend entries for the markers that these axes show."""
    shown = {line.get_marker() for ax in axes for line in ax.lines if line.get_gid() == _BAND}
    return [
        _marker([], [], marker, style.MUTED, style.typeset(f"IC = {level:g}"))
        for level, marker in _MARKERS.items()
        if marker in shown
    ]


def _marker(x: list[float], y: list[float], marker: str, colour: str, label: str = "") -> Line2D:
    return Line2D(
        *(x, y),
        marker=marker,
        markersize=4.5,
        markerfacecolor="white",
        linestyle="none",
        color=colour,
        label=label,
        gid=_BAND,
        zorder=3,
    )
