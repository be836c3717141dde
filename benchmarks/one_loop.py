"""The baseline for the staged kernel: the same steps, fused into one loop over each tile.

It has no series resistance, and computes all but the device terms at every point.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from gmid_kernels.ekv26 import steps
from gmid_kernels.ekv26.device import Card, Device
from gmid_kernels.ekv26.equations import junction_grading
from gmid_kernels.ekv26.layout import OUTPUTS, TILE, Stage, stage
from gmid_kernels.ekv26.passes import scale_devices
from gmid_kernels.jit import inline
from gmid_kernels.tile import LANES, Tile, copy_rows, new_tile

Floats = NDArray[np.float64]


def _whole_point(fixed: Card) -> Stage:
    """The loop. Effects that the card lacks are compiled out, since the stages skip them too."""
    has_theta, has_ionization = fixed.e0 == 0, fixed.iba != 0
    has_junctions, has_gate_edge = fixed.hdif != 0, fixed.cjswg != 0

    @inline
    def junction(card: Card, d: Device, v: float) -> float:
        total = card.cj * 2.0 * card.hdif * d.we * junction_grading(v, card.pb, card.mj)
        total += card.cjsw * (4.0 * card.hdif + d.we) * junction_grading(v, card.pbsw, card.mjsw)
        if has_gate_edge:
            total += card.cjswg * d.we * junction_grading(v, card.pbswg, card.mjswg)
        return total

    @inline
    def whole_point(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
        steps.gate(t, i, card, d, full)
        steps.body_factor(t, i, card, d, full)
        steps.pinch_off(t, i, card, d, full)
        steps.guess_source(t, i, card, d, full)
        steps.source_charge(t, i, card, d, full)
        steps.guess_end(t, i, card, d, full)
        steps.drain_charge(t, i, card, d, full)
        steps.forward_current(t, i, card, d, full)
        steps.saturation(t, i, card, d, full)
        steps.clipping(t, i, card, d, full)
        steps.guess_end(t, i, card, d, full)
        steps.reverse_charge(t, i, card, d, full)
        steps.channel_length(t, i, card, d, full)
        steps.bulk(t, i, card, d, full)
        steps.field_mobility(t, i, card, d, full)
        if has_theta:
            steps.theta_mobility(t, i, card, d, full)
        steps.current(t, i, card, d, full)
        if has_ionization:
            steps.ionization(t, i, card, d, full)
        steps.terminals(t, i, card, d, full)
        steps.gate_capacitances(t, i, card, d, full)
        steps.end_capacitances(t, i, card, d, full)
        if has_junctions:
            t.css[0, i] += junction(card, d, t.vs[0, i])
            t.cdd[0, i] += junction(card, d, t.vd[0, i])

    return stage(whole_point)


class OneLoop:
    """Fills a whole grid for one card. `loop` is the compiled loop, for inspection."""

    def __init__(self, card: Card) -> None:
        if card.rsh * card.hdif:
            raise ValueError("The one-loop kernel has no series resistance. Set RSH = 0.")
        self._card = card
        self.loop = _whole_point(card)
        self._sheet = _sheet_kernel(self.loop)

    def fill(self, axes: Sequence[Floats], names: Sequence[str], out: NDArray[Any]) -> None:
        """`axes` are temp, W, L, vsb, vds and vgs, and `out` has a row for each name."""
        sheets = np.stack(np.meshgrid(*axes[:4], indexing="ij"), axis=-1).reshape(-1, 4)
        vds, vgs = (mesh.ravel() for mesh in np.meshgrid(*axes[4:], indexing="ij"))
        tiles, chosen = new_tile(TILE, self._card), np.array([OUTPUTS.index(n) for n in names])
        for index, sheet in enumerate(sheets):
            self._sheet(tiles, sheet, vds, vgs, chosen, out, index * len(vds))


def _sheet_kernel(loop: Stage) -> Callable[..., None]:
    @numba.njit(nogil=True, error_model="numpy")
    def run(
        tiles: Any, sheet: Floats, vds: Floats, vgs: Floats, chosen: Any, out: Any, offset: int
    ) -> None:
        t, vsb = tiles[0], sheet[3]
        for i in range(LANES):
            t.celsius[0, i], t.width[0, i], t.length[0, i] = sheet[0], sheet[1], sheet[2]
            t.vs[0, i] = vsb
        scale_devices(t, LANES)
        for first in range(0, len(vds), LANES):
            count = min(LANES, len(vds) - first)
            for i in range(count):
                t.vd[0, i], t.vg[0, i] = vsb + vds[first + i], vsb + vgs[first + i]
            loop(t, count)
            copy_rows(t, chosen, count, out, offset + first)

    return run
