"""The simplified EKV model (sEKV), which holds in saturation only.

Parameters are in SI units and °C, and are magnitudes for a PMOS too. A law is A (L/L0)^B + C.
Each of the first three lines is required, in exactly one of its forms:

    vt0, or vt0_a vt0_b vt0_c vt0_l0          threshold voltage, at TNOM
    n, or n_a n_b n_c n_l0                    slope factor, at TNOM
    ispec, or i0_a i0_b i0_c i0_l0, or kp     specific current of a square AT 27 °C, whatever TNOM
                                              is; or else µ COX at TNOM
    lsat = 0, lambda_c0 = 0                   velocity saturation: λ = LSAT/L + LAMBDA_C0
    tnom = 27, tcv = 1m, bex = -1.5, nex = 0  VT0 falls by TCV per kelvin, n goes as T^NEX, and
                                              Ispec as T^(2 + BEX + NEX)
    n0 = 1, nex0 = 0                          the charge law is stretched by N0 (T/TNOM)^NEX0,
                                              which widens the subthreshold swing in the cold
    sigma_d, lambda_d                         gds = SIGMA_D gm, with its own λ if that is given.
                                              Without SIGMA_D the model has no gds
    cox, lov = 0                              Without COX it has no capacitances
    kf, af = 1                                Without KF and COX it has no flicker noise
    vdd, lmin, lmax, wmin, wmax               optional: where it holds, and its default table
"""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from gmid import arguments
from gmid.arguments import Floats
from gmid.errors import InputError, warn
from gmid.models.base import Polarity, Ranges
from gmid.models.export import verilog_a
from gmid.models.export.cards import Dialect, ModelCard
from gmid.models.hand import sekv_parameters as known
from gmid.models.hand.closed_form import HandModel, read_parameters
from gmid.models.process import typical_node
from gmid.units import engineering
from gmid_kernels.constants import ZERO_CELSIUS
from gmid_kernels.hand import sekv

_NEEDS = {
    "sigma_d": ("gds",),
    "kf": ("sfl",),
    "cox": ("sfl", "cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css"),
}
_FOUR_KELVIN = -269.15  # in °C
_USUAL_COX = 8e-3  # sets the default table of a card that states neither COX nor its scope


class Sekv(HandModel):
    kind = "sekv"
    title = "Simplified EKV"
    revision = 1
    saturation_only = True
    source = sekv.SOURCE

    def __init__(self, name: str, polarity: Polarity, parameters: Mapping[str, float]) -> None:
        """`parameters` must be complete. `from_card` fills in those that a card leaves out."""
        super().__init__(name, polarity, known.checked(parameters))
        self._check_scope()
        self._offer(_NEEDS, unstored=("vp", "n", "ispec", "qs"))
        self._laws = known.as_laws(self._parameters)
        fields = self._laws | {
            f"{law}_log_l0": math.log(self._laws[f"{law}_l0"]) for law in known.LAWS
        }
        self.card = sekv.Card(*(float(fields[field]) for field in sekv.Card._fields))

    @classmethod
    def from_card(cls, name: str, polarity: Polarity, given: Mapping[str, float | str]) -> Self:
        """The model with these parameters, and defaults for the rest."""
        return cls(name, polarity, known.DEFAULTS | _read(given))._warned()

    def replace(self, **parameters: float | str) -> Self:
        """A copy. A fixed `vt0`, `n`, `ispec` or `kp` takes the place of its law, and vice versa.

        All four fixed parameters at once leave no law of length, so LAMBDA_C0 becomes 0.
        """
        merged = known.merged(self._parameters, _read(parameters))
        return type(self)(self.name, self.polarity, merged).carrying(self.findings)._warned()

    def _warned(self) -> Self:
        if self.polarity == "pmos" and (vt0 := float(self._law("vt0", np.array(1e-6)))) < 0:
            warn(
                f"{self.name} is a PMOS with VT0 = {vt0:g} V, so it conducts at VGS = 0. sEKV "
                f"takes magnitudes: an ordinary PMOS has VT0 = {-vt0:g}."
            )
        if self._has_cold_law and (nex := self._parameters["nex"]) > 0:
            n = max(float(self._law("n", np.array(1e-6))), 1.0)
            kelvins = (self._parameters["tnom"] + ZERO_CELSIUS) * n ** (-1 / nex)
            if kelvins - ZERO_CELSIUS > _FOUR_KELVIN:
                warn(
                    f"With NEX = {nex:g}, the slope factor of {self.name} falls below 1 under "
                    f"{kelvins:.0f} K, where gmb then turns negative. For use there, set NEX = 0."
                )
        return self

    @property
    def _has_cold_law(self) -> bool:
        return any(self._parameters[name] != known.DEFAULTS[name] for name in known.COLD_LAW)

    @property
    def coldest(self) -> float:
        return -ZERO_CELSIUS if self._has_cold_law else super().coldest

    def _law(self, law: str, lengths: Floats) -> Floats:
        a, b, c, l0 = (self._laws[name] for name in known.terms(law))
        with np.errstate(over="ignore"):
            return np.asarray(a * (lengths / l0) ** b + c)

    def check_geometry(self, lengths: Floats, widths: Floats) -> None:
        super().check_geometry(lengths, widths)
        faults = {"a slope factor below 1": self._law("n", lengths) < 1}
        if "kp" not in self._parameters:
            faults["no positive specific current"] = self._law("i0", lengths) <= 0
        for fault, where in faults.items():
            if where.any():
                length = engineering(arguments.first(lengths, where), "m")
                raise InputError(
                    f"The laws of {self.name} give {fault} at L = {length}. Keep to the lengths "
                    "that they were fitted to, and state those as LMIN and LMAX."
                )

    @property
    def ranges(self) -> Ranges:
        node = typical_node(self._parameters.get("cox", _USUAL_COX))
        sizes, vdd = self._sizes(node), self._parameters.get("vdd", node.vdd)
        ends, vsb = np.array(sizes["lengths"]), round(node.vsb * vdd / node.vdd, 1) or vdd
        bare = self._law("vt0", ends)
        highest = float((bare + (self._law("n", ends) - 1) * vsb).max())
        return Ranges(
            **sizes,
            vdd=vdd,
            vsb=vsb,
            threshold=highest,
            body_shift=highest - float(bare.min()),
            drift=abs(self._parameters["tcv"]),
            plain=("W", "vds"),
            fineness=2.0,
            beyond={"temp": (_FOUR_KELVIN, 125.0)} if self.coldest < _FOUR_KELVIN else {},
        )

    def model_cards(self, dialect: Dialect) -> list[ModelCard]:
        sign = {"type": 1 if self.polarity == "nmos" else -1}
        if dialect == "spice":
            return [ModelCard("sekv", {**sign, **self._parameters})]
        return [ModelCard(known.MODULES[self.polarity], sign | self._laws)]

    def to_verilog_a(self) -> str:
        return verilog_a.write("sekv.va", self.export_title, self.model_cards("osdi")[0])


def _read(given: Mapping[str, float | str]) -> dict[str, float]:
    return read_parameters("A simplified EKV model", given, known.NAMES, known.ALIASES)
