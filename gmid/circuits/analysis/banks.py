"""Transistors as a circuit sees them: currents and 4×4 matrices, at any bias and either VDS."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.netlist.technology import Source
from gmid.errors import InputError
from gmid.models.base import Model
from gmid.models.osdi.model import Compiled
from gmid.table.table import Table, nodes_of, probe
from gmid_kernels.osdi import records

Indices = NDArray[np.int64]
DRAIN, GATE, SOURCE, BULK = range(4)

REQUIRED = ("id", "gm", "gds", "gmb", "vdsat", "cgg", "cgs", "cgd", "cdd", "css")
OPTIONAL = ("cdg", "csg", "cds", "csd", "sth", "sfl")
_CAPACITANCES = [name for name in (*REQUIRED, *OPTIONAL) if name.startswith("c")]
DETAILS = {
    **{"vdsat": 0, "outside": 0, "sth": 1, "sfl": 1, "af": 0, "gate": 1, "induced delay": 0},
    **dict.fromkeys(("induced drain", "induced drain slope", "induced gate slope"), 0.5),
}
"""Each with its power of the number of copies. `outside` is how far past its range it is."""
_SWAPPED = [SOURCE, GATE, DRAIN, BULK]
_INNER_TOLERANCE, _NUDGE, _LOWEST_VSB = 1e-9, 1e-5, -0.5
_MOVING_TOLERANCE = 1e-6  # volts. It saves the inner nodes a step, and moves a transient by 1e-6


class Terminals(NamedTuple):
    """One row for each point. Currents flow in, as magnitudes for a PMOS."""

    currents: Floats
    conductances: Floats
    capacitances: Floats | None = None
    details: dict[str, Floats] | None = None
    """Those of `DETAILS` that the model has. NaN is unknown."""


def bank(source: Source, sizes: Floats) -> "Native | Symmetric":
    """The rows of `sizes` are L, W, nf and the temperature of each distinct device.

    Any further rows are the values of a compiled model's random variables.
    """
    if not isinstance(source, Compiled):
        return Symmetric(source, sizes[:4])
    return Native(source.with_draws(sizes[4:]) if len(sizes) > 4 else source, sizes[:4])


class Native:
    """A compiled model, which has all four terminals itself."""

    def __init__(self, model: Compiled, sizes: Floats) -> None:
        lengths, widths, fingers, temps = sizes
        model.check_devices(lengths, widths / fingers)
        self._model = model
        self._ready = model.transistors(lengths, widths / fingers, fingers, temps)
        self._instances = self._ready.instances

    def at(self, which: Indices, biases: Floats, *, whole: bool, moving: bool = False) -> Terminals:
        if moving and not whole:
            return self._moving(which, biases)
        instances, known = self._instances, self._ready.variables
        rows = [*range(records.VARIABLES if whole else records.CAPACITANCES)]
        rows += range(records.GATE_NOISE, records.RESULT_COUNT) if whole else ()
        rows += [known["vdsat"]] if whole and "vdsat" in known else []
        raw = instances.run(which, biases, rows, _INNER_TOLERANCE).T
        scaled = raw[:, : records.VARIABLES] * instances.copies[which, None]
        currents = scaled[:, : records.CONDUCTANCES]
        conductances = scaled[:, records.CONDUCTANCES : records.CAPACITANCES].reshape(-1, 4, 4)
        if not whole:
            return Terminals(currents, conductances)
        thermal, flicker, at_2_hz = scaled[:, records.THERMAL :].T
        with np.errstate(all="ignore"):
            exponent = np.log2(flicker / at_2_hz)
        gate = dict(zip(rows, raw.T, strict=True))
        root = np.sqrt(instances.copies[which])
        details = {
            "gate": gate[records.GATE_NOISE] * root**2,
            "induced drain": gate[records.INDUCED_A + DRAIN] * root,
            "induced drain slope": gate[records.INDUCED_B + DRAIN] * root,
            "induced gate slope": gate[records.INDUCED_B + GATE] * root,
            "induced delay": gate[records.INDUCED_TAU],
            "sth": thermal if "sth" in self._model.outputs else np.nan * thermal,
            "sfl": flicker,
            "af": np.where(exponent > 0, exponent, 1.0),
            "vdsat": np.abs(raw[:, -1]) if "vdsat" in known else np.nan * thermal,
            "outside": np.zeros(len(which)),
        }
        capacitances = scaled[:, records.CAPACITANCES : records.THERMAL].reshape(-1, 4, 4)
        return Terminals(currents, conductances, capacitances, details)

    def _moving(self, which: Indices, biases: Floats) -> Terminals:
        instances = self._instances
        raw = instances.run(which, biases, range(records.THERMAL), _MOVING_TOLERANCE).T
        scaled = raw * instances.copies[which, None]
        matrices = scaled[:, records.CONDUCTANCES :].reshape(-1, 2, 4, 4)
        return Terminals(scaled[:, : records.CONDUCTANCES], matrices[:, 0], matrices[:, 1])

    def variances(self, which: Indices, biases: Floats) -> Floats:
        if "idvar" not in self._model.outputs:
            return np.full(len(which), np.nan)
        return self._ready.compute(which, biases, ["idvar"])[0]


class Symmetric:
    """A model or a table of the forward half. Past its range it goes on along its slopes."""

    def __init__(self, source: Source, sizes: Floats, *, is_mirror: bool = False) -> None:
        self._source, self._sizes = source, sizes
        self._limits = np.array([[-np.inf, np.inf], [0.0, np.inf], [_LOWEST_VSB, np.inf]])
        lengths, widths, fingers, temps = sizes
        self._mirror: Symmetric | None = None
        if (
            isinstance(source, Model)
            and not is_mirror
            and (other := source.mirrored()) is not source
        ):
            self._mirror = Symmetric(other, sizes, is_mirror=True)
        if isinstance(source, Table):
            self._has = (*source.quantities, "af")
            self._limits = np.array(
                [nodes_of(source)[name][[0, -1]] for name in ("vgs", "vds", "vsb")]
            )
            if lacking := [name for name in REQUIRED if name not in self._has]:
                raise InputError(
                    f"The table {source.name} has no {lacking[0]}, which a circuit needs."
                )
            middle = dict(zip(("vgs", "vds", "vsb"), self._limits[:, 0], strict=True))
            source.lookup("id", L=lengths, W=widths, nf=fingers, temp=temps, **middle)
        else:
            self._has = source.outputs
            source.check_devices(lengths, widths / fingers)

    def _read(self, which: Indices, biases: Floats, names: list[str]) -> dict[str, Floats]:
        names = [name for name in names if name in self._has]
        (lengths, widths, fingers, temps), (vgs, vds, vsb) = self._sizes[:, which], biases
        if isinstance(self._source, Table):
            at = {"L": lengths, "W": widths, "nf": fingers, "temp": temps}
            return probe(self._source, names, diode=False, vgs=vgs, vds=vds, vsb=vsb, **at)
        points = np.array([temps, widths / fingers, lengths, vsb, vds, vgs])
        return dict(zip(names, self._source.compute_devices(points, fingers, names), strict=True))

    def _forward(self, biases: Floats) -> tuple[NDArray[np.bool_], Floats, Floats]:
        """Which are reversed, the biases from the lower end, and the nearest ones in range."""
        vgs, vds, vsb = biases
        reverse = vds < 0
        own = np.where(reverse, [vgs - vds, -vds, vsb + vds], biases)
        return reverse, own, own.clip(self._limits[:, :1], self._limits[:, 1:])

    def at(self, which: Indices, biases: Floats, *, whole: bool, moving: bool = False) -> Terminals:
        found = self._either_way(which, biases, whole, moving)
        if self._mirror and (reverse := biases[1] < 0).any():  # its ends are unlike
            other = self._mirror._either_way(which[reverse], biases[:, reverse], whole, moving)
            for own, theirs in zip(_arrays(found), _arrays(other), strict=True):
                own[reverse] = theirs
        return found

    def _either_way(self, which: Indices, biases: Floats, whole: bool, moving: bool) -> Terminals:
        reverse, wanted, within = self._forward(biases)
        names = [*REQUIRED, *OPTIONAL, "af"] if whole else [*REQUIRED[:4]]
        if moving and not whole:
            names += _CAPACITANCES
        own = self._read(which, within, [*names, "idb"])
        slopes = np.array([own["gm"], own["gds"], -own["gmb"]])
        currents, g = np.zeros((len(which), 4)), np.zeros((len(which), 4, 4))
        currents[:, DRAIN] = own["id"] + (slopes * (wanted - within)).sum(axis=0)
        g[:, DRAIN] = _by_terminal(slopes)
        if "idb" in own and own["idb"].any():  # it leaves through the bulk, not the source
            moved = (within + _NUDGE * step[:, None] for step in np.eye(3))
            leaks = np.array([self._read(which, at, ["idb"])["idb"] for at in moved])
            currents[:, BULK], g[:, BULK] = -own["idb"], _by_terminal(own["idb"] - leaks) / _NUDGE
        currents[:, SOURCE], g[:, SOURCE] = -currents.sum(axis=1), -g.sum(axis=1)
        currents[reverse] = currents[reverse][:, _SWAPPED]
        if not (whole or moving):
            return Terminals(currents, _swapped(g, reverse))
        c = _capacitances(own)
        if isinstance(self._source, Model):
            lengths, widths, fingers, _ = self._sizes[:, which]
            ohms = self._source.outer_resistance(lengths, widths / fingers) / fingers
            r = np.zeros_like(g)  # the charges lie inside these resistors
            r[:, SOURCE, SOURCE], r[:, DRAIN, DRAIN] = ohms
            c = (np.eye(4) - g @ r) @ c @ (np.eye(4) - r @ g)
        if not whole:
            return Terminals(currents, _swapped(g, reverse), _swapped(c, reverse))
        details = {
            name: own.get(name, np.nan * own["id"]) for name in ("sth", "sfl", "af", "vdsat")
        }
        details["outside"] = np.abs(wanted - within).max(axis=0)
        if isinstance(self._source, Model):
            details["af"] = np.full(len(which), self._source.flicker_exponent)
        return Terminals(currents, _swapped(g, reverse), _swapped(c, reverse), details)

    def variances(self, which: Indices, biases: Floats) -> Floats:
        if "idvar" not in self._has:
            return np.full(len(which), np.nan)
        return self._read(which, self._forward(biases)[2], ["idvar"])["idvar"]


def _arrays(terminals: Terminals) -> list[Floats]:
    *matrices, details = terminals
    return [own for own in (*matrices, *(details or {}).values()) if own is not None]


def _by_terminal(slopes: Floats) -> Floats:
    """Slopes by VGS, VDS and VSB, as slopes by each terminal's voltage."""
    by_vgs, by_vds, by_vsb = slopes
    return np.stack([by_vds, by_vgs, by_vsb - by_vgs - by_vds, -by_vsb], axis=1)


def _swapped(matrices: Floats, reverse: NDArray[np.bool_]) -> Floats:
    matrices[reverse] = matrices[reverse][:, _SWAPPED][:, :, _SWAPPED]
    return matrices


def completed(state: dict[str, Floats]) -> dict[str, Floats]:
    """`state`, with the transcapacitances that a table may lack.

    The source moves the drain's charge as the gate and the bulk together do, in the opposite
    sense. In saturation the drain does not move the source's.
    """
    state = {"cdg": state["cgd"], "csg": state["cgs"], "csd": 0 * state["cgs"], **state}
    body = state["gmb"] / np.maximum(state["gm"], 1e-30)
    return {"cds": (1 + body) * (state["cgd"] - state["cdg"]), **state}


def _capacitances(own: dict[str, Floats]) -> Floats:
    own, c = completed(own), np.zeros((len(own["id"]), 4, 4))
    for row, of in enumerate("dgs"):
        for column, by in enumerate("dgs"):
            c[:, row, column] = own[f"c{of}{by}"] * (1 if of == by else -1)
    c[:, :, BULK] = -c.sum(axis=2)
    c[:, BULK] = -c.sum(axis=1)
    return c
