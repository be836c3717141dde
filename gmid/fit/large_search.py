"""Least squares over hundreds of unknowns, each of which moves few of the residuals.

SciPy's search needs only the cost, its gradient and the Gauss-Newton matrix. So it is given one
residual more than there are unknowns, which have the same three. It would crawl along so many
bounds, and so it moves a free u instead, of which each unknown is a tanh.
"""

import functools
import math
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from gmid.arguments import Floats
from gmid.fit.search import Loss

_OFF_THE_BOUND = 0.95  # of the way to it, so that the start still has a slope
_TETHER = 2e-4  # to the start, beside residuals of a mean square of 1
_RIDGE = 1e-9
_MOST_STEPS = 60


class Problem(Protocol):
    start: Floats
    low: Floats
    high: Floats
    pulls: Floats
    """`pulls @ x` is to be small too, beside the mean of the residuals."""

    def residuals(self, x: Floats) -> Floats: ...

    def normal_equations(self, x: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Jᵀ W r and Jᵀ W J, for the residuals r and their Jacobian J."""


def solve(problem: Problem, loss: Loss, tolerance: float) -> Floats:
    middle, half = (problem.low + problem.high) / 2, (problem.high - problem.low) / 2
    first = half * np.arctanh(
        ((problem.start - middle) / half).clip(-_OFF_THE_BOUND, _OFF_THE_BOUND)
    )
    offset = first - 1  # the search sizes its first step by its first point, so that is 1
    pulled, tether = problem.pulls.T @ problem.pulls, _TETHER * loss.scale**2
    stiffness = pulled + tether * np.eye(len(first))

    def bounded(u: Floats) -> Floats:
        return middle + half * np.tanh((u + offset) / half)

    @functools.lru_cache(maxsize=1)
    def residuals(*u: float) -> Floats:
        return problem.residuals(bounded(np.array(u)))

    def function(u: Floats) -> Floats:
        restraint = (u + offset) @ pulled @ (u + offset) + tether * (u - 1) @ (u - 1)
        own = residuals(*u)
        return np.pad([math.sqrt(2 * loss.cost(own) / len(own) + restraint)], (0, len(u)))

    def jacobian(u: Floats) -> Floats:
        own, rate = residuals(*u), np.cosh((u + offset) / half) ** -2
        weights = loss((own / loss.scale) ** 2)[1] / len(own)
        gradient, matrix = problem.normal_equations(bounded(u), weights)
        top = (rate * gradient + pulled @ (u + offset) + tether * (u - 1)) / function(u)[0]
        rest = np.outer(rate, rate) * matrix + stiffness - np.outer(top, top)
        return np.vstack([top, cholesky(rest + _RIDGE * np.diag(np.diag(rest)))])

    with threadpool_limits(1, user_api="blas"):
        options = {"ftol": tolerance, "gtol": None, "x_scale": 1.0, "max_nfev": _MOST_STEPS}
        return bounded(least_squares(function, np.ones(len(first)), jacobian, **options).x)
