"""All of a circuit's transistors at all its conditions, gathered into one bank for each model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.circuits.analysis import banks
from gmid.circuits.analysis.banks import BULK, DRAIN, GATE, SOURCE, Indices
from gmid.circuits.netlist.circuit import Circuit
from gmid.circuits.netlist.conditions import Conditions
from gmid.circuits.netlist.technology import Source, Technology
from gmid.errors import GmidError
from gmid.text import printable

Deviations = Mapping[tuple[int, int], Source]
"""By condition and transistor, the models that stand in for the technology's."""


class Mismatch(NamedTuple):
    """By condition and transistor. Unlike deviations, these cost no model of their own."""

    shifts: Floats
    """Volts that are added to VGS, as by a lower threshold."""
    draws: Floats
    """Along a further axis, a compiled model's random variables, for all its copies together."""


class _Group(NamedTuple):
    bank: banks.Native | banks.Symmetric
    conditions: Indices
    transistors: Indices
    which: Indices


class Devices:
    """Its arrays run over conditions and transistors, and hold what was last evaluated."""

    def __init__(
        self,
        circuit: Circuit,
        technology: Technology,
        at: Conditions,
        deviations: Deviations,
        mismatch: Mismatch | None = None,
    ) -> None:
        self.transistors = transistors = circuit.transistors
        shape = len(at), len(transistors)
        polarities = [technology.polarity(t, at.corner[0]) for t in transistors]
        self.signs = np.where(np.array(polarities) == "nmos", 1.0, -1.0)
        sizes = np.empty((*shape, 5))
        for k, t in enumerate(transistors):
            for column, value in enumerate((t.L, t.W, t.nf, at.temp, t.m)):
                sizes[:, k, column] = value
        self._sizes, self._copies = sizes[..., :4], sizes[..., 4]
        self._shifts = mismatch.shifts if mismatch else 0.0
        if mismatch:
            self._sizes = np.dstack([self._sizes, mismatch.draws / np.sqrt(sizes[..., 4:])])
        self.currents, self.biases = np.zeros((*shape, 4)), np.zeros((3, *shape))
        self.conductances, self.capacitances = np.zeros((2, *shape, 4, 4))
        self.details = {name: np.zeros(shape) for name in banks.DETAILS}

        sources: dict[int, Source] = {}
        keys = np.zeros(shape, np.int64)
        for corner in dict.fromkeys(at.corner.tolist()):
            own = [technology.of(transistor, corner) for transistor in transistors]
            keys[at.corner == corner] = [id(source) for source in own]
            sources |= {id(source): source for source in own}
        for place, source in deviations.items():
            keys[place], sources[id(source)] = id(source), source
        members = ((source, keys == key) for key, source in sources.items())
        self._groups = [self._group(source, own) for source, own in members if own.any()]

    def _group(self, source: Source, members: NDArray[np.bool_]) -> _Group:
        conditions, numbers = np.nonzero(members)
        keys = list(map(tuple, self._sizes[members].tolist()))
        distinct = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        which = np.array([distinct[key] for key in keys], np.int64)
        try:
            bank = banks.bank(source, np.array(list(distinct), float).T)
        except GmidError:
            for key, number in zip(keys, numbers, strict=True):
                self._name_the_fault(source, key, int(number))
            raise
        order = np.argsort(which, kind="stable")  # so that each point starts near the last
        return _Group(bank, conditions[order], numbers[order], which[order])

    def _name_the_fault(self, source: Source, size: tuple[float, ...], number: int) -> None:
        try:
            banks.bank(source, np.array([size], float).T)
        except GmidError as error:
            transistor = self.transistors[number]
            where = f"{transistor.place}: " if transistor.place else ""
            raise type(error)(f"{printable(where + transistor.name)}: {error}") from None

    def evaluate(
        self,
        voltages: Floats,
        active: NDArray[np.bool_],
        *,
        whole: bool = False,
        moving: bool = False,
    ) -> None:
        """`voltages` are those of each terminal. Without `whole`, only what DC needs is set.

        `moving` adds the capacitances, which is all that a transient needs.
        """
        own = np.moveaxis(voltages * self.signs[:, None], -1, 0)
        self.biases[:] = own[GATE] - own[SOURCE], own[DRAIN] - own[SOURCE], own[SOURCE] - own[BULK]
        self.biases[0] += self._shifts
        for group in self._groups:
            if not (chosen := active[group.conditions]).any():
                continue
            place = rows, numbers = group.conditions[chosen], group.transistors[chosen]
            biases = self.biases[:, rows, numbers]
            found = group.bank.at(group.which[chosen], biases, whole=whole, moving=moving)
            copies = self._copies[place]
            self.currents[place] = found.currents * (copies * self.signs[numbers])[:, None]
            self.conductances[place] = found.conductances * copies[:, None, None]
            if found.capacitances is not None:
                self.capacitances[place] = found.capacitances * copies[:, None, None]
            if found.details is not None:
                for name, values in found.details.items():
                    self.details[name][place] = values * copies ** banks.DETAILS[name]

    def variances(self, wanted: NDArray[np.bool_]) -> Floats:
        """Of each channel's current by mismatch. NaN where not wanted, or the model has no data."""
        found = np.full(self.currents.shape[:2], np.nan)
        for bank, conditions, transistors, which in self._groups:
            if (chosen := wanted[conditions]).any():
                place = rows, numbers = conditions[chosen], transistors[chosen]
                own = bank.variances(which[chosen], self.biases[:, rows, numbers])
                found[place] = own * self._copies[place]
        return found
