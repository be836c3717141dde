"""A circuit's transistors, in one bank for each model."""

from collections.abc import Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices import banks
from gmid.circuits.devices.group import NO_PAIRS, Flags, Loads, Noise
from gmid.circuits.netlist.circuit import Transistor, described
from gmid.circuits.netlist.technology import Source, Technology
from gmid.errors import GmidError
from gmid_kernels.circuits import records
from gmid_kernels.circuits.records import Bank

DRAIN, GATE, SOURCE, BULK = range(4)

_TO_BIASES = np.array([[0, 1, 0], [1, 0, 0], [-1, -1, 1], [0, 0, -1]], float)
_ENTRIES = np.array([(of, by) for of in range(4) for by in range(4)])


class Mosfets:
    """The group whose pins and entries come first. Its arrays are by row and transistor."""

    nodes: Sequence[str]
    owners: Sequence[str]
    junctions = NO_PAIRS

    def __init__(
        self,
        transistors: Sequence[Transistor],
        technology: Technology,
        corners: Sequence[str | None],
        temps: Floats,
        draws: Floats | None,
        loaded: Flags | None,
    ) -> None:
        """`corners` and `temps` are by row, and `draws` by row, transistor and random variable.

        If `loaded` is given, the transistors that it does not mark are left out.
        """
        self.transistors, shape = transistors, (len(temps), len(transistors))
        self.nodes = [node for transistor in transistors for node in transistor.nodes]
        self.owners = [transistor.name for transistor in transistors for _ in range(4)]
        self.entries = (4 * np.arange(shape[1])[:, None, None] + _ENTRIES).reshape(-1, 2)
        polarities = [technology.polarity(transistor, corners[0]) for transistor in transistors]
        self.signs = np.array([1.0 if polarity == "nmos" else -1.0 for polarity in polarities])
        self.details = np.zeros((*shape, records.DETAIL_COUNT))
        """In the order of the kernels' records, from the last small-signal load."""

        sizes = np.empty((5, *shape))
        for k, t in enumerate(transistors):
            sizes[1, :, k], sizes[2, :, k], sizes[3, :, k], sizes[4, :, k] = t.values
        self.geometry = sizes[2], sizes[1] * sizes[4]
        """L, and the W of all copies together."""
        sizes[0], sizes[1] = temps[:, None], sizes[1] / sizes[3]
        self.sizes = sizes
        """The temperature, a finger's width, L, nf and m."""
        self._copies, self._sizes = sizes[4], np.moveaxis(sizes[:4], 0, -1)
        if draws is not None:  # its copies move together, by the σ of their mean
            self._sizes = np.dstack([self._sizes, draws / np.sqrt(self._copies[..., None])])

        sources, members = dict[int, Source](), np.empty(shape, np.int64)
        for corner in dict.fromkeys(corners):
            models = [technology.of(transistor, corner) for transistor in transistors]
            members[[corner == other for other in corners]] = [*map(id, models)]
            sources |= {id(model): model for model in models}
        self.sources = list(sources.values())
        if loaded is not None:
            members *= loaded
        self._banks = [
            (self._bank(source, places), places)
            for key, source in sources.items()
            if len(places := np.flatnonzero(members == key))
        ]

    def _bank(self, source: Source, places: np.ndarray) -> banks.Native | banks.Symmetric:
        rows, numbers = (part.astype(np.uint32) for part in np.divmod(places, len(self.signs)))
        bank = Bank(rows, numbers, self._copies[rows, numbers], float(self.signs[numbers[0]]))
        try:
            return banks.of(source, bank, self._sizes[rows, numbers])
        except GmidError as error:
            if (is_first := numbers == numbers[0]).all():
                raise type(error)(f"{described(self.transistors[numbers[0]])}: {error}") from None
            for part in (is_first, ~is_first):  # to name the transistor
                self._bank(source, places[part])
            raise

    def biases(self, loads: Loads) -> Floats:
        """VGS, VDS and VSB along the last axis, as magnitudes for a PMOS."""
        voltages = loads.voltages[:, : len(self.nodes)].reshape(-1, 4)
        return (voltages @ _TO_BIASES).reshape(len(loads.voltages), -1, 3) * self.signs[:, None]

    def load(self, loads: Loads, active: Flags, *, reactive: bool) -> None:
        self.load_for(banks.MOVING if reactive else banks.STATIC, loads, active)

    def load_for(self, mode: int, loads: Loads, active: Flags) -> None:
        biases = self.biases(loads).reshape(-1, 3)
        for bank, places in self._banks:
            if (wanted := active[bank.bank.rows]).any():
                bank.load(biases[places], wanted, mode, loads, self.details)

    def noise(self, loads: Loads) -> Noise:
        """Of each channel, and then of each gate's leakage. Induced noise is in `details`."""
        drains, details = 4 * np.arange(len(self.signs)), self.details
        pins = np.column_stack([np.append(drains, drains + GATE), np.tile(drains + SOURCE, 2)])
        shot = details[..., records.GATE_SHOT]
        white = np.hstack([details[..., records.WHITE], shot])
        flicker = np.hstack([details[..., records.FLICKER], 0 * shot])
        return Noise(pins, white, flicker, np.tile(details[..., records.EXPONENT], 2))

    def complaint(self, row: int, transistor: int) -> str:
        """Why its model last had no result, if that is known."""
        for bank, places in self._banks:
            for instance in np.flatnonzero(places == row * len(self.signs) + transistor):
                return bank.complaints.get(int(instance), "")
        return ""
