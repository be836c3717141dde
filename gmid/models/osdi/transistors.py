"""gmid's quantities, from what the kernel gives for a set of instances."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models import inversion
from gmid.models.osdi.flattened import TEMPERATURE
from gmid.models.osdi.instances import Device, Indices, Instances
from gmid_kernels.constants import thermal_voltage
from gmid_kernels.osdi import records

EXACT, SINGLE = 1e-10, 3e-7
"""How closely the inner nodes are solved, in volts: for queries, and for float32 tables."""

_NUDGE = 0.01  # of a sigma
_STEP = 0.02  # volts, of the sweep that finds Ispec
_AROUND_THRESHOLD = _STEP * np.arange(-18, 27)
_SHORTED = 1e-3  # a VDS under which leakage hides the channel's current, but not its conductance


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


class Transistors:
    """Devices of given sizes and temperatures, ready for any bias. For one thread at a time."""

    def __init__(
        self,
        device: Device,
        inputs: Mapping[str, Any],
        choice: tuple[Indices, Indices],
        vdd: float,
        tolerance: float = EXACT,
    ) -> None:
        self._device, self._inputs, self._choice = device, inputs, choice
        self._vdd, self._tolerance = vdd, tolerance
        self.instances = Instances(device, inputs, *choice)
        self.variables = device.variables
        self._single = bool((self.instances.copies == 1).all())

    def compute(self, which: Indices, biases: Floats, names: Sequence[str]) -> Floats:
        """A row for each name. `which` has each point's device, and `biases` VGS, VDS and VSB."""
        needed, rows, owners, signs, extensive = _sums(self._device, tuple(names))
        values = self.instances.run(which, biases, rows, self._tolerance)
        values *= signs
        for row, owner in enumerate(owners, len(needed)):
            values[owner] += values[row]
        if not self._single:
            values[extensive] *= self.instances.copies[which]
        if needed == tuple(names):
            return values[: len(names)]
        found = dict(zip(needed, values, strict=False))
        if "ispec" in names or "ic" in names:
            found["ispec"] = self._specific_currents[which]
        if "ic" in names:
            vds = np.abs(biases[1])
            current = np.where(vds < _SHORTED, found["gds"] * _SHORTED, found["id"])
            drop = np.maximum(vds, _SHORTED) / thermal_voltage(self._inputs[TEMPERATURE])[which]
            found["ic"] = inversion.forward_current(current / found["ispec"], drop)
        if "af" in names:
            with np.errstate(all="ignore"):
                exponent = np.log2(found["sfl"] / found["sfl at 2 Hz"])
            found["af"] = np.where(exponent > 0, np.round(exponent, 9), 1.0)
        if "idvar" in names:
            found["idvar"] = sum(shift**2 for shift in self.mismatch(which, biases, found["id"]))
        return np.array([found[name] for name in names])

    def mismatch(self, which: Indices, biases: Floats, nominal: Floats) -> list[Floats]:
        """How far one sigma of each random variable moves the drain current."""
        row = [_EXTENSIVE["id"][0]]
        return [
            (one.run(which, biases, row, EXACT)[0] * one.copies[which] - nominal) / _NUDGE
            for one in self._nudged
        ]

    @functools.cached_property
    def _nudged(self) -> list[Instances]:
        # Each keeps the nominal device's bin, even if its size is among what varies.
        draws = self._device.flattened.draws_of(set(self._choice[0].tolist()))
        return [Instances(self._device, {**self._inputs, d: _NUDGE}, *self._choice) for d in draws]

    @functools.cached_property
    def _specific_currents(self) -> Floats:
        count = len(self.instances.copies)
        everyone, biases = np.arange(count), np.zeros((3, count))
        biases[:2] = self._vdd / 2
        if "vt" in self._device.variables:
            vgs = self.compute(everyone, biases, ["vt"])[0][:, None] + _AROUND_THRESHOLD
        else:
            vgs = np.tile(np.arange(-0.8, self._vdd + 0.5, _STEP), (count, 1))
        sweeps = np.repeat(biases, vgs.shape[1], axis=1)
        sweeps[0] = vgs.ravel()
        current, gm = self.compute(np.repeat(everyone, vgs.shape[1]), sweeps, ["id", "gm"])
        ut = thermal_voltage(self._inputs[TEMPERATURE])
        found = inversion.specific_current(current.reshape(vgs.shape), gm.reshape(vgs.shape), ut)
        if np.isnan(found).any():
            raise InputError(
                f"{self.instances.described(int(np.argmax(np.isnan(found))))} has no IC, since its "
                "gm/ID shows no weak inversion. Use gm_id in its place."
            )
        return found


class _Sums(NamedTuple):
    """How the kernel's rows make up the quantities that a request needs."""

    needed: tuple[str, ...]
    rows: tuple[int, ...]
    """One for each of those, and then one to be added to each of `owners`."""
    owners: list[int]
    signs: Floats
    extensive: list[int]


@functools.lru_cache(maxsize=256)
def _sums(device: Device, names: tuple[str, ...]) -> _Sums:
    needs = {"ic": ("id", "gds"), "idvar": ("id",), "af": ("sfl", "sfl at 2 Hz"), "ispec": ("id",)}
    needed = tuple(dict.fromkeys(need for name in names for need in needs.get(name, (name,))))
    entries = _EXTENSIVE | {name: (row, 1) for name, row in device.variables.items()}
    entries["sfl at 2 Hz"] = records.FLICKER_AT_2_HZ, 1
    # BSIM4 reports the channel's share of the leakage apart.
    apart = [n for n in needed if n in ("igs", "igd") and device.flattened.family == "bsim4"]
    rows, signs = zip(
        *(entries[n] for n in (*needed, *(f"igc{n[-1]}" for n in apart))), strict=True
    )
    extensive = [k for k, name in enumerate(needed) if name not in ("vt", "vdsat")]
    return _Sums(
        needed, rows, [*map(needed.index, apart)], np.array(signs, float)[:, None], extensive
    )
