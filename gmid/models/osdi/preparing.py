"""Prepare a device's code on lanes: trace it or find it in the cache, and check it."""

import contextlib
import functools
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gmid._version import __version__
from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.models.osdi import agreement, library
from gmid.models.osdi.alike import AlikeBins, alike_bins
from gmid.models.osdi.instances import EXACT, Device, Instances, Sizes
from gmid.models.osdi.lanes import NoLanesError, OnLanes, Program, device_inputs
from gmid.models.osdi.requests import Outputs, Sweeps
from gmid.models.osdi.sampling import Sample
from gmid_kernels.dataflow.graph import UnreadableError
from gmid_kernels.native import cache
from gmid_kernels.native.code import Code
from gmid_kernels.osdi.records import RESULT_COUNT
from gmid_kernels.osdi_lanes.layout import Description

Sampler = Callable[[int, int], Sample]
"""Takes a count and a seed."""

_LINKED: dict[Path, Code] = {}
"""Corners mostly share their code, which need be linked only once."""

_TRACED, _CHECKED, _CHECKED_IN_A_BIN = 3000, 400, 6
# Of the checked points: for its own code, and for code that was traced on another card.
_LEAST_ON_PATH, _LEAST_IF_SHARED = 0.8, 0.97


class Preparation:
    def __init__(
        self, device: Device, title: str, digests: tuple[str, str], sampler: Sampler
    ) -> None:
        """`digests` are those of the module and of the card."""
        self._device, self._sampler, self._title, self._digests = device, sampler, title, digests
        # It is named as code is, since it holds only for the very code that was checked.
        path = self._code(f"{__version__} {digests}").path
        self._verdict = path and path.with_suffix(".checked")

    def _code(self, key: str) -> Code:
        return Code(self._title, "gmid_kernels.osdi_lanes.compiling:compiled", key=key)

    @functools.cached_property
    def bins(self) -> AlikeBins:
        return alike_bins(self._device)

    @functools.cached_property
    def _keys(self) -> tuple[str, str]:
        """A kit's corners mostly take the same branches, so they try a common program first."""
        common = f"{__version__} {self._digests[0]} {self.bins.structure}"
        return common, f"{common} {self._digests[1]}"

    @property
    def is_checked(self) -> bool:
        """Whether an earlier process found it sound, so that it is quick to load."""
        return bool(self._verdict and os.path.exists(self._verdict))  # noqa: PTH110

    @property
    def is_cached(self) -> bool:
        return self.is_checked or any(self._code(key).is_stored for key in self._keys)

    def program(self) -> Program:
        """Raises `NoLanesError` unless it agrees with the scalar module."""
        if program := self._recalled():
            return program
        common, own = self._keys
        if self._code(common).is_stored and not self._code(own).is_stored:
            with contextlib.suppress(NoLanesError):
                return self._kept(common, _LEAST_IF_SHARED)
            return self._kept(own)
        return self._kept(own if self._code(own).is_stored else common)

    def _recalled(self) -> Program | None:
        if not (self._verdict and (parts := cache.read(self._verdict))):
            return None
        key, values, rows = parts
        code, numbers = self._code(key.decode()), np.frombuffer(rows, np.int64).copy()
        if (path := code.path) is None or not (path in _LINKED or cache.read(path)):
            return None
        code = _LINKED.setdefault(path, code)
        return Program.of(
            code, np.frombuffer(values).reshape(numbers.max() + 1, -1).copy(), numbers
        )

    def _kept(self, key: str, least_on_path: float = _LEAST_ON_PATH) -> Program:
        program = self._checked(self._code(key), least_on_path)
        if self._verdict:
            cache.write(
                self._verdict, [key.encode(), program.cards.tobytes(), program.rows.tobytes()]
            )
        return program

    def _usable(self, count: int, seed: int) -> tuple[Sizes, Floats]:
        sample = self._sampler(count, seed)
        sizes = Sizes(self._device, sample.inputs, sample.branches, sample.bins, is_strict=False)
        kept = np.flatnonzero(np.isin(sizes.keys, self.bins.keys) & sizes.is_finite)
        if not len(kept):
            raise NoLanesError("no usual size suits it")
        return sizes.take(kept), np.ascontiguousarray(sample.biases[:, kept])

    def _checked(self, code: Code, least_on_path: float) -> Program:
        try:
            code.link(lambda: (self._description(),))
        except UnreadableError as error:
            raise NoLanesError(f"its code cannot be read: {error}") from None
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise NoLanesError("its code does what gmid cannot follow") from error
        program = Program.of(code, self.bins.values, self.bins.rows)
        sizes, biases = self._usable(_CHECKED + _CHECKED_IN_A_BIN * len(self.bins.keys), 1)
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
        device, bins = self._device, self.bins
        template = device.template(int(bins.keys[0]))
        inputs = np.vstack([device_inputs(sizes), bins.values[bins.rows[sizes.keys]].T])
        return Description(
            module=device.record,
            log=library.log_address(),
            block=bins.block,
            instance_offset=device.module.instance_offset,
            varying=template.offsets,
            is_whole=template.whole,
            card_offsets=bins.offsets,
            example=example.records[0],
            work=example.work,
            devices=np.ascontiguousarray(inputs),
            biases=biases,
        )
