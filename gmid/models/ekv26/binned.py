"""Models that hold only within limits of length and width: a card for each range of sizes."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, OutOfRangeError, warn
from gmid.models.base import Model, Polarity, Ranges, Transistors
from gmid.models.ekv26.graded import Graded, has_terms
from gmid.models.ekv26.model import OTHER_END, Ekv26
from gmid.models.export.cards import UNLIMITED, Dialect, ModelCard
from gmid.models.process import worth_a_table
from gmid.quantities import AXES
from gmid.units import engineering

Value = TypeVar("Value")

LIMITS = tuple(UNLIMITED)

# 0.18 * 1e-6 and 0.18e-6 differ in their last bit, and are the same edge.
_ROUNDING = 1e-9


class _Bin(NamedTuple):
    model: Ekv26
    lmin: float
    lmax: float
    wmin: float
    wmax: float

    def covers(self, lengths: Floats, widths: Floats, closed: tuple[int, int]) -> NDArray[np.bool_]:
        """`closed` says whether the upper edges of L and of W belong to the bin."""
        below = 1 - _ROUNDING
        longest, widest = (below + 2 * _ROUNDING * edge for edge in closed)
        in_length = (lengths >= self.lmin * below) & (lengths < self.lmax * longest)
        return in_length & (widths >= self.wmin * below) & (widths < self.wmax * widest)


class _WithPlainNames(dict[str, float]):
    """Bins that meet exactly are one device, so a plain name reads its largest finger's value."""

    def __init__(self, parameters: Mapping[str, float], plain: Mapping[str, float]) -> None:
        super().__init__(parameters)
        self._plain = plain

    def __missing__(self, name: str) -> float:
        return self._plain[name]


class Binned(Model):
    """Each finger takes the bin with LMIN <= L < LMAX and WMIN <= W < WMAX.

    An upper edge counts too where no bin lies beyond it. Parameters are named as in `"2.vto"`.
    """

    kind = "ekv26-binned"
    title = "Binned EKV 2.6"
    revision = Ekv26.revision
    outputs: tuple[str, ...] = Ekv26.outputs
    stored = Ekv26.stored
    circuit_outputs = Ekv26.circuit_outputs
    smooth = False
    interpolable = False  # results step at the edge of a bin

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        super().__init__(name, polarity, parameters)
        groups = _grouped(parameters)
        self._is_graded = any(map(has_terms, groups.values()))
        member = Graded if self._is_graded else Ekv26
        self._bins = {
            prefix: _Bin(member(name, polarity, own), *(own[limit] for limit in LIMITS))
            for prefix, own in sorted(groups.items(), key=lambda item: (len(item[0]), item[0]))
        }
        if all("idvar" in one.model.outputs for one in self._bins.values()):
            self.outputs = (*Ekv26.outputs, "idvar")
        for prefix, one in self._bins.items():
            for size, low, high in (("L", one.lmin, one.lmax), ("W", one.wmin, one.wmax)):
                if not 0 <= low < high or low >= 1e-2:
                    raise InputError(
                        f"{prefix}{size}MIN = {low:g} and {prefix}{size}MAX = {high:g} must be "
                        "in metres, and in rising order."
                    )

    @property
    def parameters(self) -> Mapping[str, float]:
        if not self._is_graded or "" in self._bins:
            return super().parameters
        largest = max(self._bins.values(), key=lambda one: (one.lmax, one.wmax))
        plain = largest.model.at(largest.lmax, largest.wmax).parameters
        return MappingProxyType(_WithPlainNames(self._parameters, plain))

    def replace(self, **parameters: float | str) -> Self:
        """A copy. `vto=0.5` changes every bin, and `**{"2.vto": 0.5}` only the second."""
        changes = _grouped(parameters)
        if unknown := changes.keys() - {"", *self._bins}:
            numbers = ", ".join(prefix.rstrip(".") for prefix in self._bins) or "none"
            raise KeywordError(f"{self.name} has no bin {min(unknown)[:-1]!r}. It has {numbers}.")
        flat: dict[str, float] = {}
        for prefix, one in self._bins.items():
            own = changes.get("", {}) | changes.get(prefix, {})
            limits = {key: arguments.number(key, own.pop(key, getattr(one, key))) for key in LIMITS}
            flat |= _prefixed(prefix, {**one.model.replace(**own).parameters, **limits})
        return type(self)(self.name, self.polarity, flat).carrying(self.findings)

    def members(self) -> list[Ekv26]:
        """The bins' own models, in the order of their numbers."""
        return [one.model for one in self._bins.values()]

    def mirrored(self) -> Model:
        swapped = {_other_end(key): value for key, value in self._parameters.items()}
        return (
            self if swapped == self._parameters else type(self)(self.name, self.polarity, swapped)
        )

    @property
    def coldest(self) -> float:
        return max(one.model.coldest for one in self._bins.values())

    @property
    def ranges(self) -> Ranges:
        typical = [one.model.ranges for one in self._bins.values()]
        lengths, widths = self._extent()
        usual_lengths = max(ranges.lengths for ranges in typical)
        usual_widths = max(ranges.widths for ranges in typical)
        if self._is_graded:  # its last bins may only repeat the largest sizes that were fitted
            _, lmin, _, wmin, _ = zip(*self._bins.values(), strict=True)
            usual_lengths = usual_lengths[0], max(usual_lengths[1], *lmin)
            usual_widths = usual_widths[0], max(usual_widths[1], *wmin)
        lengths, widths = worth_a_table(lengths, usual_lengths), worth_a_table(widths, usual_widths)
        try:
            self.check_geometry(np.array(lengths[0]), np.array(widths[0]))
        except InputError:  # the least size that the card states leaves no channel
            lengths = max(lengths[0], min(usual_lengths[0], lengths[1])), lengths[1]
            widths = max(widths[0], min(usual_widths[0], widths[1])), widths[1]
        return Ranges(
            vdd=max(ranges.vdd for ranges in typical),
            lengths=lengths,
            widths=widths,
            vsb=max(ranges.vsb for ranges in typical),
            threshold=max(ranges.threshold for ranges in typical),
            body_shift=max(ranges.body_shift for ranges in typical),
            drift=max(ranges.drift for ranges in typical),
        )

    @property
    def flicker_exponent(self) -> float:
        return next(iter(self._bins.values())).model.flicker_exponent

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        lengths, widths = np.broadcast_arrays(lengths, widths)
        for model, chosen in self._sorted(lengths, widths):
            model.check_geometry(lengths[chosen], widths[chosen])

    def covers(self, lengths: Floats, widths: Floats, fingers: Floats) -> NDArray[np.bool_]:
        return np.any([one.covers(lengths, widths, (1, 1)) for one in self._bins.values()], axis=0)

    def transistors(
        self, lengths: Floats, widths: Floats, fingers: Floats, temps: Floats
    ) -> Transistors:
        self.check_geometry(lengths, widths)
        return super().transistors(lengths, widths, fingers, temps)

    def compute(self, points: Floats, names: Sequence[str]) -> Floats:
        out = np.empty((len(names), points.shape[1]))
        for model, chosen in self._sorted(points[AXES.index("L")], points[AXES.index("W")]):
            out[:, chosen] = model.compute(points[:, chosen], names)
        return out

    def compute_deviated(self, points: Floats, names: Sequence[str], draws: Floats) -> Floats:
        out = np.empty((len(names), points.shape[1]))
        for model, chosen in self._sorted(points[AXES.index("L")], points[AXES.index("W")]):
            out[:, chosen] = model.compute_deviated(points[:, chosen], names, draws[:, chosen])
        return out

    def outer_resistance(self, lengths: Floats, widths: Floats) -> Floats:
        ohms = np.empty((2, *lengths.shape))
        for model, chosen in self._sorted(lengths, widths):
            ohms[:, chosen] = model.outer_resistance(lengths[chosen], widths[chosen])
        return ohms

    @property
    def random_variables(self) -> int:
        counts = [one.model.random_variables for one in self._bins.values()]
        return max(counts) if all(counts) else 0

    def deviated(self, length: float, width: float, fingers: int, draws: Floats) -> Model:
        model, _ = next(self._sorted(np.array([length]), np.array([width])))
        return model.deviated(length, width, fingers, draws)

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        cards = []
        for prefix, one in self._bins.items():
            (own,) = one.model.model_cards(dialect)
            limits = {key: getattr(one, key) for key in LIMITS}
            cards.append(ModelCard(own.type, {**own.parameters, **limits}, prefix.rstrip(".")))
        return cards

    def card_for(self, length: float, width: float) -> ModelCard:
        lengths, widths = np.array([length]), np.array([width])
        self.check_geometry(lengths, widths)
        chosen, _ = next(self._sorted(lengths, widths))
        pairs = zip(self._bins.values(), self.model_cards("osdi"), strict=True)
        return next(card for one, card in pairs if one.model is chosen)

    def to_verilog_a(self) -> str:
        """The defaults are the first bin's, and the module refuses a size outside their limits."""
        first = next(iter(self._bins.values())).model
        return first.verilog_a_of(self.export_title, self.model_cards("osdi")[0])

    @functools.cached_property
    def _cells(self) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """Every edge of L and of W, and the bin of each cell that they make, or -1."""
        limits = np.array([one[1:] for one in self._bins.values()]) * (1 - _ROUNDING)
        lengths, widths = np.unique(limits[:, :2]), np.unique(limits[:, 2:])
        owners = np.full((len(lengths) + 1, len(widths) + 1), -1)
        for number, own in reversed(list(enumerate(limits))):
            rows, columns = lengths.searchsorted(own[:2]) + 1, widths.searchsorted(own[2:]) + 1
            owners[slice(*rows), slice(*columns)] = number
        return lengths, widths, owners

    def _sorted(self, lengths: Floats, widths: Floats) -> Iterator[tuple[Ekv26, NDArray[np.bool_]]]:
        """Each bin's model, with the fingers that are its own."""
        (of_length, of_width, cells), bins = self._cells, list(self._bins.values())
        owners = cells[
            of_length.searchsorted(lengths, "right"), of_width.searchsorted(widths, "right")
        ]
        for number in np.flatnonzero(np.bincount(np.ravel(owners) + 1)[1:]):
            yield bins[number].model, owners == number
        if not (left := owners < 0).any():
            return
        for closed in ((0, 1), (1, 0), (1, 1)):
            for one in self._bins.values():
                if (chosen := left & one.covers(lengths, widths, closed)).any():
                    yield one.model, chosen
                    left = left & ~chosen
                if not left.any():
                    return
        length, width = (engineering(arguments.first(x, left), "m") for x in (lengths, widths))
        in_length, in_width = (_span(*extent) for extent in self._extent())
        raise OutOfRangeError(
            f"{self.name} has no card for a finger of L = {length} and W = {width}. "
            f"Its LMIN, LMAX, WMIN and WMAX span L {in_length} and W {in_width}."
        )

    def _extent(self) -> tuple[tuple[float, float], tuple[float, float]]:
        _, lmin, lmax, wmin, wmax = zip(*self._bins.values(), strict=True)
        return (min(lmin), max(lmax)), (min(wmin), max(wmax))

    def warn_of_traps(self) -> None:
        if len({one.model.flicker_exponent for one in self._bins.values()}) > 1:
            warn(
                f"The bins of {self.name} differ in AF. fco takes {self.flicker_exponent:g} in all."
            )
        edges = np.array([one[1:] for one in self._bins.values()])
        lows, highs = edges[:, 0::2], edges[:, 1::2] * (1 - _ROUNDING)
        overlap = (np.maximum(lows, lows[:, None]) < np.minimum(highs, highs[:, None])).all(axis=2)
        if len(pairs := np.argwhere(np.triu(overlap, 1))):
            first, second = (list(self._bins)[index][:-1] for index in pairs[0])
            warn(f"Bins {first} and {second} of {self.name} overlap. The lower number is used.")


class Limited(Binned):
    """A single card with limits. Its parameters keep their plain names."""

    kind = "ekv26-limited"
    title = Ekv26.title
    smooth = True
    interpolable = True

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        super().__init__(name, polarity, parameters)
        self._only = next(iter(self._bins.values())).model
        self.program = self._only.program

    def holds_in_single(self, axes: Mapping[str, Floats]) -> bool:
        return not self._is_graded and self._only.holds_in_single(axes)

    def prepare(self, dtype: str, *, single: bool) -> None:
        self._only.prepare(dtype, single=single)

    def fill(
        self,
        axes: Sequence[Floats],
        rows: range,
        names: Sequence[str],
        out: NDArray[Any],
        *,
        single: bool = False,
    ) -> None:
        self._only.fill(axes, rows, names, out, single=single)


def join(
    name: str, polarity: Polarity, bins: Mapping[int, tuple[Model, Mapping[str, float]]]
) -> Model:
    """One model of numbered bins, each given as its model and the limits that it states."""
    flat: dict[str, float] = {}
    for number, (model, limits) in bins.items():
        prefix = f"{number}." if len(bins) > 1 else ""
        flat |= _prefixed(prefix, {**model.parameters, **UNLIMITED, **limits})
    joined = (Binned if len(bins) > 1 else Limited)(name, polarity, flat)
    joined.warn_of_traps()
    return joined.carrying(one for model, _ in bins.values() for one in model.findings)


def _other_end(key: str) -> str:
    """The same parameter, or binning term, for the other end of the channel."""
    number, dot, name = key.rpartition(".")
    prefix = name[0] if has_terms({name: 0}) else ""
    return number + dot + prefix + OTHER_END.get(own := name.removeprefix(prefix), own)


def _prefixed(prefix: str, parameters: Mapping[str, float]) -> dict[str, float]:
    return {prefix + key: value for key, value in parameters.items()}


def _grouped(flat: Mapping[str, Value]) -> dict[str, dict[str, Value]]:
    """`{"2.vto": 0.5}` as `{"2.": {"vto": 0.5}}`."""
    groups: dict[str, dict[str, Value]] = {}
    for key, value in flat.items():
        number, dot, name = key.rpartition(".")
        groups.setdefault(number + dot, {})[name.lower()] = value
    return groups


def _span(low: float, high: float) -> str:
    upper = "up" if high >= UNLIMITED["lmax"] else f"to {engineering(high, 'm')}"
    return f"from {engineering(low, 'm')} {upper}"
