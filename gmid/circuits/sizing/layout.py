"""Layout rules: matched transistors as whole units, with legal fingers, on the grid."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gmid import arguments
from gmid.arguments import Floats
from gmid.circuits.netlist import drawing
from gmid.circuits.netlist.circuit import Circuit, KitPart, Transistor, Value
from gmid.circuits.netlist.technology import Technology
from gmid.circuits.netlist.template import Parameter, Template
from gmid.errors import InputError
from gmid.models.parts.corners import Corners
from gmid.text import printable
from gmid.units import engineering

Values = Mapping[str, Value]

_MOST_FINGERS = 32  # of one device. Beyond them it has copies
_FINEST_RATIO = 4  # so a ratio of 5 to 4 has a common unit, and one of 6 to 5 has none
_FILL = 0.7  # of the widest finger, so that a new one has room to grow
_ROUNDING = 1e-7


class Fold(NamedTuple):
    """How a transistor is drawn, which stays as it is while the search takes its steps."""

    parts: int
    """Into how many each of the netlist's fingers is split."""
    nf: int


class _Size(NamedTuple):
    """A length, the width of a unit finger, or a size of a kit's part, that is free."""

    number: int
    """Among the transistors, or among the kit's parts."""
    is_length: bool
    inputs: list[str]
    rules: drawing.Rules
    argument: str = ""
    """That of a kit's part, whose unit follows."""
    unit: float = 1.0


class Layout:
    def __init__(
        self, template: Template, technology: Technology, corners: Sequence[str | None]
    ) -> None:
        self._template, transistors = template, template.circuit.transistors
        largest = template.at({p.name: p.high for p in template.parameters}).transistors
        self._rules = [
            drawing.sound_rules([technology.of(t, corner) for corner in corners], float(t.W / t.nf))
            for t in largest
        ]
        self._may_split = [
            bool(template.inputs([t.W])) and not template.inputs([t.nf]) for t in transistors
        ]
        self._sizes = [
            _Size(k, is_length, inputs, self._rules[k])
            for k, t in enumerate(transistors)
            for is_length, terms in ((True, [t.L]), (False, [t.W, t.nf]))
            if (inputs := template.inputs(terms))
        ]
        for k, part in enumerate(template.circuit.kit_parts):
            model = technology.part(part, Corners())
            self._sizes += [
                _Size(
                    k, True, inputs, drawing.rules_of_part(model, key), key, drawing.unit_of(model)
                )
                for key, term in part.arguments
                if drawing.is_size(key) and (inputs := template.inputs([term]))
            ]
        self._units = self._count_units()

    def _probe(self, seed: int) -> dict[str, float]:
        shares = np.random.default_rng(seed).uniform(0.2, 0.8, len(self._template.parameters))
        pairs = zip(self._template.parameters, shares, strict=True)
        # A fixed parameter moves too, or two of them might pass for a ratio.
        return {p.name: p.low + share * (p.high - p.low or p.low) for p, share in pairs}

    def _count_units(self) -> list[int]:
        """How many units each finger holds, where devices' widths keep a simple ratio."""
        probes = [self._template.at(self._probe(seed)).transistors for seed in (0, 1)]
        fingers = np.array([[t.W / t.nf for t in probe] for probe in probes]).T
        families: list[dict[int, Fraction]] = []
        for k in np.flatnonzero(self._may_split).tolist():
            for family in families:
                first = next(iter(family))
                ratios = fingers[k] / fingers[first]
                ratio = _simple(float(ratios[0]))
                is_alike = probes[0][k].device.lower() == probes[0][first].device.lower()
                if is_alike and ratio and np.allclose(ratios, float(ratio), _ROUNDING, 0):
                    family[k] = ratio
                    break
            else:
                families.append({k: Fraction(1)})
        units = [1] * len(fingers)
        for family in families:
            scale = math.lcm(*(ratio.denominator for ratio in family.values()))
            for k, ratio in family.items():
                units[k] = int(ratio * scale)
        return units

    def fold(self, values: Values, last: list[Fold] | None = None) -> list[Fold]:
        """A finger that is too wide becomes an even number, which share their drains.

        A transistor keeps its `last` fold while that serves, since a new one changes its junctions.
        """
        folds = []
        for k, t in enumerate(self._template.at(values).transistors):
            widths = t.W / (t.nf * self._units[k] * self._rules[k].widest) - _ROUNDING
            fingers, copies = 1, 1
            if self._may_split[k] and widths > 1:
                copies = math.ceil(widths / _MOST_FINGERS)
                fingers = 2 * math.ceil(widths / (2 * _FILL * copies))
            nf = max(round(float(t.nf)), 1) * fingers
            folds.append(Fold(self._units[k] * fingers * copies, nf))
            if (
                last
                and self._may_split[k]
                and _FILL / 3 < widths * self._units[k] / last[k].parts < 1
            ):
                folds[k] = last[k]
        return folds

    def _measure(self, size: _Size, circuit: Circuit, folds: list[Fold] | None) -> Value:
        if size.argument:
            return size.unit * dict(circuit.kit_parts[size.number].arguments)[size.argument]
        t = circuit.transistors[size.number]
        parts = folds[size.number].parts if folds else self._units[size.number]
        return t.L if size.is_length else t.W / (t.nf * parts)

    def _ends(self, size: _Size, *, folded: bool) -> tuple[float, float]:
        rules = size.rules
        if size.is_length:
            return rules.lengths
        can_grow = self._may_split[size.number] and not folded
        return rules.fingers[0], math.inf if can_grow else rules.widest

    def legal_range(self, parameter: Parameter) -> tuple[float, float]:
        """The part of its range in which the sizes that it alone sets can be drawn."""
        own = [size for size in self._sizes if size.inputs == [parameter.name]]
        if not own or parameter.whole:
            return parameter.low, parameter.high

        probe = self._probe(0)

        def is_legal(values: Floats) -> Floats:
            circuit = self._template.at(probe | {parameter.name: values})
            return np.asarray(self._inside(own, circuit, None, folded=False).min(axis=0) >= -1e-12)

        ends = parameter.low, parameter.high
        trials = np.geomspace(*ends, 1000) if ends[0] > 0 else np.linspace(*ends, 1000)
        if not len(legal := np.flatnonzero(is_legal(trials))):
            raise self._never_legal(parameter, own[0])
        edges = []
        for inside, outside in ((legal[0], legal[0] - 1), (legal[-1], legal[-1] + 1)):
            good, bad = trials[inside], trials[np.clip(outside, 0, len(trials) - 1)]
            for _ in range(4 * (good != bad)):
                finer = np.linspace(good, bad, 1000)
                last = np.flatnonzero(is_legal(finer))[-1]
                good, bad = finer[last], finer[min(last + 1, len(finer) - 1)]
            edges.append(float(arguments.tidy(good, 10)[0]))
        return edges[0], edges[1]

    def _never_legal(self, parameter: Parameter, size: _Size) -> InputError:
        circuit, rules = self._template.circuit, size.rules
        t = circuit.kit_parts[size.number] if size.argument else circuit.transistors[size.number]
        what, ends = (
            (size.argument or "L", rules.lengths) if size.is_length else ("finger", rules.fingers)
        )
        return InputError(
            printable(
                f"No value in the range of {parameter.name} can be drawn: the {what} of {t.name} "
                f"must be from {engineering(ends[0], 'm')} to {engineering(ends[1], 'm')}. "
                'Give the range in the netlist\'s own unit: metres, as in "2u", but µm on SKY130.'
            )
        )

    def _inside(
        self, sizes: list[_Size], circuit: Circuit, folds: list[Fold] | None, *, folded: bool
    ) -> Floats:
        """For each size, a row for either end of its range."""
        low, high = np.array([self._ends(size, folded=folded) for size in sizes]).T[..., None]
        values = np.array(np.broadcast_arrays(*(self._measure(s, circuit, folds) for s in sizes)))
        with np.errstate(all="ignore"):
            slacks = np.log([values / low, high / values]).swapaxes(0, 1)
        return np.asarray(np.minimum(slacks, 9.0).reshape(2 * len(sizes), -1))

    def slacks(self, values: Values, folds: list[Fold], *, folded: bool) -> Floats:
        """How far inside its limits each size is. Unless `folded`, a finger may yet be split."""
        if not self._sizes:
            return np.zeros((0, 1))
        return self._inside(
            self._sizes, self._template.at(values), folds if folded else None, folded=folded
        )

    def relaxed(self, values: Values, folds: list[Fold]) -> Circuit:
        """With sizes that the models take, and as many copies, whole or not, as make up W."""
        circuit = self._template.at(values)
        transistors = list(circuit.transistors)
        for size in (size for size in self._sizes if not size.argument):
            k, t = size.number, transistors[size.number]
            if size.is_length:
                transistors[k] = dataclasses.replace(t, L=_clipped(t.L, size.rules.lengths))
                continue
            finger = _clipped(self._measure(size, circuit, folds), size.rules.fingers)
            width = finger * folds[k].nf
            transistors[k] = dataclasses.replace(t, W=width, nf=folds[k].nf, m=t.m * t.W / width)
        return dataclasses.replace(circuit, transistors=tuple(transistors))

    def drawn(self, values: Mapping[str, float], folds: list[Fold]) -> Circuit:
        """As it would be laid out. Sizes that no choice of the `values` puts on the grid move."""
        circuit = self._template.at(values)
        transistors = [_counted(t) for t in circuit.transistors]
        kit_parts = [dataclasses.replace(part, m=_whole(part, "m")) for part in circuit.kit_parts]
        for size in self._sizes:
            k, grid, (low, high) = size.number, size.rules.grid, self._ends(size, folded=True)
            first, last = math.ceil(low / grid - _ROUNDING), np.floor(high / grid + _ROUNDING)
            snapped = grid * min(
                max(round(self._measure(size, circuit, folds) / grid), first), last
            )
            if size.argument:
                sizes = dict(kit_parts[k].arguments) | {size.argument: _tidy(snapped / size.unit)}
                kit_parts[k] = dataclasses.replace(kit_parts[k], arguments=tuple(sizes.items()))
                continue
            t = transistors[k]
            if size.is_length:
                transistors[k] = dataclasses.replace(t, L=_tidy(snapped))
                continue
            nf = folds[k].nf if self._may_split[k] else t.nf
            copies = t.m * t.nf * folds[k].parts // nf
            transistors[k] = dataclasses.replace(t, W=_tidy(snapped * nf), nf=nf, m=copies)
        elements = (dataclasses.replace(e, value=_tidy(e.value)) for e in circuit.elements)
        return dataclasses.replace(
            circuit,
            transistors=tuple(transistors),
            elements=tuple(elements),
            kit_parts=tuple(kit_parts),
        )

    def choices(self, name: str, values: Mapping[str, float], folds: list[Fold]) -> Floats | None:
        """Nearby values of a parameter that put its sizes on the grid. None if it sets none."""
        if not (own := [size for size in self._sizes if name in size.inputs]):
            return None

        def steps(trials: Value) -> Floats:
            circuit = self._template.at({**values, name: trials})
            sizes = (self._measure(size, circuit, folds) for size in own)
            grids = (size.rules.grid for size in own)
            return np.array([size / grid for size, grid in zip(sizes, grids, strict=True)])

        now, beside = steps(np.array([1, 1.001]) * values[name]).T
        slopes = (beside - now) / (0.001 * values[name])
        if not slopes.any():
            return None
        slowest = int(np.argmin(np.where(slopes != 0, np.abs(slopes), np.inf)))
        offsets = np.round(now[slowest]) + np.arange(-24, 25) - now[slowest]
        trials = arguments.tidy(values[name] + offsets / slopes[slowest], 9)
        counts = steps(trials)
        on_grid = (np.abs(counts - np.round(counts)) < 1e-3).all(axis=0)
        return np.asarray(trials[on_grid] if on_grid.sum() > 1 else trials)

    def mirrors(self) -> dict[str, list[str]]:
        """The widths that trade against counts, since all of their transistors have one."""
        template, found = self._template, {}
        uses = [
            (template.inputs([t.W]), template.inputs([t.m])) for t in template.circuit.transistors
        ]
        for width in (widths[0] for widths, _ in uses if len(widths) == 1):
            own = [counts for widths, counts in uses if widths == [width]]
            others = {n for widths, counts in uses if widths != [width] for n in (*widths, *counts)}
            names = list(dict.fromkeys(name for counts in own for name in counts))
            if all(len(counts) == 1 for counts in own) and others.isdisjoint((width, *names)):
                found[width] = names
        return found

    def whole_choices(self, name: str, values: Mapping[str, float]) -> Floats:
        """Nearby whole values of a count, which leave the counts that it alone sets whole."""
        trials = round(values[name]) + np.arange(-16.0, 17.0)
        circuits = self._template.circuit, self._template.at({**values, name: trials})
        for term, counts in zip(*map(_counts, circuits), strict=True):
            if self._template.inputs([term]) == [name]:
                is_whole = (np.abs(counts - np.round(counts)) < _ROUNDING) & (counts > 0.5)
                trials = np.where(is_whole, trials, np.nan)
        return trials[~np.isnan(trials)]


def _simple(ratio: float) -> Fraction | None:
    if not 1e-3 < ratio < 1e3:
        return None
    larger = Fraction(max(ratio, 1 / ratio)).limit_denominator(_FINEST_RATIO)
    return larger if ratio >= 1 else 1 / larger


def _tidy(value: float) -> float:
    return float(arguments.tidy(value)[0])


def _clipped(value: Value, ends: tuple[float, float]) -> Value:
    return np.minimum(np.maximum(value, ends[0]), ends[1])


def _counts(circuit: Circuit) -> list[Value]:
    return [
        *(n for t in circuit.transistors for n in (t.nf, t.m)),
        *(p.m for p in circuit.kit_parts),
    ]


def _whole(part: Transistor | KitPart, name: str) -> int:
    count = float(getattr(part, name))
    if count < 0.5 or abs(count - round(count)) > _ROUNDING:
        raise InputError(
            printable(
                f"{part.place}: {name} of {part.name} comes to {count:g}, which is no whole "
                "number. Make it a product of free parameters and whole numbers."
            )
        )
    return round(count)


def _counted(t: Transistor) -> Transistor:
    return dataclasses.replace(t, W=float(t.W), L=float(t.L), nf=_whole(t, "nf"), m=_whole(t, "m"))
