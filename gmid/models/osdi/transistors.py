"""gmid's quantities, from what the kernel gives for a set of instances."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models import inversion
from gmid.models.osdi.flattened import TEMPERATURE
from gmid.models.osdi.instances import EXACT, Device, Instances, Sizes
from gmid.models.osdi.lanes import OnLanes, Program
from gmid.models.osdi.requests import Indices, Outputs, Sweeps
from gmid_kernels.constants import thermal_voltage
from gmid_kernels.osdi import records

_NUDGE = 0.01  # of a sigma
_STEP = 0.02  # volts, of the sweep that finds Ispec
_AROUND_THRESHOLD = _STEP * np.arange(-18, 27, dtype=np.float64)
_SHORTED = 1e-3  # a VDS under which leakage hides the channel's current, but not its conductance
# With no VDS these are 0, but for leakage. Under so many times gds they are only what is left of
# the kernels' least VDS.
_VANISHING = {
    "id": 1e-3 * records.LEAST_VDS,
    **dict.fromkeys(("gm", "gmb"), 100 * records.LEAST_VDS),
}


def _entry(matrix: int, row: str, column: str) -> int:
    return matrix + records.TERMINALS * "dgsb".index(row) + "dgsb".index(column)


_CAPACITANCES = ("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css", "cds", "csd")
# The kernel's row for each quantity that is proportional to the number of copies, and its sign.
_EXTENSIVE: dict[str, tuple[int, int]] = {
    "id": (records.CURRENTS + records.DRAIN, 1),
    "gm": (_entry(records.CONDUCTANCES, "d", "g"), 1),
    "gds": (_entry(records.CONDUCTANCES, "d", "d"), 1),
    "gmb": (_entry(records.CONDUCTANCES, "d", "b"), 1),
    **{
        name: (_entry(records.CAPACITANCES, *name[1:]), 1 if name[1] == name[2] else -1)
        for name in _CAPACITANCES
    },
    "sth": (records.THERMAL, 1),
    "sfl": (records.FLICKER, 1),
    "ig": (records.CURRENTS + records.GATE, 1),
}


def outputs(device: Device) -> tuple[str, ...]:
    reported = [name for name in ("vt", "vdsat", "igd", "igs") if name in device.variables]
    silent = () if device.module.noise_sources else ("sth", "sfl")
    mismatch = ["idvar"] if device.flattened.draws else []
    own = [name for name in _EXTENSIVE if name not in silent]
    return (*own, *reported, "ic", "ispec", "af", *mismatch)


Chooser = Callable[[int], Program | None]
"""Gives the lanes for a job of so many points, or None for the scalar code."""


class Transistors:
    """Devices of given sizes and temperatures, ready for any bias. For one thread at a time."""

    def __init__(
        self,
        device: Device,
        inputs: Mapping[str, Any],
        choice: tuple[Indices, Indices],
        vdd: float,
        chooser: Chooser,
        tolerance: float = EXACT,
    ) -> None:
        self._device, self._inputs, self._choice = device, inputs, choice
        self._vdd, self._chooser, self._tolerance = vdd, chooser, tolerance
        self._sizes = Sizes(device, inputs, *choice)
        self._on_lanes: OnLanes | None = None
        self.variables = device.variables

    @functools.cached_property
    def instances(self) -> Instances:
        return Instances(self._sizes)

    def _runner(self, points: int) -> Instances | OnLanes:
        if (program := self._chooser(points)) is None:
            return self.instances
        self._on_lanes = self._on_lanes or OnLanes(program, self._sizes)
        return self._on_lanes

    def compute(self, which: Indices, biases: Floats, names: Sequence[str]) -> Floats:
        """A row for each name. `which` has each point's device, and `biases` VGS, VDS and VSB."""
        return self._swept(Sweeps(which, biases), names)

    def _swept(self, sweeps: Sweeps, names: Sequence[str]) -> Floats:
        out = np.empty((len(names), sweeps.size))
        self.fill(sweeps, names, out)
        return out

    def fill(self, sweeps: Sweeps, names: Sequence[str], out: NDArray[Any]) -> None:
        """`out` has a row for each name, in either precision."""
        shorted = np.flatnonzero(np.abs(sweeps.biases[1]) < records.LEAST_VDS)
        needed, outputs = _outputs(self._device, tuple(names), bool(len(shorted)))
        if needed == tuple(names) and not len(shorted):
            self._runner(sweeps.size).fill(sweeps, outputs, out, self._tolerance)
            return
        # A small difference of these must not be taken in float32.
        is_direct = out.dtype == np.float64 or not {"idvar", "af"} & {*names}
        direct = dict(zip(names, out, strict=True)) if is_direct else {}
        rows = [direct[name] if name in direct else np.empty(sweeps.size) for name in needed]
        self._runner(sweeps.size).fill(sweeps, outputs, rows, self._tolerance)
        found = {
            name: row.reshape(len(sweeps.which), -1) for name, row in zip(needed, rows, strict=True)
        }
        for name in _VANISHING.keys() & found.keys() if len(shorted) else ():
            values, floor = found[name][shorted], _VANISHING[name] * np.abs(found["gds"][shorted])
            found[name][shorted] = np.where(np.abs(values) < floor, 0.0, values)
        self._derive(sweeps, names, found)
        for name, row in zip(names, out, strict=True):
            if name not in needed or row is not direct.get(name):
                row.reshape(len(sweeps.which), -1)[:] = found[name]

    def _derive(self, sweeps: Sweeps, names: Sequence[str], found: dict[str, Any]) -> None:
        """Add to `found`, whose arrays are by sweep and then by point."""
        if "ispec" in names or "ic" in names:
            found["ispec"] = self._specific_currents[sweeps.which, None]
        if "ic" in names:
            vds, ut = np.abs(sweeps.biases[1]), thermal_voltage(self._inputs[TEMPERATURE])
            normalised, rows = found["id"] / found["ispec"], np.flatnonzero(vds < _SHORTED)
            normalised[rows] = found["gds"][rows] * _SHORTED / found["ispec"][rows]
            drop = np.repeat(np.maximum(vds, _SHORTED) / ut[sweeps.which], len(sweeps.steps))
            found["ic"] = inversion.forward_current(normalised.ravel(), drop).reshape(len(vds), -1)
        if "af" in names:
            with np.errstate(all="ignore"):
                exponent = np.log2(found["sfl"] / found["sfl at 2 Hz"])
            found["af"] = np.where(exponent > 0, np.round(exponent, 9), 1.0)
        if "idvar" in names:
            shifts = (
                one._swept(sweeps, ["id"]).reshape(found["id"].shape) - found["id"]
                for one in self._nudged
            )
            found["idvar"] = sum((shift / _NUDGE) ** 2 for shift in shifts)

    @functools.cached_property
    def _nudged(self) -> list["Transistors"]:
        # Each keeps the nominal device's bin, even if its size is among what varies.
        draws = self._device.flattened.draws_of(set(self._choice[0].tolist()))
        rest = self._choice, self._vdd, self._chooser
        return [Transistors(self._device, {**self._inputs, d: _NUDGE}, *rest) for d in draws]

    @functools.cached_property
    def _specific_currents(self) -> Floats:
        count = len(self._sizes.keys)
        everyone, biases = np.arange(count), np.zeros((3, count))
        biases[:2] = self._vdd / 2
        if "vt" in self._device.variables:
            biases[0], steps = self.compute(everyone, biases, ["vt"])[0], _AROUND_THRESHOLD
        else:
            biases[0], steps = 0.0, np.arange(-0.8, self._vdd + 0.5, _STEP)
        current, gm = self._swept(Sweeps(everyone, biases, steps), ["id", "gm"]).reshape(
            2, count, -1
        )
        found = inversion.specific_current(current, gm, thermal_voltage(self._inputs[TEMPERATURE]))
        if np.isnan(found).any():
            raise InputError(
                f"{self._sizes.described(int(np.argmax(np.isnan(found))))} has no IC, since its "
                "gm/ID shows no weak inversion. Use gm_id in its place."
            )
        return found


@functools.lru_cache(maxsize=256)
def _outputs(
    device: Device, names: tuple[str, ...], is_shorted: bool
) -> tuple[tuple[str, ...], Outputs]:
    """The quantities that these follow from, and how the kernels' results make them up."""
    needs = {"ic": ("id", "gds"), "idvar": ("id",), "af": ("sfl", "sfl at 2 Hz"), "ispec": ("id",)}
    wanted = (*names, "gds") if is_shorted else names
    needed = tuple(dict.fromkeys(need for name in wanted for need in needs.get(name, (name,))))
    entries = _EXTENSIVE | {name: (row, 1) for name, row in device.variables.items()}
    entries["sfl at 2 Hz"] = records.FLICKER_AT_2_HZ, 1
    # BSIM4 reports the channel's share of the leakage apart.
    apart = {"igs": "igcs", "igd": "igcd"} if device.flattened.family == "bsim4" else {}
    rows, signs = zip(*(entries[name] for name in needed), strict=True)
    adds = [entries[apart[name]][0] if name in apart else -1 for name in needed]
    return needed, Outputs(rows, signs, adds, [name not in ("vt", "vdsat") for name in needed])
