"""Bounded, robust least squares over named parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from gmid.arguments import Floats
from gmid.errors import InputError
from gmid.fit.measurements import Measurements
from gmid.models.base import Model

Values = dict[str, float]
Residuals = Callable[[Values], Floats]

# Errors beyond this count by their size rather than its square, so outliers have little pull.
_ROBUST_FROM = 0.03
_UNSOLVED = 1e3
_STEP = 1e-6


class Unknown(NamedTuple):
    """A parameter's physical bounds, and the scale on which the search moves it."""

    low: float
    high: float
    scale: float
    """A change that matters: a difference, a logarithm's, or the value whose inverse is one."""
    form: Literal["linear", "log", "inverse"] = "linear"

    def encode(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.form == "inverse":
            return -self.scale / value
        return (math.log(value) if self.form == "log" else value) / self.scale

    def decode(self, x: float) -> float:
        if self.form == "inverse":
            return -self.scale / x
        return math.exp(x * self.scale) if self.form == "log" else x * self.scale

    def at_bound(self, value: float) -> bool:
        return any(abs(self.encode(value) - self.encode(end)) < 1e-3 for end in self[:2])


@dataclass(frozen=True, eq=False)
class Loss:
    """What residuals cost. Those beyond `scale` have less pull than their squares would."""

    weights: Floats | float = 1.0
    scale: float = _ROBUST_FROM
    gives_up: bool = False
    """Whether the pull of a residual that is out of reach fades, rather than staying constant."""

    def __call__(self, squares: Floats) -> Floats:
        """The cost and its first two slopes, by the squares in units of `scale`."""
        t = 1 + squares
        if self.gives_up:
            return self.weights * np.array([np.log(t), 1 / t, 0 * t])
        return self.weights * np.array([2 * (np.sqrt(t) - 1), 1 / np.sqrt(t), 0 * t])

    def cost(self, residuals: Floats) -> float:
        return 0.5 * self.scale**2 * float(self((residuals / self.scale) ** 2)[0].sum())


class Solution(NamedTuple):
    values: Values
    """Every parameter, the fixed ones too."""
    cost: float


def solve(
    residuals: Residuals,
    start: Mapping[str, float],
    unknowns: Mapping[str, Unknown],
    *,
    loss: Loss | None = None,
    tolerance: float = 1e-6,
) -> Solution:
    """Move the `unknowns` from `start` until the residuals are least."""
    count = len(residuals(dict(start)))

    def decoded(x: Sequence[float]) -> Values:
        moved = zip(unknowns.items(), x, strict=True)
        return {**start, **{name: unknown.decode(float(v)) for (name, unknown), v in moved}}

    def function(x: Sequence[float]) -> Floats:
        try:
            return residuals(decoded(x))
        except InputError:  # a trial with no physical solution
            return np.full(count, _UNSOLVED)

    if not unknowns:
        return Solution(dict(start), float(np.abs(function([])).sum()))
    first, low, high = np.transpose(
        [[u.encode(v) for v in (start[name], u.low, u.high)] for name, u in unknowns.items()]
    )
    # The search sizes its first step by its first point, so that must not be near zero.
    # The matrices are too thin to gain from threads, which on a busy machine cost tenfold.
    with threadpool_limits(1, user_api="blas"):
        found = least_squares(
            lambda x: function(x + first - 1),
            np.ones(len(first)),
            bounds=(low - first + 1, high - first + 1),
            loss=loss or "soft_l1",
            f_scale=loss.scale if loss else _ROBUST_FROM,
            x_scale=1.0,
            ftol=tolerance,
            max_nfev=120,
        )
    return Solution(decoded(np.clip(found.x + first - 1, low, high)), float(found.cost))


def own_effects(
    residuals: Residuals, values: Values, unknowns: Mapping[str, Unknown]
) -> dict[str, float]:
    """How far a change of one `scale` moves the residuals (rms), in a way that no earlier
    unknown can imitate. Near zero, the data does not determine that unknown."""
    if not unknowns:
        return {}
    base, columns = residuals(values), []
    for name, unknown in unknowns.items():
        x = unknown.encode(values[name])
        step = _STEP if x + _STEP < unknown.encode(unknown.high) else -_STEP
        columns.append((residuals(values | {name: unknown.decode(x + step)}) - base) / step)
    diagonal = np.abs(np.diag(np.linalg.qr(np.transpose(columns), mode="r")))
    return dict(zip(unknowns, (diagonal / math.sqrt(len(base))).tolist(), strict=True))


def log_errors(model: Model, data: Measurements) -> Floats:
    """ln(model/data) of the currents, which weighs every decade alike."""
    return np.log(np.maximum(model.compute(data.points, ["id"])[0], 1e-200) / data.current)
