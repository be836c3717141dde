"""A device as plain data: all that is left of its wrapper and its cards once the size is open."""

import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gmid.arguments import Floats
from gmid.findings import Finding
from gmid.spice.terms import Program
from gmid.spice.values import DRAW

# The inputs of the program, beside its random variables. The width is that of all the fingers.
LENGTH, WIDTH, FINGERS, TEMPERATURE = "length", "width", "fingers", "temperature"

_ROUNDING = 1e-9  # 0.18 * 1e-6 and 0.18e-6 differ in their last bit, and are the same edge
_MANY = 2000


@dataclass(frozen=True)
class Bin:
    name: str
    limits: list[float]
    """LMIN, LMAX, WMIN and WMAX, in metres."""
    constants: dict[str, float | str]
    varying: dict[str, int]
    """The program's step for each parameter that depends on the size."""
    has_upper_edges: bool
    """ngspice 46 gives them to a card outside any subcircuit, so that the last such card wins."""


@dataclass(frozen=True)
class Branch:
    """One line of the transistor. A wrapper may choose among several with `.if`."""

    when: int
    length: int
    finger: int
    """The width of a finger as the transistor gets it, which chooses the bin."""
    copies: int
    parameters: dict[str, int]
    bins: list[int]


@dataclass(frozen=True)
class Flattened:
    polarity: Literal["nmos", "pmos"]
    module: str
    family: str
    """`bsim3`, `bsim4`, `psp`, or empty for a module that gmid knows nothing about."""
    steps: list[Any]
    branches: list[Branch]
    bins: list[Bin]
    call: dict[str, int]
    """What a netlist passes to the wrapper, in the library's units."""
    findings: list[Finding]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Flattened":
        branches = [Branch(**branch) for branch in data["branches"]]
        bins = [Bin(**one) for one in data["bins"]]
        findings = [Finding(kind, text, tuple(names)) for kind, text, names in data["findings"]]
        return cls(**{**data, "branches": branches, "bins": bins, "findings": findings})

    def to_dict(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return own | {"branches": [*map(asdict, self.branches)], "bins": [*map(vars, self.bins)]}

    def __reduce__(self) -> tuple[Any, ...]:
        return Flattened.from_dict, (self.to_dict(),)

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.to_dict()).encode()).hexdigest()

    @functools.cached_property
    def program(self) -> Program:
        return Program(self.steps)

    @functools.cached_property
    def draws(self) -> list[str]:
        """The random variables of one instance, each of unit variance."""
        return self.draws_of(range(len(self.branches)))

    @functools.cached_property
    def variables(self) -> dict[str, int]:
        """The number of each of the `draws`. Those that no branch has together may share one."""
        together = [self.draws_of([branch]) for branch in range(len(self.branches))]
        numbers: dict[str, int] = {}
        for draw in self.draws:
            taken = {numbers.get(other) for draws in together if draw in draws for other in draws}
            numbers[draw] = min(set(range(len(taken) + 1)) - taken)
        return numbers

    def drawn(self, values: Floats) -> dict[str, Any]:
        """The inputs for the random variables of which `values` has a row each."""
        return {draw: values[k] for draw, k in self.variables.items() if k < len(values)}

    def draws_of(self, branches: Iterable[int]) -> list[str]:
        """Those that can move an instance in one of these branches."""
        used = [step for one in self.bins for step in one.varying.values()]
        used += [step for k in branches for step in self.branches[k].parameters.values()]
        return [name for name in self.program.inputs_of(set(used)) if name.startswith(DRAW)]

    @functools.cached_property
    def _limits(self) -> list[Floats]:
        """For each branch, the three bounds that `_bin_of` compares L and W with."""
        down, up, found = 1 - _ROUNDING, 1 + _ROUNDING, []
        for branch in self.branches:
            bins = [self.bins[number] for number in branch.bins]
            stated = np.array([one.limits for one in bins]).T[:, None]
            inner = np.array([up if one.has_upper_edges else down for one in bins])
            found.append(np.array([stated[0::2] * down, stated[1::2] * inner, stated[1::2] * up]))
        return found

    def inputs(self, lengths: Any, widths: Any, fingers: Any, temps: Any) -> dict[str, Any]:
        """Those of nominal devices, whose `widths` are of one finger."""
        sizes = {LENGTH: lengths, WIDTH: widths * fingers, FINGERS: fingers, TEMPERATURE: temps}
        return sizes | dict.fromkeys(self.draws, 0.0)

    def choose(self, inputs: Mapping[str, Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The branch and the bin of each device. The bin is -1 where there is none, or two."""
        count = len(inputs[LENGTH])
        steps = [step for b in self.branches for step in (b.when, b.length, b.finger)]
        if count == 1:
            return self._choose_one(self.program.run(steps, only(inputs, 0)))
        branches, bins, taken = np.zeros(count, np.intp), np.full(count, -1), np.zeros(count)
        values = iter(self.program.run(steps, inputs))
        for number, (branch, limits) in enumerate(zip(self.branches, self._limits, strict=True)):
            when, length, finger = next(values) != 0, next(values), next(values)
            if len(branch.bins) == 1 and self.is_unlimited:
                branches, bins = (
                    np.where(when, number, branches),
                    np.where(when, branch.bins[0], bins),
                )
                taken += when
            elif np.any(when):
                sizes = np.empty((2, count, 1))
                sizes[0, :, 0], sizes[1, :, 0] = length, finger
                found = (_bin_of if count < _MANY else _bin_by_cells)(sizes, limits)
                own = np.where(found < 0, -1, np.take(branch.bins, found))
                branches, bins = np.where(when, number, branches), np.where(when, own, bins)
                taken += when
        return branches, np.where(taken == 1, bins, -1)

    def _choose_one(self, values: list[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """`choose` for one device, without the cost of arrays."""
        taken = [number for number, when in enumerate(values[::3]) if when]
        if len(taken) != 1:
            return np.array([0]), np.array([-1])
        (number,) = taken
        sizes = np.array(values[3 * number + 1 : 3 * number + 3]).reshape(2, 1, 1)
        (found,) = _bin_of(sizes, self._limits[number])
        return np.array(taken), np.array([self.branches[number].bins[found] if found >= 0 else -1])

    @functools.cached_property
    def is_unlimited(self) -> bool:
        return all(one.limits == [0.0, math.inf, 0.0, math.inf] for one in self.bins)


def only(inputs: Mapping[str, Any], devices: Any) -> dict[str, Any]:
    """The inputs of some devices, or as numbers those of one, on which NumPy is quicker."""
    return {name: v[devices] if isinstance(v, np.ndarray) else v for name, v in inputs.items()}


def _bin_of(sizes: Floats, limits: Floats) -> NDArray[np.intp]:
    """The last bin that holds each size. One that holds it short of its upper edges comes first."""
    from_low, below_high, to_high = limits
    within, below = (sizes >= from_low) & (sizes <= to_high), sizes < below_high
    rank = ((within[0] & within[1]) * (1 + below[0] + below[1]))[:, ::-1]
    return np.where(rank.any(axis=1), rank.shape[1] - 1 - rank.argmax(axis=1), -1)


def _bin_by_cells(sizes: Floats, limits: Floats) -> NDArray[np.intp]:
    """`_bin_of`, asked once for each cell that the limits cut the plane into."""
    cells = np.zeros(sizes.shape[1], np.intp)
    for own, edges in zip(sizes[..., 0], limits.swapaxes(0, 1), strict=True):
        edges = np.unique(edges)
        place = np.searchsorted(edges, own)
        is_on_edge = edges[place.clip(0, len(edges) - 1)] == own
        cells = cells * (2 * len(edges) + 1) + 2 * place + is_on_edge
    examples, bins = np.full((2, cells.max() + 1), -1)
    examples[cells] = np.arange(len(cells))
    bins[examples >= 0] = _bin_of(sizes[:, examples[examples >= 0]], limits)
    return np.asarray(bins[cells])
