"""The bins of a device that differ only in their numbers, so that one program serves them all."""

import collections
import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.models.osdi import abi
from gmid.models.osdi.instances import Device
from gmid.models.osdi.requests import Indices


class AlikeBins(NamedTuple):
    keys: Indices
    """Of their templates."""
    rows: Indices
    """By any template's key, its row of `values`, or -1."""
    block: NDArray[np.uint8]
    """What they share. A parameter that is 0 or ±1 in every bin is a constant, and stays in it."""
    offsets: NDArray[np.intp]
    """Of the other parameters, which are the program's inputs."""
    values: Floats
    """A row for each bin: those parameters, and the `NOISE_INPUTS`."""
    structure: str
    """A digest of all that a program takes as fixed."""
    left_out: int
    """How many bins have other switches."""


def alike_bins(device: Device) -> AlikeBins:
    """The largest such set."""
    flattened, count = device.flattened, len(device.flattened.bins)
    keys = [k * count + b for k, branch in enumerate(flattened.branches) for b in branch.bins]
    blocks, templates = (
        np.array([_completed(device, k) for k in keys]),
        [*map(device.template, keys)],
    )
    cells, reals = blocks.view(np.uint64), _cells(device, abi.REAL)
    numbers = blocks.view(np.float64)[:, reals]
    cells[:, reals] = 0
    shapes = [
        (row.tobytes(), template.offsets.tobytes(), bool(template.noise[0]))
        for row, template in zip(cells, templates, strict=True)
    ]
    ((usual, _),) = collections.Counter(shapes).most_common(1)
    alike = [k for k, shape in enumerate(shapes) if shape == usual]

    numbers, block = numbers[alike], blocks[alike[0]]
    is_constant = (numbers == numbers[0]).all(axis=0) & np.isin(numbers[0], (0, 1, -1))
    block.view(np.float64)[reals] = np.where(is_constant, numbers[0], 0.0)
    offsets = 8 * np.array(reals)[~is_constant]
    values = np.hstack([numbers[:, ~is_constant], [templates[k].noise for k in alike]])
    served, rows = np.array(keys)[alike], np.full(len(flattened.branches) * count, -1)
    rows[served] = np.arange(len(served))
    structure = _structure(device, int(served[0]), block, offsets)
    left_out = len({key % count for key in keys if rows[key] < 0})
    return AlikeBins(
        served, rows, block, offsets, np.ascontiguousarray(values), structure, left_out
    )


def _structure(
    device: Device, key: int, block: NDArray[np.uint8], offsets: NDArray[np.intp]
) -> str:
    template, cells = device.template(key), block.view(np.uint64).copy()
    cells[_cells(device, abi.STRING)] = 0  # addresses, which differ in each process
    card = device.flattened.bins[key % len(device.flattened.bins)].constants
    texts = sorted((name, value) for name, value in card.items() if isinstance(value, str))
    arrays = cells, offsets, template.offsets, device.record["variables"]
    settings = repr((texts, device.sign, bool(template.noise[0]))).encode()
    return hashlib.sha256(b"".join([settings, *(array.tobytes() for array in arrays)])).hexdigest()


def _cells(device: Device, kind: int) -> list[int]:
    """Of a block's 8-byte cells, those of the model's parameters of this kind."""
    return sorted({at // 8 for at in device.module.places(kind).values()})


def _completed(device: Device, key: int) -> NDArray[np.uint8]:
    """Its block, with a 0 for each binning term that other bins give and this one leaves out."""
    block, bins = device.template(key).block.copy(), device.flattened.bins
    lacking = device.binning_terms - bins[key % len(bins)].constants.keys()
    device.module.give(block, dict.fromkeys(lacking, 0.0), abi.SET)
    return block
