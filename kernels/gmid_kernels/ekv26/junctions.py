"""Source and drain junction capacitances."""

from gmid_kernels.ekv26.device import Card, Device
from gmid_kernels.ekv26.equations import junction_grading
from gmid_kernels.ekv26.layout import card_of, stage
from gmid_kernels.jit import FAST, inline, routine
from gmid_kernels.tile import LANES, Tile, read_lane, whole_vectors


@routine(fastmath=FAST)
def _add_part(t: Tile, count: int, per_width: float, fixed: float, pb: float, m: float) -> None:
    """Add a part whose capacitance at zero bias is `per_width` We + `fixed`."""
    if per_width == 0.0:
        return
    for i in range(min(count, LANES)):
        zero_bias = per_width * Device(*read_lane(t.device, i)).we + fixed
        t.cjs[0, i] += zero_bias * junction_grading(t.vs[0, i] + t.drop[0, i], pb, m)
        t.cjd[0, i] += zero_bias * junction_grading(t.vd[0, i] - t.drop[0, i], pb, m)


@inline
def _attach(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    t.css[0, i] += t.cjs[0, i]
    t.cdd[0, i] += t.cjd[0, i]


_attach_stage = stage(_attach)


@routine(fastmath=FAST)
def add_junctions(t: Tile, count: int, uniform: bool) -> None:
    """Add the junctions to `css` and `cdd`. With `uniform`, all lanes share the first's values."""
    card = card_of(t)
    if card.hdif == 0.0:
        return
    for i in range(whole_vectors(count)):
        t.cjs[0, i] = t.cjd[0, i] = 0.0
    distinct = 1 if uniform else whole_vectors(count)
    _add_part(t, distinct, 2.0 * card.hdif * card.cj, 0.0, card.pb, card.mj)
    _add_part(t, distinct, card.cjsw, 4.0 * card.hdif * card.cjsw, card.pbsw, card.mjsw)
    _add_part(t, distinct, card.cjswg, 0.0, card.pbswg, card.mjswg)
    if uniform:
        source, drain = t.cjs[0, 0], t.cjd[0, 0]
        for i in range(whole_vectors(count)):
            t.cjs[0, i], t.cjd[0, i] = source, drain
    _attach_stage(t, count)
