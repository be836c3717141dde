"""Prepare a device's code on lanes: trace it or find it in the cache, and check it."""

import collections
import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.osdi import abi, agreement, library
from gmid.models.osdi.instances import EXACT, Device, Instances, Sizes
from gmid.models.osdi.lanes import NoLanesError, OnLanes, Program, device_inputs
from gmid.models.osdi.requests import Indices, Outputs, Sweeps
from gmid.models.osdi.sampling import Sample
from gmid_kernels.dataflow.graph import UnreadableError
from gmid_kernels.native.code import Code
from gmid_kernels.osdi.records import RESULT_COUNT
from gmid_kernels.osdi_lanes.layout import Description

Sampler = Callable[[int, int], Sample]
"""Takes a count and a seed."""

_TRACED, _CHECKED, _CHECKED_IN_A_BIN = 3000, 400, 6
# Of the checked points: for its own code, and for code that was traced on another card.
_LEAST_ON_PATH, _LEAST_IF_SHARED = 0.8, 0.97


class _Cards(NamedTuple):
    """The bins of a device that differ only in their numbers, so that one program serves them."""

    keys: Indices
    block: NDArray[np.uint8]
    """With the inputs cleared. A parameter that is 0 or ±1 in every bin is a constant."""
    offsets: NDArray[np.intp]
    values: Floats


class Preparation:
    def __init__(
        self, device: Device, title: str, digests: tuple[str, str], sampler: Sampler
    ) -> None:
        """`digests` are those of the module and of the card."""
        self._device, self._sampler = device, sampler
        self._cards = cards = _cards(device)
        template = device.template(int(cards.keys[0]))
        shape = cards.offsets, template.offsets, template.whole, device.record["variables"]
        parts = (cards.block, *shape, np.array([device.sign, bool(template.noise[0])]))
        texts = sorted(
            {
                str(v)
                for b in device.flattened.bins
                for v in b.constants.values()
                if isinstance(v, str)
            }
        )
        structure = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
        # A kit's corners mostly take the same branches, so they try a common program first.
        self._codes = [
            Code(title, "gmid_kernels.osdi_lanes.compiling:compiled", key=key)
            for key in (f"{digests[0]} {structure} {texts} {own}" for own in ("", digests[1]))
        ]

    @property
    def is_cached(self) -> bool:
        return any(code.is_stored for code in self._codes)

    def program(self) -> Program:
        """Raises `NoLanesError` unless it agrees with the scalar module."""
        common, own = self._codes
        if common.is_stored and not own.is_stored:
            try:
                return self._checked(common, _LEAST_IF_SHARED)
            except NoLanesError:
                return self._checked(own)
        return self._checked(own if own.is_stored else common)

    def _usable(self, count: int, seed: int) -> tuple[Sizes, Floats]:
        sample = self._sampler(count, seed)
        sizes = Sizes(self._device, sample.inputs, sample.branches, sample.bins, is_strict=False)
        kept = np.flatnonzero(np.isin(sizes.keys, self._cards.keys) & sizes.is_finite)
        if not len(kept):
            raise NoLanesError("no usual size suits it")
        return sizes.take(kept), np.ascontiguousarray(sample.biases[:, kept])

    def _rows(self) -> Indices:
        flattened = self._device.flattened
        rows = np.full(len(flattened.branches) * len(flattened.bins), -1)
        rows[self._cards.keys] = np.arange(len(self._cards.keys))
        return rows

    def _checked(self, code: Code, least_on_path: float = _LEAST_ON_PATH) -> Program:
        try:
            code.link(lambda: (self._description(),))
        except UnreadableError as error:
            raise NoLanesError(f"its code cannot be read: {error}") from None
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise NoLanesError("its code does what gmid cannot follow") from error
        program = Program.of(code, self._cards.values, self._rows())
        sizes, biases = self._usable(_CHECKED + _CHECKED_IN_A_BIN * len(self._cards.keys), 1)
        everyone, outputs = np.arange(len(sizes.keys)), Outputs(range(RESULT_COUNT))
        on_lanes = np.empty((RESULT_COUNT, len(everyone)))
        failed = OnLanes(program, sizes).attempt(Sweeps(everyone, biases), outputs, on_lanes, EXACT)
        answered = np.delete(everyone, failed)
        if len(answered) < least_on_path * len(everyone):
            raise NoLanesError("too many points leave the paths that were traced")
        points = everyone[: len(answered)], biases[:, answered]
        try:
            expected = Instances(sizes.take(answered)).run(*points, range(RESULT_COUNT), EXACT)
        except InputError:
            raise NoLanesError("the lanes answer where the module fails") from None
        errors = agreement.errors(on_lanes[:, answered], expected)
        if not errors.max() < agreement.BOUND:
            raise NoLanesError(f"the lanes failed their check, by {100 * errors.max():.2g} %")
        return program

    def _description(self) -> Description:
        sizes, biases = self._usable(_TRACED, 0)
        try:
            example = Instances(sizes.take(np.argsort(sizes.values[0])[[len(sizes.keys) // 2]]))
        except InputError:
            raise NoLanesError("the module refuses a usual size") from None
        self._example = example  # its memory is read while the code is traced
        device, cards = self._device, self._cards
        template = device.template(int(cards.keys[0]))
        inputs = np.vstack([device_inputs(sizes), cards.values[self._rows()[sizes.keys]].T])
        block = cards.block.copy()
        texts = _text_cells(device)
        block.view(np.uint64)[texts] = template.block.view(np.uint64)[texts]
        return Description(
            module=device.record,
            log=library.log_address(),
            block=block,
            instance_offset=device.module.instance_offset,
            varying=template.offsets,
            is_whole=template.whole,
            card_offsets=cards.offsets,
            example=example.records[0],
            work=example.work,
            devices=np.ascontiguousarray(inputs),
            biases=biases,
        )


def _cells(device: Device, kind: int) -> list[int]:
    """Of a block's 8-byte cells, those of the model's parameters of this kind."""
    return sorted({at // 8 for at in device.module.places(kind).values()})


def _text_cells(device: Device) -> list[int]:
    return _cells(device, abi.STRING)


def _cards(device: Device) -> _Cards:
    flattened = device.flattened
    count = len(flattened.bins)
    keys = [k * count + b for k, branch in enumerate(flattened.branches) for b in branch.bins]
    blocks = np.array([_completed(device, key) for key in keys])
    cells, reals = blocks.view(np.uint64), _cells(device, abi.REAL)
    numbers = blocks.view(np.float64)[:, reals]
    cells[:, reals] = 0
    templates = [device.template(key) for key in keys]
    shapes = [
        (row.tobytes(), t.offsets.tobytes(), bool(t.noise[0]))
        for row, t in zip(cells, templates, strict=True)
    ]
    ((usual, _),) = collections.Counter(shapes).most_common(1)
    alike = [k for k, shape in enumerate(shapes) if shape == usual]
    numbers, block = numbers[alike], blocks[alike[0]]
    is_constant = (numbers == numbers[0]).all(axis=0) & np.isin(numbers[0], (0, 1, -1))
    block.view(np.float64)[reals] = numbers[0] * is_constant + 0.0
    block.view(np.uint64)[_text_cells(device)] = 0  # addresses, which differ in each process
    values = np.hstack([numbers[:, ~is_constant], [templates[k].noise for k in alike]])
    offsets = 8 * np.array(reals)[~is_constant]
    return _Cards(np.array(keys)[alike], block, offsets, np.ascontiguousarray(values))


def _completed(device: Device, key: int) -> NDArray[np.uint8]:
    """Its block, with a 0 for each binning term that other bins give and this one leaves out."""
    block, bins = device.template(key).block.copy(), device.flattened.bins
    lacking = device.binning_terms - bins[key % len(bins)].constants.keys()
    device.module.give(block, dict.fromkeys(lacking, 0.0), abi.SET)
    return block
