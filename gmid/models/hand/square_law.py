"""The square law of SPICE level 1, with the hand formula for weak inversion beside it.

Parameters keep a card's signs, and SPICE's defaults. Two are optional:

    tox    without it the model has no capacitances
    xi     ξ of ID = I0 exp(VGS/(ξ Ut)), which then holds below VOV = 2 ξ Ut. Without it no current
           flows below threshold, and the model has no inversion coefficient
"""

import math
from collections.abc import Mapping
from typing import Self

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError, warn
from gmid.models.base import Polarity, Ranges
from gmid.models.ekv26 import parameters as ekv26_parameters
from gmid.models.export.cards import Dialect, ModelCard
from gmid.models.hand.closed_form import SCOPE, HandModel, read_parameters
from gmid.models.process import Node, typical_node
from gmid.units import engineering
from gmid_kernels.constants import (
    ELEMENTARY_CHARGE,
    EPSILON_OX,
    EPSILON_SI,
    ZERO_CELSIUS,
    band_gap,
    thermal_voltage,
)
from gmid_kernels.hand import square_law

# fmt: off
_DEFAULTS = {
    "tnom": 27.0, "vto": 0.0, "kp": 2e-5, "gamma": 0.0, "phi": 0.6, "lambda": 0.0, "ld": 0.0,
    "cgso": 0.0, "cgdo": 0.0, "cgbo": 0.0,
}
# fmt: on
_KEPT = (*_DEFAULTS, "tox", "xi", *SCOPE)
_PROCESS = ("uo", "nsub", "nss", "tpg")
NAMES = (*_KEPT, *_PROCESS)
ALIASES = {"vt0": "vto", "u0": "uo", "lambda_": "lambda", "tref": "tnom", "t_measured": "tnom"}

_MOBILITY = 600.0  # cm²/Vs
_INTRINSIC_DENSITY = 1.45e10  # cm⁻³
_ANY_PROCESS = Node(vdd=5.0, shortest=0.18e-6, narrowest=0.25e-6, vsb=3.0)


class SquareLaw(HandModel):
    kind = "square-law"
    title = "Square-law"
    revision = 1
    smooth = False
    interpolable = False
    source = square_law.SOURCE

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        """`parameters` must be complete. `from_card` fills in those that a card leaves out."""
        super().__init__(name, polarity, {k: parameters[k] for k in _KEPT if k in parameters})
        _check(self._parameters)
        self._check_scope()
        self._offer({"tox": ("cgg", "cgs", "cgd", "cgb"), "xi": ("ic",)})
        sign = 1 if polarity == "nmos" else -1
        fields = {"xi": 0.0, **self._parameters} | {
            "sign": sign,
            "vto": sign * parameters["vto"],
            "lambda_": parameters["lambda"],
            "cox": EPSILON_OX / parameters.get("tox", math.inf),
        }
        self.card: square_law.Card[float] = square_law.Card(
            *(float(fields[field]) for field in square_law.Card._fields)
        )

    @classmethod
    def from_card(cls, name: str, polarity: Polarity, given: Mapping[str, float | str]) -> Self:
        """The model that SPICE makes of these electrical and process parameters."""
        values = _read(given)
        if "tox" in values:
            values.setdefault("uo", _MOBILITY)
        return cls(name, polarity, _resolve(values, _DEFAULTS, polarity))._warned()

    def replace(self, **parameters: float | str) -> Self:
        values = _read(parameters)
        model = type(self)(
            self.name, self.polarity, _resolve(values, self._parameters, self.polarity)
        ).carrying(self.findings)
        return model._warned() if "vto" in values else model

    def _warned(self) -> Self:
        if self.polarity == "pmos" and (vto := self._parameters["vto"]) > 0:
            warn(
                f"{self.name} is a PMOS with VTO = +{vto:g} V, so it conducts at VGS = 0. "
                f"Parameters keep a card's signs: an ordinary PMOS has VTO = -{vto:g}."
            )
        return self

    @property
    def ranges(self) -> Ranges:
        card = self.card
        node = typical_node(card.cox) if card.cox else _ANY_PROCESS
        sizes = self._sizes(node._replace(shortest=max(node.shortest, 3 * card.ld)))
        if sizes["lengths"][0] <= 2 * card.ld:
            sizes["lengths"] = (
                min(3 * card.ld, card.ld + sizes["lengths"][1] / 2),
                sizes["lengths"][1],
            )
        body = card.gamma * (math.sqrt(card.phi + node.vsb) - math.sqrt(card.phi))
        return Ranges(
            **sizes,
            vdd=self._parameters.get("vdd", node.vdd),
            vsb=node.vsb,
            threshold=card.vto + body,
            body_shift=body,
            drift=0.0,
            plain=("W",),
            fineness=0.5,
        )

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        super().check_geometry(lengths, widths)
        if (short := lengths - 2 * self.card.ld <= 1e-12).any():
            raise InputError(
                f"L = {engineering(arguments.first(lengths, short), 'm')} leaves no channel in "
                f"{self.name}: it must be above 2 LD, {engineering(2 * self.card.ld, 'm')}."
            )

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        if dialect != "spice":
            return super().model_cards(dialect)
        return [ModelCard(self.polarity, {"level": 1, **self._parameters})]


def _read(given: Mapping[str, float | str]) -> dict[str, float]:
    return read_parameters("A square-law model", given, NAMES, ALIASES)


def _check(values: Mapping[str, float]) -> None:
    ekv26_parameters.check(values)  # for the names that both models have
    if abs(values.get("ld", 0.0)) > 1e-3:
        raise InputError(f"LD = {values['ld']:g} is far too large. Its unit is m.")
    if values.get("xi", 1.0) < 1:
        raise InputError(f"XI = {values['xi']:g} must be at least 1.")
    if values.get("tpg", 1) not in (-1, 0, 1):
        raise InputError(f"TPG = {values['tpg']:g} must be 1, -1 or 0.")
    if values.get("nsub", math.inf) <= _INTRINSIC_DENSITY:
        raise InputError(f"NSUB = {values['nsub']:g} cm⁻³ is below silicon's intrinsic density.")


def _resolve(
    given: Mapping[str, float], base: Mapping[str, float], polarity: Polarity
) -> dict[str, float]:
    """The parameters: as given, or else from the process, or else `base`."""
    _check(given)
    values = {**base, **given}
    if "tox" not in values:
        if idle := [name.upper() for name in _PROCESS if name in given]:
            warn(f"Without TOX, a level 1 card makes no use of {' or '.join(idle)}.")
        return values
    cox, derived = EPSILON_OX / values["tox"], {}
    if "uo" in given:
        derived["kp"] = given["uo"] * 1e-4 * cox
    if "nsub" in given:
        kelvin, sign = values["tnom"] + ZERO_CELSIUS, 1 if polarity == "nmos" else -1
        ut = thermal_voltage(values["tnom"])
        phi = given.get("phi", max(2 * ut * math.log(given["nsub"] / _INTRINSIC_DENSITY), 0.1))
        doping = math.sqrt(2 * ELEMENTARY_CHARGE * EPSILON_SI * given["nsub"] * 1e6)
        gamma = given.get("gamma", doping / cox)
        # The gate's work function over that of intrinsic silicon: aluminium, or doped polysilicon.
        half_gap, gate_type = band_gap(kelvin) / 2, given.get("tpg", 1)
        gate = -sign * gate_type * half_gap if gate_type else -0.05 - half_gap
        flat_band = gate - sign * phi / 2 - given.get("nss", 0) * 1e4 * ELEMENTARY_CHARGE / cox
        vto = flat_band + sign * (phi + gamma * math.sqrt(phi))
        derived |= {"phi": phi, "gamma": gamma, "vto": vto}
    return values | derived | dict(given)
