"""The elements of a kit's parts that one OSDI module evaluates."""

from collections.abc import Sequence

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.devices.group import Flags, Loads, Noise
from gmid.circuits.devices.placed import Placed
from gmid.models.parts.instances import Instances


class Modules:
    def __init__(self, elements: Sequence[tuple[Placed, int]], temps: Floats) -> None:
        """Each element is a part, and a place among its model's templates."""
        templates = [part.model.templates[number] for part, number in elements]
        blocks = np.empty((len(temps), len(elements), templates[0].module.block_size), np.uint8)
        for column, (part, number) in enumerate(elements):
            for model, rows, inputs, copies in part.shares:
                model.templates[number].fill(blocks[:, column], model.program, inputs, rows, copies)
        titles = [f"{part.title} ({part.model.name})" for part, _ in elements]
        self._instances = instances = Instances(templates, titles, blocks, temps)
        by_element = zip(elements, instances.nodes, strict=True)
        pins = [(part, node) for (part, _), nodes in by_element for node in nodes]
        self.nodes: Sequence[str] = [part.node(node) for part, node in pins]
        self.owners: Sequence[str] = [part.part.name for part, _ in pins]
        self.entries, self.junctions = instances.entries, instances.junctions

    def load(self, loads: Loads, active: Flags, *, reactive: bool) -> None:
        self._instances.load(loads, active, reactive)

    def noise(self, loads: Loads) -> Noise:
        low, high = self._instances.noise(loads.voltages, loads.first_pin)
        is_white = ~(low > high)
        with np.errstate(all="ignore"):
            exponents = np.where(is_white, 1.0, np.log2(low / high))
        white, flicker = np.where(is_white, low, 0.0), np.where(is_white, 0.0, low)
        return Noise(self._instances.noise_pins, white, flicker, exponents)
