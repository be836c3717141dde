"""Series resistance: solve drop = R · IDS(VG, VD − drop, VS + drop) by Newton's method."""

from gmid_kernels.ekv26.device import Device
from gmid_kernels.ekv26.passes import newton_pass
from gmid_kernels.jit import FAST, routine
from gmid_kernels.tile import Tile, read_lane, whole_vectors

_MOST_STEPS = 100
# Newton's method can leap between the bracket's ends for ever, so later steps are held to half.
_BOLD_STEPS = 5
_NO_LIMIT = 1e300  # fast arithmetic has no infinity


@routine(fastmath=FAST)
def _bracket(t: Tile, count: int) -> None:
    """Each resistor takes between none and half of VDS."""
    for i in range(whole_vectors(count)):
        half = 0.5 * (t.vd[0, i] - t.vs[0, i])
        t.drop_low[0, i], t.drop_high[0, i] = 0.0, half
        t.drop[0, i] = min(max(t.drop[0, i], 0.0), half)


@routine(fastmath=FAST)
def _step(t: Tile, count: int, tolerance: float, stride: float) -> int:
    """Take a Newton step, and count the unsettled lanes.

    Bisect instead where the step would cross more than the share `stride` of the bracket.
    """
    unsettled = 0
    for i in range(whole_vectors(count)):
        d = Device(*read_lane(t.device, i))
        drop = t.drop[0, i]
        residual = d.resistance * t.ids[0, i] - drop
        loop = max(1.0 - d.resistance * t.ids[1, i], 0.1)
        # One end moves to `drop`. A choice between loads would need masks, which NEON lacks.
        low = max(t.drop_low[0, i], drop if residual > 0.0 else 0.0)
        high = min(t.drop_high[0, i], _NO_LIMIT if residual > 0.0 else drop)
        step = residual / loop
        # IDS bends on no finer scale than Ut, which bounds the error that a short step leaves.
        # A long one proves nothing: it may start where the drop has turned the channel off.
        left = step * step * abs(loop - 1.0)
        settled = (abs(step) < 0.25 * d.ut) & (left <= tolerance * d.ut * d.ut * loop)
        trusted = settled | (abs(step) <= stride * (high - low))
        t.drop[0, i] = min(max(drop + step, low), high) if trusted else 0.5 * (low + high)
        t.drop_low[0, i], t.drop_high[0, i] = low, high
        unsettled += not settled
    return unsettled


@routine()
def solve_drops(t: Tile, count: int, tolerance: float) -> bool:
    """Bring `t.drop` within `tolerance` · Ut of its solution, and say whether that worked."""
    _bracket(t, count)
    for taken in range(_MOST_STEPS):
        newton_pass(t, count)
        if _step(t, count, tolerance, 1.0 if taken < _BOLD_STEPS else 0.5) == 0:
            return True
    return False


@routine(fastmath=FAST)
def predict_drops(t: Tile, count: int, behind: float, ahead: float) -> None:
    """Move the drops `ahead` volts along VDS, as a start that mostly needs one step only.

    The cubic matches the drop and its slope here and at the previous VDS, `behind` volts back.
    Where there is none, `behind` is 0. Then, or if it is too near to tell, the line serves.
    """
    reach = ahead / behind if ahead < 4.0 * behind else 0.0
    square, cube = reach * reach, reach * reach * reach
    for i in range(whole_vectors(count)):
        drop, slope = t.drop[0, i], t.drop_slope[0, i]
        miss = t.last_drop[0, i] - drop + slope * behind
        turn = (t.last_slope[0, i] - slope) * behind
        bend = square * (3.0 * miss + turn) + cube * (2.0 * miss + turn)
        t.drop[0, i] = drop + slope * ahead + bend
        t.last_drop[0, i], t.last_slope[0, i] = drop, slope
