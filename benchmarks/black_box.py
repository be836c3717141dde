"""Size the five-transistor buffer by SciPy's differential evolution, with ngspice as a black box.

The search is over the logarithms of W and L of the pair, the load and the bias unit, and of the
mirror's ratio. It minimises the nominal current, with a penalty for each limit that is missed.
It is spared all the work that a careful engineer would spare it:

- Area needs no simulation, so a candidate that is too large gets none.
- A whole generation lies side by side in one netlist, with one ngspice process for each corner.
- A condition takes two short AC sweeps, whose operating point also gives the error and current.
- The σ of offset comes from Pelgrom's formula at that operating point, and not from Monte Carlo.
- Output noise is not simulated. It is near √(kT/C) whatever the sizes, well inside its limit.
"""

import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from gmid.arguments import Floats
from gmid.circuits.blocks.amplifier.spec_file import Specification
from gmid.simulators import ngspice
from gmid.simulators.raw import read_raw

RANGES = {
    "w_pair": (0.5e-6, 30e-6),
    "l_pair": (0.5e-6, 10e-6),
    "w_load": (0.15e-6, 10e-6),
    "l_load": (0.5e-6, 10e-6),
    "w_bias": (0.15e-6, 2e-6),
    "l_bias": (0.5e-6, 10e-6),
    "ratio": (1, 200),
}
POPULATION, FINALISTS = 20, 4
PENALTY = 5.0  # missing a limit by 1 % costs as much as 5 % more current
GUARD = 0.003  # it aims so far inside each limit, since its short sweeps are not exact
GRID, WIDEST_FINGER = 5e-9, 10e-6

# Of M1 to M5. Pelgrom's coefficients are the kit's, in V·m and in m.
POLARITIES = ("nmos", "nmos", "pmos", "pmos", "nmos")
A_VT = np.array([{"nmos": 3.9e-9, "pmos": 2.2e-9}[polarity] for polarity in POLARITIES])
A_BETA = np.array([{"nmos": 5e-9, "pmos": 3.3e-9}[polarity] for polarity in POLARITIES])
SIGMA_W, SIGMA_L = 4e-9, 2e-9  # the kit's too, whatever the size

_UNSIMULATED = 1e3  # more than any simulated candidate costs
_OPEN = 1e15  # Ω


class Size(NamedTuple):
    W: float
    L: float
    nf: int = 1
    m: int = 1

    @classmethod
    def drawn(cls, W: float, L: float) -> "Size":
        """On the grid, in legal fingers."""
        nf = math.ceil(W / WIDEST_FINGER)
        return cls(nf * round(W / nf / GRID) * GRID, round(L / GRID) * GRID, nf)

    @property
    def area(self) -> float:
        return self.W * self.L * self.m

    def __str__(self) -> str:
        return f"w={self.W * 1e6:.6g}u l={self.L * 1e6:.6g}u ng={self.nf} m={self.m}"


class Buffer(NamedTuple):
    pair: Size
    load: Size
    tail: Size
    reference: Size

    @classmethod
    def at(cls, logarithms: Floats) -> "Buffer":
        """From a point of the search, in the order of RANGES."""
        *sides, ratio = np.exp(logarithms).tolist()
        pair, load, unit = (Size.drawn(*sides[k : k + 2]) for k in (0, 2, 4))
        return cls(pair, load, unit, unit._replace(m=round(ratio)))

    @property
    def area(self) -> float:
        return 2 * self.pair.area + 2 * self.load.area + self.tail.area + self.reference.area

    def lines(self, k: int | str = "", ground: str = "0") -> list[str]:
        """`k` sets its parts and nodes apart from those of other candidates."""
        return [
            f"xm1{k} mirror{k} inp tail{k} {ground} sg13_lv_nmos {self.pair}",
            f"xm2{k} out{k} inn{k} tail{k} {ground} sg13_lv_nmos {self.pair}",
            f"xm3{k} mirror{k} mirror{k} vdd vdd sg13_lv_pmos {self.load}",
            f"xm4{k} out{k} mirror{k} vdd vdd sg13_lv_pmos {self.load}",
            f"xm5{k} tail{k} ibias{k} {ground} {ground} sg13_lv_nmos {self.tail}",
            f"xm6{k} ibias{k} ibias{k} {ground} {ground} sg13_lv_nmos {self.reference}",
        ]


class Score(NamedTuple):
    shortfall: float
    """The sum over the limits of the share by which each is missed at its worst condition."""
    current: float

    @property
    def cost(self) -> float:
        return math.log(self.current) + PENALTY * self.shortfall


class Outcome(NamedTuple):
    best: Buffer
    seconds: float
    simulated: int
    """How many candidates were."""


class Bench:
    """Scores candidates in ngspice."""

    def __init__(self, spec: Specification, folder: Path) -> None:
        self.limits, self.at = spec.limits, spec.conditions
        self._folder = folder
        self._libraries: dict[str, str] = {}
        for corner in self.at.transistor_corners:
            origin = spec.technology.find("nmos", corner).origin
            self._libraries[corner] = f'.lib "{origin.library}" {origin.section}'
        self._code = {"psp.osdi": spec.technology.find("nmos", self.at.nominal_corner).binary.path}

    def scores(self, buffers: Sequence[Buffer], conditions: Sequence[int]) -> list[Score]:
        """The first of the `conditions` is nominal."""
        found = self.figures(buffers, conditions)
        shortfalls = [
            1 - found["gain_at_bandwidth"] * math.sqrt(2),
            1 - found["phase_margin"] / self.limits["phase_margin"].least,
            found["error"] / self.limits["error"].most - 1,
            found["offset_sigma"] / self.limits["offset_sigma"].most - 1,
        ]
        total = np.maximum(np.array(shortfalls) + GUARD, 0).max(axis=1).sum(axis=0)
        return list(map(Score, total.tolist(), found["current"][0].tolist()))

    def figures(self, buffers: Sequence[Buffer], conditions: Sequence[int]) -> dict[str, Floats]:
        """By condition, and then by candidate."""
        rows = {}
        for corner in self.at.take(list(conditions)).transistor_corners:
            own = [index for index in conditions if self.at.corners_at(index).mos == corner]
            ngspice.run(self._deck(buffers, corner, own), self._code, self._folder)
            rows |= {index: self._measure(buffers, index) for index in own}
        names = rows[conditions[0]]
        return {name: np.array([rows[index][name] for index in conditions]) for name in names}

    def _deck(self, buffers: Sequence[Buffer], corner: str, conditions: Sequence[int]) -> str:
        lines = ["* A generation of buffers", self._libraries[corner]]
        lines += ["vdd vdd 0 dc 0", "vin inp 0 dc 0 ac 1", "vdrive drive 0 dc 0 ac -1"]
        for k, buffer in enumerate(buffers):
            lines += buffer.lines(k)
            lines += [f"i{k} 0 ibias{k} {self.at['ibias'][0]}", f"c{k} out{k} 0 {self.at['cl'][0]}"]
            # Their AC values open the loop, and leave its bias as it is.
            lines += [f"rloop{k} out{k} inn{k} 1", f"rdrive{k} drive inn{k} {_OPEN}"]
            guesses = {"out": 0.8, "inn": 0.8, "mirror": 0.9, "tail": 0.45, "ibias": 0.45}
            lines += [f".nodeset v({node}{k})={volts}" for node, volts in guesses.items()]
        lines += [".option klu keepopinfo reltol=1e-4", ".control"]
        lines += [f"pre_osdi {name}" for name in self._code]
        lines += self._commands(len(buffers), conditions)
        return "\n".join([*lines, "quit", ".endc", ".end", ""])

    def _commands(self, count: int, conditions: Sequence[int]) -> Iterator[str]:
        outputs = " ".join(f"v(out{k})" for k in range(count))
        probes = " ".join(probe for k in range(count) for row in _probes(k) for probe in row)
        yield f"save {outputs} {probes}"
        for index in conditions:
            yield from self._move_to(index)
            yield f"ac lin 3 1k {self.limits['bandwidth'].least}"
            yield from (f"write closed{index}.raw", "setplot previous")
            yield from (f"write bias{index}.raw", "destroy all")
        for k in range(count):
            yield from (f"alter @rloop{k}[ac] = {_OPEN}", f"alter @rdrive{k}[ac] = 1")
        for index in conditions:
            yield from self._move_to(index)
            yield from ("ac dec 10 1meg 1g", f"write open{index}.raw", "destroy all")

    def _move_to(self, index: int) -> list[str]:
        return [
            f"option temp={self.at['temp'][index]}",
            f"alter vdd dc = {self.at['vdd'][index]}",
            f"alter vin dc = {self.at['vcm'][index]}",
        ]

    def _take(self, name: str) -> Mapping[str, Floats]:
        """Removed once read, so that a later run that fails cannot pass for this one."""
        path = self._folder / name
        vectors = read_raw(path)
        path.unlink()
        # ngspice wraps some of its devices' values in v() or i().
        return {re.sub(r"^[vi]\((.*)\)$", r"\1", key): own for key, own in vectors.items()}

    def _measure(self, buffers: Sequence[Buffer], index: int) -> dict[str, Floats]:
        bias, closed, opened = (self._take(f"{n}{index}.raw") for n in ("bias", "closed", "open"))
        each = range(len(buffers))
        points = np.array([[[bias[p][0] for p in row] for row in _probes(k)] for k in each])
        gains = np.abs([closed[f"out{k}"] for k in each])
        return {
            "current": points[:, 0, -1],  # the tail's
            "error": np.abs([bias[f"out{k}"][0] - self.at["vcm"][index] for k in each]),
            "offset_sigma": np.array(list(map(_offset_sigma, buffers, points))),
            "gain_at_bandwidth": gains[:, -1] / gains[:, 0],
            # The inputs move by 1 V each, in opposite ways.
            "phase_margin": np.array([_phase_margin(opened[f"out{k}"] / 2) for k in each]),
        }


def _probes(k: int) -> list[list[str]]:
    """A candidate's operating point, by quantity and then by transistor."""
    devices = [f"@n.xm{n}{k}.nsg13_lv_{polarity}" for n, polarity in enumerate(POLARITIES, 1)]
    return [[f"{device}[{name}]" for device in devices] for name in ("ids", "gm", "gds", "gmb")]


def _offset_sigma(buffer: Buffer, operating_point: Floats) -> float:
    """Each transistor's spread of current, referred to the input through the three nodes.

    The textbook's formula has only the pair and the load. A search exploits that, and shrinks
    the tail until its mismatch breaks the limit.
    """
    current, gm, gds, gmb = operating_point
    at_source = gm + gds + gmb
    conductances = [  # of the nodes tail, mirror and out
        [at_source[0] + at_source[1] + gds[4], -gds[0], -gds[1]],
        [-at_source[0], gds[0] + gm[2] + gds[2], 0],
        [-at_source[1], gm[3], gds[1] + gds[3]],
    ]
    tail, mirror, out = np.linalg.inv(conductances)[2]
    to_output = np.array([tail - mirror, tail - out, mirror, out, tail])
    gain = (gm[0] * to_output[0] - gm[1] * to_output[1]) / 2
    # The reference is many units, so it adds next to nothing.
    W, L, *_ = np.array([buffer.pair, buffer.pair, buffer.load, buffer.load, buffer.tail]).T
    variances = ((gm * A_VT) ** 2 + (current * A_BETA) ** 2) / (W * L)
    variances += current**2 * ((SIGMA_W / W) ** 2 + (SIGMA_L / L) ** 2)
    return float(np.sqrt(variances @ to_output**2) / abs(gain))


def _phase_margin(gain: Floats) -> float:
    attenuation = np.maximum.accumulate(-np.log(np.abs(gain)))  # interp needs it to rise
    return 180 + math.degrees(np.interp(0, attenuation, np.unwrap(np.angle(gain))))


def _first_generation(bounds: Floats, most_area: float, random: np.random.Generator) -> Floats:
    """All small enough, since such draws cost nothing."""
    points = []
    while len(points) < POPULATION:
        point = random.uniform(*bounds.T)
        if Buffer.at(point).area <= most_area:
            points.append(point)
    return np.array(points)


def search(bench: Bench, conditions: Sequence[int], budget: float, seed: int) -> Outcome:
    """No generation starts after `budget` seconds.

    If `conditions` are not all, the best few are then scored at all, beyond the budget.
    """
    start, most_area = time.perf_counter(), bench.limits["area"].most
    scored: dict[Buffer, Score] = {}

    def is_late(*_: object, **__: object) -> bool:
        return bool(scored) and time.perf_counter() - start > budget

    def costs(points: Floats) -> list[float]:
        buffers = [Buffer.at(point) for point in points.T]
        new = [b for b in dict.fromkeys(buffers) if b.area <= most_area and b not in scored]
        if new and not is_late():
            scored.update(zip(new, bench.scores(new, conditions), strict=True))
        return [
            scored[b].cost if b in scored else _UNSIMULATED + b.area / most_area for b in buffers
        ]

    bounds, random = np.log(list(RANGES.values())), np.random.default_rng(seed)
    differential_evolution(
        costs,
        bounds,
        init=_first_generation(bounds, most_area, random),
        recombination=0.9,  # the sizes depend on one another
        maxiter=10_000,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=is_late,
        rng=random,
    )
    finalists, everywhere = _ranked(scored)[:FINALISTS], range(len(bench.at))
    if len(conditions) < len(everywhere):
        finalists = _ranked(dict(zip(finalists, bench.scores(finalists, everywhere), strict=True)))
    return Outcome(finalists[0], time.perf_counter() - start, len(scored))


def _ranked(scored: Mapping[Buffer, Score]) -> list[Buffer]:
    """Those that meet the limits come first, whatever their current."""
    return sorted(scored, key=lambda buffer: (scored[buffer].shortfall > 0, scored[buffer].cost))
