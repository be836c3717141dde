"""The EKV 2.6 model, on the compiled kernel."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError, KeywordError, warn
from gmid.models import programs
from gmid.models.base import Model, Polarity, Ranges
from gmid.models.ekv26 import parameters as known
from gmid.models.ekv26 import resistance
from gmid.models.export import verilog_a
from gmid.models.export.cards import Dialect, ModelCard
from gmid.models.process import typical_node
from gmid.quantities import AXES
from gmid.units import engineering
from gmid_kernels.constants import thermal_voltage
from gmid_kernels.ekv26.card import BULK_SLOPES, CHARGES, OUTPUTS, Card, program
from gmid_kernels.lanes.program import Program

# Rounding grows with a voltage over Ut, so single precision holds only up to this ratio.
_WIDEST_SWING = 420.0
_NUDGE = 1e-7
OTHER_END = {"rs": "rd", "rd": "rs", "rsc": "rdc", "rdc": "rsc", "cgso": "cgdo", "cgdo": "cgso"}


def kernel_card(values: Mapping[str, float], polarity: Polarity) -> Card[float]:
    sign = 1 if polarity == "nmos" else -1
    fields = {
        **values,
        **resistance.for_kernel(values),
        "eta": 1 / 2 if polarity == "nmos" else 1 / 3,
        "vto": sign * values["vto"],
        "tcv": sign * values["tcv"],
        "lambda_": values["lambda"],
    }
    return Card(*(float(fields[field]) for field in Card._fields))


class Ekv26(Model):
    kind = "ekv26"
    title = "EKV 2.6"
    revision = 1
    outputs: tuple[str, ...] = OUTPUTS
    stored = OUTPUTS[: OUTPUTS.index("vp")]
    circuit_outputs = (*BULK_SLOPES, *CHARGES)
    program: Program

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        """`parameters` must be complete. `from_card` fills in those that a card leaves out."""
        electrical = {key: parameters[key] for key in known.ELECTRICAL}
        electrical |= {key: parameters[key] for key in known.SERIES if parameters.get(key)}
        self.mismatch = known.mismatch(parameters)
        super().__init__(name, polarity, electrical | self.mismatch)
        if self.mismatch:
            self.outputs = (*OUTPUTS, "idvar")
        known.check(self._parameters)
        self.card = kernel_card(self._parameters, polarity)
        self.program = program(self.card)

    @classmethod
    def from_card(
        cls, name: str, polarity: Polarity, given: Mapping[str, float], family: known.Family
    ) -> Self:
        """The model that a simulator makes of these electrical and process parameters."""
        base = known.defaults(family, polarity)
        if family == "report" and given.get("theta"):
            base["e0"] = 0.0
        model = cls(name, polarity, known.resolve(given, base, polarity))
        model._warn_of_traps(model.parameters)
        return model

    def replace(self, **parameters: float | str) -> Self:
        given: dict[str, float | str] = {}
        for key, value in parameters.items():
            name = known.ALIASES.get(key.lower(), key.lower())
            if name in given:
                raise KeywordError(f"{name.upper()} is given twice, once as {key!r}. Keep one.")
            given[name] = value
        names = known.ELECTRICAL + known.SERIES + known.MISMATCH + known.PROCESS
        arguments.refuse_unknown("An EKV 2.6 model", given, names)
        numbers = {key: arguments.number(key, value) for key, value in given.items()}
        resolved = known.resolve(numbers, self._parameters, self.polarity)
        model = type(self)(self.name, self.polarity, resolved).carrying(self.findings)
        model._warn_of_traps(given)
        return model

    def _warn_of_traps(self, given: Mapping[str, object]) -> None:
        vto = self._parameters["vto"]
        if given.keys() & {"vto", "vfb"} and self.polarity == "pmos" and vto > 0:
            warn(
                f"{self.name} is a PMOS with VTO = +{vto:g} V, so it conducts at VGS = 0. "
                f"Parameters keep a card's signs: an ordinary PMOS has VTO = -{vto:g}."
            )
        if "theta" in given and self.card.theta and self.card.e0:
            warn(f"THETA has no effect in {self.name}, because E0 is set. Set E0 = 0 to use it.")
        if given.keys() & {"rs", "rd", "rsh"} and resistance.displaces_rsh(self._parameters):
            warn(
                f"{self.name} has RS or RD in ohms, which takes the place of RSH · HDIF/W at its "
                "end, as in Berkeley SPICE. To have both, give it as RSC or RDC."
            )

    def value(self, name: str, lengths: Floats, widths: Floats) -> Floats | float:
        """A parameter, for fingers of these sizes."""
        return self._parameters[name]

    def at(self, length: float, width: float) -> "Ekv26":
        """The plain card that a finger of this size has."""
        return self

    def mirrored(self) -> Model:
        swapped = {OTHER_END.get(key, key): value for key, value in self._parameters.items()}
        return self if swapped == self._parameters else Ekv26(self.name, self.polarity, swapped)

    @property
    def ranges(self) -> Ranges:
        card = self.card
        node = typical_node(card.cox)
        shortest, narrowest = max(node.shortest, -2 * card.dl), max(node.narrowest, -2 * card.dw)
        body = card.gamma * (math.sqrt(card.phi + node.vsb) - math.sqrt(card.phi))
        return Ranges(
            vdd=node.vdd,
            lengths=(shortest, max(10e-6, 20 * shortest)),
            widths=(narrowest, max(100e-6, 20 * narrowest)),
            vsb=node.vsb,
            threshold=card.vto + body + max(0.0, 2 * card.q0 / card.cox),
            body_shift=body,
            drift=abs(card.tcv),
        )

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        for name, sizes, change in (("L", lengths, self.card.dl), ("W", widths, self.card.dw)):
            if (short := sizes + change <= 1e-12).any():
                size = engineering(arguments.first(sizes, short), "m")
                raise InputError(
                    f"{name} = {size} leaves no channel in {self.name}: {name} + D{name} must be "
                    f"positive, so {name} must be above {engineering(max(-change, 1e-12), 'm')}"
                    f"{' for each finger' if name == 'W' else ''}."
                )

    def _check_temperatures(self, temps: Floats) -> None:
        card = self.card
        if card.iba and (spent := card.ibbt * (temps - card.tnom) <= -1).any():
            raise InputError(
                f"IBBT = {card.ibbt:g} leaves {self.name} no positive IBB at temp = "
                f"{arguments.first(temps, spent):g} °C. Stay nearer TNOM, or correct IBBT."
            )

    def compute(self, points: Floats, names: Sequence[str]) -> Floats:
        if "idvar" in names:
            rest = [name for name in names if name != "idvar"]
            rows = self.compute(points, rest) if rest else np.empty((0, points.shape[1]))
            return np.insert(rows, names.index("idvar"), self._variance(points), axis=0)
        self._check_temperatures(points[AXES.index("temp")])
        out, solved = programs.at_points(self._program_for(names), points, names)
        self.check_solved(solved)
        return out

    def _program_for(self, names: Sequence[str]) -> Program:
        """Tables need not wait while the circuit's outputs are compiled."""
        if {*names}.isdisjoint(self.circuit_outputs):
            return self.program
        return self._circuit_program

    @functools.cached_property
    def _circuit_program(self) -> Program:
        source = self.program.source._replace(outputs=(*OUTPUTS, *self.circuit_outputs))
        return self.program._replace(source=source)

    def outer_resistance(self, lengths: Floats, widths: Floats) -> Floats:
        return np.array([end.at(widths) for end in resistance.at_ends(self._parameters)])

    @property
    def random_variables(self) -> int:
        return len(self.mismatch)

    def deviated(self, length: float, width: float, fingers: int, draws: Floats) -> Model:
        root_area = math.sqrt(fingers * (width + self.card.dw) * (length + self.card.dl))
        moved = dict(self.at(length, width).parameters)
        for coefficient, draw in zip(self.mismatch, draws, strict=False):
            name, size = coefficient.removeprefix("a"), moved[coefficient]
            moved[name] += float(draw) * size / root_area * (moved["kp"] if name == "kp" else 1.0)
        return Ekv26(self.name, self.polarity, moved)

    def compute_deviated(self, points: Floats, names: Sequence[str], draws: Floats) -> Floats:
        nominal = self.compute(points, names)
        shifts = zip(self._sigma_shifts(points, names, nominal), draws, strict=False)
        return nominal + sum(shift * draw for shift, draw in shifts)

    def _variance(self, points: Floats) -> Floats:
        """Of one finger's current."""
        shifts = self._sigma_shifts(points, ["id"], self.compute(points, ["id"]))
        return np.asarray(sum(shift[0] ** 2 for shift in shifts))

    def _sigma_shifts(
        self, points: Floats, names: Sequence[str], nominal: Floats
    ) -> Iterator[Floats]:
        """What a σ does to one finger. VTO, KP and GAMMA vary as 1/√(Weff Leff), independently."""
        widths, lengths = points[AXES.index("W")], points[AXES.index("L")]
        root_area = np.sqrt((widths + self.card.dw) * (lengths + self.card.dl))
        unmoved = self._program_for(names)
        for coefficient in self.mismatch:
            name, size = coefficient.removeprefix("a"), self.value(coefficient, lengths, widths)
            step, card = _NUDGE * (self.card.kp if name == "kp" else 1.0), list(unmoved.card)
            card[Card._fields.index(name)] += step
            nudged = programs.at_points(unmoved._replace(card=tuple(card)), points, names)[0]
            sigma = size * (self.value("kp", lengths, widths) if name == "kp" else 1.0)
            yield (nudged - nominal) * (sigma / (step * root_area))

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        if dialect == "spice":
            return [ModelCard(self.polarity, {"level": 44, **self._parameters})]
        sign = 1 if self.polarity == "nmos" else -1
        electrical = {
            key: self._parameters.get(key, 0.0) for key in known.ELECTRICAL + known.SERIES
        }
        return [ModelCard(known.MODULES[self.polarity], {"type": sign, **electrical})]

    def to_verilog_a(self) -> str:
        return self.verilog_a_of(self.export_title, self.model_cards("osdi")[0])

    @staticmethod
    def verilog_a_of(title: str, card: ModelCard) -> str:
        return verilog_a.write("ekv26.va", title, card)

    def holds_in_single(self, axes: Mapping[str, Floats]) -> bool:
        gate = np.abs(axes["vgs"]).max() + np.abs(axes["vsb"]).max()
        swing = max(gate, axes["vds"][-1]) / thermal_voltage(axes["temp"][0])
        return bool(swing <= _WIDEST_SWING)

    def prepare(self, dtype: str, *, single: bool) -> None:
        programs.prepare_grid(self.program, dtype, single=single)

    def fill(
        self,
        axes: Sequence[Floats],
        rows: range,
        names: Sequence[str],
        out: NDArray[Any],
        *,
        single: bool = False,
    ) -> None:
        if "idvar" in names:
            super().fill(axes, rows, names, out)
            return
        self._check_temperatures(axes[AXES.index("temp")])
        self.check_solved(programs.over_grid(self.program, axes, rows, names, out, single=single))
