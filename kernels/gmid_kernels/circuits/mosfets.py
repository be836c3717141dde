"""From a model's results to the loads of a circuit's transistors."""

import math
from typing import Any

from gmid_kernels.circuits import records
from gmid_kernels.circuits.records import Bank, Loads
from gmid_kernels.native.arrays import Flags, Integers, Matrices, Matrix
from gmid_kernels.native.jit import part, typed
from gmid_kernels.osdi import records as osdi
from gmid_kernels.osdi.records import BULK, DRAIN, GATE, SOURCE, TERMINALS

_ENTRIES = TERMINALS**2
_LAST_SLOPES, _LAST_LEVELS, _CHARGES = 0, _ENTRIES, _ENTRIES + TERMINALS
"""What a path holds."""


@part
def _details(results: Any, copies: float, vdsat: int, out: Any) -> None:
    flicker, root = results[osdi.FLICKER], math.sqrt(copies)
    octave = flicker / results[osdi.FLICKER_AT_2_HZ]
    out[records.WHITE], out[records.FLICKER] = copies * results[osdi.THERMAL], copies * flicker
    out[records.EXPONENT] = math.log2(octave) if octave > 1 else 1.0
    out[records.GATE_SHOT] = copies * results[osdi.GATE_NOISE]
    out[records.INDUCED_DRAIN] = root * results[osdi.INDUCED_A + DRAIN]
    out[records.INDUCED_DRAIN_SLOPE] = root * results[osdi.INDUCED_B + DRAIN]
    out[records.INDUCED_GATE_SLOPE] = root * results[osdi.INDUCED_B + GATE]
    out[records.INDUCED_DELAY] = results[osdi.INDUCED_TAU]
    out[records.VDSAT] = abs(results[vdsat]) if vdsat >= 0 else math.nan


def _stamp_compiled(
    bank: Bank,
    results: Matrix,
    wanted: Flags,
    needs: int,
    vdsat: int,
    loads: Loads,
    details: Matrices,
) -> None:
    """`needs` has the bits of `osdi.records`, and `vdsat` is its place in the results, or -1."""
    for one in range(len(wanted)):
        if not wanted[one]:
            continue
        row, transistor, copies = bank.rows[one], bank.transistors[one], bank.copies[one]
        pins, entries, values = TERMINALS * transistor, _ENTRIES * transistor, results[one]
        for k in range(TERMINALS):
            loads.currents[row, pins + k] = bank.sign * copies * values[osdi.CURRENTS + k]
        for k in range(_ENTRIES):
            loads.conductances[row, entries + k] = copies * values[osdi.CONDUCTANCES + k]
        for k in range(_ENTRIES if needs & osdi.WITH_CAPACITANCES else 0):
            loads.capacitances[row, entries + k] = copies * values[osdi.CAPACITANCES + k]
        for k in range(TERMINALS if needs & osdi.WITH_CHARGES else 0):
            loads.charges[row, pins + k] = bank.sign * copies * values[osdi.CHARGES + k]
        if needs & osdi.WITH_NOISE:
            _details(values, copies, vdsat, details[row, transistor])


@part
def _currents(results: Any, beyond: Any, i: Any, g: Any) -> None:
    """Past its range, a model goes on along its slopes. The bulk's current leaves by the bulk."""
    for pin, first, sign in ((DRAIN, records.CHANNEL, 1.0), (BULK, records.TO_BULK, -1.0)):
        gm, gds, gmb = results[first + 1], results[first + 2], results[first + 3]
        i[pin] = sign * (results[first] + gm * beyond[0] + gds * beyond[1] - gmb * beyond[2])
        g[pin, DRAIN], g[pin, GATE], g[pin, BULK] = sign * gds, sign * gm, sign * gmb
        g[pin, SOURCE] = -sign * (gm + gds + gmb)
    i[GATE], i[SOURCE] = 0.0, -i[DRAIN] - i[BULK]
    for by in range(TERMINALS):
        g[GATE, by], g[SOURCE, by] = 0.0, -g[DRAIN, by] - g[BULK, by]


@part
def _capacitances(results: Any, ohms: Any, g: Any, share: Any, inner: Any, c: Any) -> None:
    """The charges lie inside the series resistors R, so C = (1 − g R) C' (1 − R g)."""
    for by in range(TERMINALS):
        c[BULK, by] = 0.0
    for pin in range(BULK):
        c[pin, BULK] = 0.0
        for by in range(BULK):
            value = results[records.CAPACITANCES + BULK * pin + by]
            c[pin, by] = value if pin == by else -value
            c[pin, BULK] -= c[pin, by]
        for by in range(TERMINALS):
            c[BULK, by] -= c[pin, by]
    for pin in range(TERMINALS):
        for by in range(TERMINALS):
            dropped = (
                c[pin, DRAIN] * ohms[1] * g[DRAIN, by] + c[pin, SOURCE] * ohms[0] * g[SOURCE, by]
            )
            inner[pin, by], share[pin, by] = c[pin, by] - dropped, 1.0 if pin == by else 0.0
        share[pin, DRAIN] -= g[pin, DRAIN] * ohms[1]
        share[pin, SOURCE] -= g[pin, SOURCE] * ohms[0]
    for pin in range(TERMINALS):
        for by in range(TERMINALS):
            c[pin, by] = 0.0
            for k in range(TERMINALS):
                c[pin, by] += share[pin, k] * inner[k, by]


@part
def _integrate(slopes: Any, levels: Any, flip: int, path: Any) -> None:
    """Add ∫ slopes · d(levels) from the last load to the path's charges, by the trapezoid."""
    for pin in range(TERMINALS):
        for by in range(TERMINALS):
            at = _LAST_SLOPES + TERMINALS * _turned(pin, flip) + _turned(by, flip)
            move = levels[by] - path[_LAST_LEVELS + _turned(by, flip)]
            path[_CHARGES + _turned(pin, flip)] += (path[at] + slopes[pin, by]) / 2 * move
            path[at] = slopes[pin, by]
    for pin in range(TERMINALS):
        path[_LAST_LEVELS + _turned(pin, flip)] = levels[pin]


@part
def _turned(pin: int, flip: int) -> int:
    """The drain and the source change places if `flip` is 2."""
    return pin if pin & 1 else pin ^ flip


def _stamp_symmetric(
    bank: Bank,
    instances: Integers,
    results: Matrix,
    beyond: Matrix,
    is_reversed: Flags,
    ohms: Matrix,
    paths: Matrix,
    loads: Loads,
    scratch: Matrices,
) -> None:
    """For a model of the forward half. `results` has a row for each of these `instances`.

    They may end before the capacitances or the charges. The terminals' charges are integrated if
    there are `paths`: from the model's, as the series resistors share them out, or else from the
    capacitances. `ohms` has each instance's resistance at its source and at its drain.
    """
    g, c, share, inner, i, levels = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4, 0], scratch[4, 1]
    )  # fmt: skip
    for k in range(len(instances)):
        one, flip, values = instances[k], SOURCE if is_reversed[k] else 0, results[k]
        row, transistor, copies = bank.rows[one], bank.transistors[one], bank.copies[one]
        is_reactive = len(values) > records.CAPACITANCES
        _currents(values, beyond[k], i, g)
        if is_reactive:
            _capacitances(values, ohms[k], g, share, inner, c)
        pins = TERMINALS * transistor
        for pin in range(TERMINALS):
            loads.currents[row, pins + _turned(pin, flip)] = bank.sign * copies * i[pin]
            for by in range(TERMINALS):
                entry = TERMINALS * (pins + _turned(pin, flip)) + _turned(by, flip)
                loads.conductances[row, entry] = copies * g[pin, by]
                if is_reactive:
                    loads.capacitances[row, entry] = copies * c[pin, by]
        if not (len(paths) and abs(i[DRAIN]) < math.inf):
            continue
        has_charges = len(values) > records.CHARGES
        for pin in range(TERMINALS):
            levels[pin] = bank.sign * loads.voltages[row, pins + _turned(pin, flip)]
        if has_charges:
            for pin in range(BULK):
                further = c[pin, GATE] * beyond[k, 0] + c[pin, DRAIN] * beyond[k, 1]
                levels[pin] = values[records.CHARGES + pin] + further - c[pin, BULK] * beyond[k, 2]
            levels[BULK] = -levels[DRAIN] - levels[GATE] - levels[SOURCE]
        _integrate(share if has_charges else c, levels, flip, paths[one])
        for pin in range(TERMINALS):
            loads.charges[row, pins + pin] = bank.sign * copies * paths[one, _CHARGES + pin]


COMPILED, SYMMETRIC = typed(_stamp_compiled), typed(_stamp_symmetric)
