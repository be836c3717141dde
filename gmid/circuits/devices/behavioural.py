"""The resistors and capacitors inside a kit's parts, whose values may follow voltages."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gmid.circuits.devices.group import NO_PAIRS, Flags, Loads, Noise
from gmid.circuits.devices.placed import Placed
from gmid.errors import InputError
from gmid.models.parts.flattened import VOLTAGE, Branch
from gmid.models.parts.lines import VOLTAGES
from gmid.models.parts.model import PartModel
from gmid_kernels import entries
from gmid_kernels.parts.records import OPERATIONS


class _Routine(NamedTuple):
    """The steps of a branch that follow its voltages, as instructions on registers."""

    coefficients: list[int]
    """The steps that they start from. The number of copies comes before them."""
    instructions: list[tuple[int, ...]]
    results: list[int]


def _routine(model: PartModel, branch: Branch) -> _Routine:
    steps, pairs = model.program.steps, len(branch.controls)
    registers: dict[int, int] = {}
    varying: list[int] = []
    results = [branch.flow, branch.thermal, branch.flicker, branch.exponent, *branch.slopes]
    for number in model.program.needed(tuple(results)):
        head, *operands = steps[number]
        if isinstance(head, str) and head.startswith(VOLTAGE):
            registers[number] = int(head.removeprefix(VOLTAGE))
        elif any(operand in registers or operand in varying for operand in operands):
            if head not in OPERATIONS:
                raise InputError(f"{model.name} has {head} of a voltage, which gmid lacks.")
            varying.append(number)
    read = dict.fromkeys([*results, *(operand for n in varying for operand in steps[n][1:])])
    coefficients = [number for number in read if number not in registers and number not in varying]
    registers |= {number: pairs + 1 + k for k, number in enumerate([*coefficients, *varying])}
    instructions = [
        (OPERATIONS.index(head), *(registers[operand] for operand in (operands * 3)[:3]))
        for head, *operands in (steps[number] for number in varying)
    ]

    def for_all_copies(number: int) -> int:
        instructions.append((OPERATIONS.index("*"), registers[number], pairs, pairs))
        return pairs + len(coefficients) + len(instructions)

    outputs = [*map(for_all_copies, results[:3]), registers[branch.exponent]]
    outputs += map(for_all_copies, branch.slopes)
    return _Routine(coefficients, instructions, outputs + [0] * (len(VOLTAGES) - pairs))


@functools.lru_cache(maxsize=1024)
def _routines(model: PartModel) -> tuple[list[_Routine], tuple[int, ...]]:
    """One for each branch, and all their coefficients in turn."""
    routines = [_routine(model, branch) for branch in model.flattened.branches]
    return routines, tuple(step for routine in routines for step in routine.coefficients)


class _Program(NamedTuple):
    instructions: np.ndarray
    routines: np.ndarray
    first_routine: dict[PartModel, int]
    register_count: int


@functools.lru_cache(maxsize=64)
def _program(models: tuple[PartModel, ...]) -> _Program:
    """The tables of all these models' routines."""
    instructions: list[tuple[int, ...]] = []
    table: list[tuple[int, ...]] = []
    first = {}
    for model in models:
        first[model] = len(table)
        for routine in _routines(model)[0]:
            start = len(instructions)
            instructions += routine.instructions
            count = 1 + len(routine.coefficients)
            table.append((start, len(instructions), count, *routine.results))
    most = max(len(VOLTAGES) + count + stop - start for start, stop, count, *_ in table)
    return _Program(np.array(instructions, np.int64), np.array(table, np.int64), first, most)


class Branches:
    junctions = NO_PAIRS

    def __init__(self, parts: Sequence[Placed], row_count: int) -> None:
        program = _program(tuple(dict.fromkeys(s.model for p in parts for s in p.shares)))
        nodes: list[str] = []
        owners: list[str] = []
        branches: list[tuple[int, int, int, int]] = []
        pairs, chosen, coefficients, column = [], [], [], 0
        for part in parts:
            by_model = (_routines(share.model)[0] for share in part.shares)
            widths = np.max([[1 + len(r.coefficients) for r in rs] for rs in by_model], axis=0)
            starts = (np.cumsum(widths) - widths).tolist()
            values = np.zeros((widths.sum(), row_count))
            first_routine = np.empty((row_count, 1), np.int64)
            for model, rows, inputs, copies in part.shares:
                routines, steps = _routines(model)
                results = iter(model.program.run(steps, inputs))
                for start, routine in zip(starts, routines, strict=True):
                    values[start, rows] = copies
                    for k in range(len(routine.coefficients)):
                        values[start + 1 + k, rows] = next(results)
                first_routine[rows] = program.first_routine[model]
            for start, branch in zip(starts, part.model.flattened.branches, strict=True):
                pin, count = len(nodes), len(branch.controls)
                branches.append((pin, count, column + start, branch.is_capacitor))
                nodes += [part.node(node) for pair in branch.controls for node in pair]
                pairs += [(pin + end, k) for k in range(pin, len(nodes)) for end in (0, 1)]
            owners += [part.part.name] * (len(nodes) - len(owners))
            chosen.append(first_routine + np.arange(len(starts)))
            coefficients.append(values)
            column += len(values)
        self.nodes: Sequence[str] = nodes
        self.owners: Sequence[str] = owners
        self.entries = np.array(pairs, np.int64)
        table = np.array(branches, np.int64)
        self._noise = np.zeros((3, row_count, len(branches)))
        self._resistors = np.flatnonzero(table[:, 3] == 0)
        self._noise_pins = table[self._resistors, :1] + np.arange(2)
        self._memory = (
            program.instructions,
            program.routines,
            np.hstack(chosen),
            np.ascontiguousarray(np.vstack(coefficients).T),
            table,
            np.zeros(program.register_count),
            self._noise,
        )

    def load(self, loads: Loads, active: Flags, *, reactive: bool) -> None:
        entries.load_branches(*self._memory, active.view(np.uint8), int(reactive), *loads)

    def noise(self, loads: Loads) -> Noise:
        return Noise(self._noise_pins, *self._noise[:, :, self._resistors])
