"""A limit on a figure, and how the figure fares against it over the conditions."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from gmid.arguments import Floats
from gmid.circuits.analysis.figures import formatted
from gmid.errors import InputError

_LACKING = {
    "offset_sigma": "models with data on mismatch",
    "cm_phase_margin": "feedback, and a common-mode loop; name its node as common_mode_node",
    **dict.fromkeys(("noise", "flicker_corner"), "models with noise"),
    "cmrr_db": "two inputs",
    "common_mode_error": "two outputs",
    "saturation_margin": "models that report VDSAT",
}


def check_known(limited: Iterable[str], known: Container[str]) -> None:
    for name in limited:
        if name not in known:
            raise InputError(f"The limit on {name} needs {_LACKING.get(name, 'feedback')}.")


class Limit(NamedTuple):
    least: float = -np.inf
    most: float = np.inf
    sigmas: float = 0.0
    """How far out in the figure's own spread by mismatch it must hold."""
    spread: float = np.inf
    """The most that the figure's σ may be, as a share of it."""

    @property
    def needs_sigma(self) -> bool:
        return self.sigmas > 0 or self.spread < np.inf

    def margins(self, values: Floats, sigma: Floats | float = 0.0) -> Floats:
        """Negative where it is missed. A figure that does not exist misses it."""
        with np.errstate(invalid="ignore"):
            inside = np.fmin(values - self.least, self.most - values) - self.sigmas * sigma
            if self.spread < np.inf:
                inside = np.minimum(inside, self.spread * np.abs(values) - sigma)
        return np.where(np.isnan(inside), -np.inf, inside)

    def state(self, name: str) -> str:
        bounds = (("≥", self.least), ("≤", self.most))
        text = ", ".join(f"{sign} {formatted(name, v)}" for sign, v in bounds if np.isfinite(v))
        parts = [f"{text} at {self.sigmas:g}σ" if self.sigmas else text]
        if self.spread < np.inf:
            parts.append(f"σ ≤ {100 * self.spread:.3g} %")
        return ", ".join(filter(None, parts))
