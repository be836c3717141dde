"""Series resistance: solve drop = R · IDS(drop) by Newton's method, for the mean R of both ends."""

from collections import deque
from collections.abc import Callable

from gmid_kernels.charge import Solver, refine_charge, solve_charge
from gmid_kernels.ekv26.device import Device
from gmid_kernels.lanes.slopes import gradient
from gmid_kernels.lanes.tile import DEVICE, FINISH, START, STEP
from gmid_kernels.lanes.trace import Form, Memory, Trace
from gmid_kernels.lanes.values import Value, maximum, minimum, where

Current = Callable[[Value, Solver], Value]
"""IDS for a drop."""

# Newton's method can leap between the bracket's ends for ever, so later steps are held to half.
_BOLD_STEPS = 5


def _tolerance(form: Form) -> float:
    """In units of Ut: about the resolution of the arithmetic, or of the stored result."""
    if form.single:
        return 3e-6
    return 5e-8 if form.stores_single else 1e-14


class Drop:
    """The mean of the two. A device's next bias starts from the solution of its last."""

    def __init__(self, trace: Trace, d: Device, current: Current) -> None:
        self._trace, self._charges = trace, deque[list[Memory]]()
        self._drop, self._slope, self._low, self._high, self._taken = (
            Memory(trace) for _ in range(5)
        )
        self._drop.write(DEVICE, 0.0)
        # The two together take between none and all of VDS.
        start = self._predicted() if trace.form.on_grid else self._drop.read(START)
        self._drop.write(START, minimum(maximum(start, 0.0), 0.5 * trace.vds))
        self._low.write(START, 0.0)
        self._high.write(START, 0.5 * trace.vds)
        self._taken.write(START, 0.0)
        self._step(d, current)
        self.solved = self._drop.read(FINISH)

    def note_slope(self, by_vds: Value) -> None:
        if self._trace.form.on_grid:
            self._slope.write(FINISH, by_vds)

    def _remembered_charge(self, v: Value) -> tuple[Value, Value]:
        found, memories = solve_charge(v), [Memory(self._trace), Memory(self._trace)]
        for memory, value in zip(memories, found, strict=True):
            memory.write(STEP, value)
        self._charges.append(memories)
        return found

    def nearby_charge(self, v: Value) -> tuple[Value, Value]:
        """A solver for the solved drop. It must be asked for the charges in the same order."""
        return refine_charge(v, *(memory.read(FINISH) for memory in self._charges.popleft()))

    def _step(self, d: Device, current: Current) -> None:
        """Bisect instead where the step would cross too much of the bracket."""
        drop, taken = self._drop.read(STEP), self._taken.read(STEP)
        ids = current(drop, self._remembered_charge)
        residual = d.resistance * ids - drop
        loop = maximum(1.0 - d.resistance * gradient(ids, [drop])[0], 0.1)
        low = where(residual > 0.0, drop, self._low.read(STEP))
        high = where(residual > 0.0, self._high.read(STEP), drop)
        step = residual / loop
        # IDS bends on no finer scale than Ut, which bounds the error that a short step leaves.
        # A long one proves nothing: it may start where the drop has turned the channel off.
        left = step * step * abs(loop - 1.0) - (_tolerance(self._trace.form) * d.ut * d.ut) * loop
        unsettled = maximum(left, abs(step) - 0.01 * d.ut)
        too_long = abs(step) - where(taken < _BOLD_STEPS, 1.0, 0.5) * (high - low)
        trusted = minimum(maximum(drop + step, low), high)
        self._drop.write(
            STEP, where(minimum(unsettled, too_long) > 0.0, 0.5 * (low + high), trusted)
        )
        self._low.write(STEP, low)
        self._high.write(STEP, high)
        self._taken.write(STEP, taken + 1.0)
        self._trace.alarm(STEP, unsettled > 0.0)

    def _predicted(self) -> Value:
        """The drop a step further along VDS, as a start that mostly needs one step only.

        The cubic matches the drop and its slope at the last two values of VDS. Where there is
        only one, or the two are too near to tell, the line serves.
        """
        ahead, behind = self._trace.ahead, self._trace.behind
        last_drop, last_slope = Memory(self._trace), Memory(self._trace)
        drop, slope = self._drop.read(START), self._slope.read(START)
        for memory in (self._slope, last_drop, last_slope):
            memory.write(DEVICE, 0.0)

        reach = where(ahead < 4.0 * behind, ahead / behind, 0.0)
        miss = last_drop.read(START) - drop + slope * behind
        turn = (last_slope.read(START) - slope) * behind
        last_drop.write(START, drop)
        last_slope.write(START, slope)
        square = reach * reach
        bend = square * (3.0 * miss + turn) + (square * reach) * (2.0 * miss + turn)
        return drop + slope * ahead + bend
