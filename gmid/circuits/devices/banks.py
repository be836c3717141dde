"""The transistors that share a model: a kit's compiled one, or one of the forward half."""

from collections.abc import Mapping, Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.group import Flags, Indices, Loads
from gmid.circuits.netlist.technology import Source
from gmid.errors import InputError
from gmid.models.base import Model
from gmid.models.osdi import requests
from gmid.models.osdi.model import Compiled
from gmid.table.table import Table, nodes_of, probe
from gmid_kernels import entries
from gmid_kernels.circuits import records
from gmid_kernels.circuits.records import Bank
from gmid_kernels.ekv26.card import BULK_SLOPES, CHARGES
from gmid_kernels.osdi import records as osdi

REQUIRED = ("id", "gm", "gds", "gmb", "vdsat", "cgg", "cgs", "cgd", "cdd", "css")
OPTIONAL = ("cdg", "csg", "cds", "csd", "sth", "sfl")
STATIC, MOVING, SMALL_SIGNAL = range(3)
"""What is loaded beside currents and conductances: nothing; charges and capacitances; or
capacitances, noise and VDSAT."""

_STATIC = ("id", "gm", "gds", "gmb", "idb", *BULK_SLOPES)
_REACTIVE = (*_STATIC, *(f"c{of}{by}" for of in "dgs" for by in "dgs"))
_DETAILS = {"sth": records.WHITE, "sfl": records.FLICKER, "vdsat": records.VDSAT}
_DETAILS["af"] = records.EXPONENT
_ROWS = {
    STATIC: (*range(osdi.CAPACITANCES),),
    MOVING: (*range(osdi.THERMAL), *range(osdi.CHARGES, osdi.RESULT_COUNT)),
    SMALL_SIGNAL: (*range(osdi.VARIABLES), *range(osdi.GATE_NOISE, osdi.CHARGES)),
}
# Of the inner nodes, in volts. The last step is taken too, which leaves the currents its square.
_TOLERANCES = {STATIC: 1e-6, MOVING: 1e-5, SMALL_SIGNAL: 1e-9}
_NUDGE, _LOWEST_VSB = 1e-5, -0.5
_FEW = 256  # instances, which lanes set up more quickly than like ones can be found
_NO_PATHS = np.zeros((0, records.PATH_SIZE))


def random_variables(source: Source) -> int:
    """A table may know the spread of the current, which then stands for them all."""
    return (
        int("idvar" in source.quantities) if isinstance(source, Table) else source.random_variables
    )


class Native:
    """A compiled model, which has all four terminals itself."""

    def __init__(self, model: Compiled, bank: Bank, sizes: Floats) -> None:
        """`sizes` has a row for each instance: the temperature, a finger's W, L, nf, and draws."""
        which = np.arange(len(sizes))
        if len(sizes) > _FEW or not model.lanes.is_ready:
            whole = sizes.view((np.void, sizes.strides[0]))[:, 0]
            _, first, which = np.unique(whole, return_index=True, return_inverse=True)
            sizes = sizes[first]
        self._resident = model.resident(sizes.T.copy(), which)
        self._has_noise, self.complaints = "sth" in model.outputs, self._resident.complaints
        self.bank = bank._replace(copies=bank.copies * self._resident.copies)

    def load(self, biases: Floats, wanted: Flags, mode: int, loads: Loads, details: Floats) -> None:
        """`biases` has VGS, VDS and VSB in a row for each instance."""
        resident, rows = self._resident, _ROWS[mode]
        vdsat = resident.variables.get("vdsat", -1) if mode == SMALL_SIGNAL else -1
        resident.evaluate(biases, wanted, (*rows, vdsat) if vdsat >= 0 else rows, _TOLERANCES[mode])
        if not self._has_noise:
            resident.results[:, osdi.THERMAL] = np.nan
        needs = _NEEDS[mode]
        entries.stamp_compiled(self.bank, resident.results, wanted, needs, vdsat, loads, details)


_NEEDS = {mode: requests.needs(rows) for mode, rows in _ROWS.items()}


class Symmetric:
    """A model or a table of the forward half. Past its range it goes on along its slopes."""

    def __init__(self, source: Source, bank: Bank, sizes: Floats) -> None:
        """`sizes` are as for `Native`."""
        self._source, self._mirror, self._sizes = source, source, sizes.T.copy()
        temps, widths, lengths, fingers = self._sizes[:4]
        self._ohms, self._paths = np.zeros((2, len(sizes), 2)), _NO_PATHS
        self._scratch, self.complaints = np.empty((5, 4, 4)), dict[int, str]()
        if isinstance(source, Table):
            self._has = {*source.quantities, "af"}
            if lacking := [name for name in REQUIRED if name not in self._has]:
                raise InputError(
                    f"The table {source.name} has no {lacking[0]}, which a circuit needs."
                )
            axes = {name: nodes_of(source)[name] for name in ("vgs", "vds", "vsb")}
            self._ranges = np.array([axis[[0, -1]] for axis in axes.values()]).T
            lowest = dict(zip(axes, self._ranges[0], strict=True))
            source.lookup("id", L=lengths, W=widths * fingers, nf=fingers, temp=temps, **lowest)
            self.bank = bank
            return
        source.check_devices(lengths, widths)
        self._has, self._mirror = {*source.outputs, *source.circuit_outputs}, source.mirrored()
        self._ranges = np.array([[-np.inf, 0.0, _LOWEST_VSB], [np.inf] * 3])
        self._ohms[0] = source.outer_resistance(lengths, widths).T
        self._ohms[1] = self._ohms[0, :, ::-1]
        self._sizes[4:] /= np.sqrt(fingers)  # it is evaluated for one finger
        self.bank = bank._replace(copies=bank.copies * fingers)

    def load(self, biases: Floats, wanted: Flags, mode: int, loads: Loads, details: Floats) -> None:
        instances = np.flatnonzero(wanted)
        forward = biases[instances]
        if (is_reversed := forward[:, 1] < 0).any():
            forward += np.minimum(forward[:, 1:2], 0) * (-1, -2, 1)
        within, names = forward.clip(*self._ranges), _STATIC if mode == STATIC else _REACTIVE
        if mode == MOVING:
            names += CHARGES if CHARGES[0] in self._has else ()
            if not len(self._paths):
                self._paths = np.zeros((len(wanted), records.PATH_SIZE))
        asked = (*names, *_DETAILS) if mode == SMALL_SIGNAL else names
        values = self._either_way(instances, within.T, is_reversed, asked)
        results, beyond = values[: len(names)].T.copy(), forward - within
        ohms = self._ohms[is_reversed.view(np.uint8), instances]
        state = is_reversed, ohms, self._paths if mode == MOVING else _NO_PATHS
        entries.stamp_symmetric(self.bank, instances, results, beyond, *state, loads, self._scratch)
        if mode == SMALL_SIGNAL:
            rows, transistors = self.bank.rows[instances], self.bank.transistors[instances]
            values[len(names) : len(names) + 2] *= self.bank.copies[instances]
            details[rows, transistors, np.array([*_DETAILS.values()])[:, None]] = values[
                len(names) :
            ]
            details[rows, transistors, records.OUTSIDE] = np.abs(beyond).max(axis=1)

    def _either_way(
        self, instances: Indices, biases: Floats, is_reversed: Flags, names: Sequence[str]
    ) -> Floats:
        values = self._read(self._source, instances, biases, names)
        if self._mirror is not self._source and is_reversed.any():  # its ends are unlike
            turned = instances[is_reversed], biases[:, is_reversed]
            values[:, is_reversed] = self._read(self._mirror, *turned, names)
        return values

    def _read(
        self, source: Source, instances: Indices, biases: Floats, names: Sequence[str]
    ) -> Floats:
        """A row for each name. NaN where the model has no result, or knows nothing of it."""
        known, sizes = [name for name in names if name in self._has], self._sizes[:, instances]
        if isinstance(source, Table):
            return _filled(_probed(source, sizes, biases, known), names)
        points = np.concatenate([sizes[:3], biases[::-1]])
        try:
            if len(sizes) > 4:
                values = source.compute_deviated(points, known, sizes[4:])
            else:
                values = source.compute(points, known)
        except InputError as error:
            if len(instances) > 1:
                halves = np.array_split(np.arange(len(instances)), 2)
                return np.hstack(
                    [self._read(source, instances[k], biases[:, k], names) for k in halves]
                )
            self.complaints[int(instances[0])] = str(error)
            return np.full((len(names), 1), np.nan)
        if len(known) == len(names):
            return values
        if [*known, "af"] == [*names]:
            return np.vstack([values, np.full(len(instances), source.flicker_exponent)])
        exponents = np.full(len(instances), source.flicker_exponent)
        return _filled(dict(zip(known, values, strict=True)) | {"af": exponents}, names)


def _probed(table: Table, sizes: Floats, biases: Floats, names: list[str]) -> dict[str, Floats]:
    temps, widths, lengths, fingers, *draws = sizes

    def read(at: Floats, names: list[str]) -> dict[str, Floats]:
        device = {"L": lengths, "W": widths * fingers, "nf": fingers, "temp": temps}
        return probe(table, names, diode=False, vgs=at[0], vds=at[1], vsb=at[2], **device)

    values = read(biases, names)
    if draws and "idvar" in table.quantities:
        values["id"] = values["id"] + draws[0] * np.sqrt(read(biases, ["idvar"])["idvar"])
    if "idb" in values:
        for name, step in zip(BULK_SLOPES, np.diag([1.0, 1.0, -1.0]), strict=True):
            moved = read(biases + _NUDGE * np.abs(step)[:, None], ["idb"])["idb"]
            values[name] = step.sum() * (moved - values["idb"]) / _NUDGE
    return values


def _filled(values: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """No bulk current is none, and no noise is unknown."""
    values, nothing = completed(values) if "cgg" in values else values, 0 * values["id"]
    return np.array([values.get(n, nothing if n in _STATIC else np.nan * nothing) for n in names])


def completed(state: Mapping[str, Floats]) -> dict[str, Floats]:
    """`state`, with the transcapacitances that a table may lack.

    The source moves the drain's charge as the gate and the bulk together do, in the opposite
    sense. In saturation the drain does not move the source's.
    """
    state = {"cdg": state["cgd"], "csg": state["cgs"], "csd": 0 * state["cgs"], **state}
    body = state["gmb"] / np.maximum(state["gm"], 1e-30)
    return {"cds": (1 + body) * (state["cgd"] - state["cdg"]), **state}


def of(source: Model | Table, bank: Bank, sizes: Floats) -> Native | Symmetric:
    sizes = np.ascontiguousarray(sizes[:, : 4 + random_variables(source)])
    if isinstance(source, Compiled):
        return Native(source, bank, sizes)
    return Symmetric(source, bank, sizes)
