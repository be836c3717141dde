"""Solve an instance's inner nodes, by Newton's method.

With t the terminals and i the inner nodes, `w.follows` becomes X = [I; −Gii⁻¹ Git], and
`w.reaches` the transpose of Z = [I, −Gti Gii⁻¹]. The terminals then see Z G X and Z C X.
"""

import numpy as np

from gmid_kernels.native.addresses import call, floats_at
from gmid_kernels.native.jit import part
from gmid_kernels.osdi.records import FATAL, LONGEST_STEP, TERMINALS, Instance, Module, Work, offset

_MOST_STEPS = 80
_RESIDUALS, _CONDUCTANCES = offset("residuals"), offset("conductances")


@part
def _invert(w: Work, size: int) -> None:
    """Invert Gii in place, by Gauss-Jordan elimination. Flow nodes need the pivoting."""
    g, stride = floats_at(w.address + _CONDUCTANCES), size + 1
    for k in range(TERMINALS, size):
        best = k
        for row in range(k + 1, size):
            if abs(g[row * stride + k]) > 10.0 * abs(g[best * stride + k]):
                best = row
        w.pivots[np.uint64(k)] = best
        top = k * stride
        for j in range(TERMINALS, size if best != k else 0):
            g[top + j], g[best * stride + j] = g[best * stride + j], g[top + j]
        per_pivot, g[top + k] = 1.0 / g[top + k], 1.0
        for j in range(TERMINALS, size):
            g[top + j] *= per_pivot
        for row in range(TERMINALS, size):
            factor = g[row * stride + k]
            if row != k and factor != 0.0:
                g[row * stride + k] = 0.0
                for j in range(TERMINALS, size):
                    g[row * stride + j] -= factor * g[top + j]
    for k in range(size - 1, TERMINALS - 1, -1):
        best = w.pivots[np.uint64(k)]
        for row in range(TERMINALS, size if best != k else 0):
            at = row * stride
            g[at + k], g[at + best] = g[at + best], g[at + k]


@part
def _newton_step(w: Work, size: int) -> float:
    """Fill `w.steps`, and return the longest, which is NaN if any is."""
    g, residuals = floats_at(w.address + _CONDUCTANCES), floats_at(w.address + _RESIDUALS)
    longest = 0.0
    for row in range(TERMINALS, size):
        step = 0.0
        for j in range(TERMINALS, size):
            step -= g[row * (size + 1) + j] * residuals[j]
        w.steps[np.uint64(row)] = step
        longest = max(longest, abs(step)) + 0.0 * step
    return longest


@part
def _eliminate(w: Work, size: int) -> None:
    g, stride = floats_at(w.address + _CONDUCTANCES), size + 1
    for i in range(TERMINALS, size):
        x0 = x1 = x2 = x3 = z0 = z1 = z2 = z3 = 0.0
        for j in range(TERMINALS, size):
            across, down, at = g[i * stride + j], g[j * stride + i], j * stride
            x0, x1 = x0 - across * g[at], x1 - across * g[at + 1]
            x2, x3 = x2 - across * g[at + 2], x3 - across * g[at + 3]
            z0, z1 = z0 - down * g[j], z1 - down * g[stride + j]
            z2, z3 = z2 - down * g[2 * stride + j], z3 - down * g[3 * stride + j]
        x, z = w.follows[np.uint64(i)], w.reaches[np.uint64(i)]
        x[0], x[1], x[2], x[3] = x0, x1, x2, x3
        z[0], z[1], z[2], z[3] = z0, z1, z2, z3


@part
def solve(m: Module, w: Work, one: Instance, tolerance: float) -> bool:
    """From the guess in `w.voltages`. The last step, under `tolerance`, stays in `w.steps`."""
    size = one.size
    g, residuals = floats_at(w.address + _CONDUCTANCES), floats_at(w.address + _RESIDUALS)
    w.voltages[size] = 0.0
    for _ in range(_MOST_STEPS):
        if call(m.eval, (0, one.memory, one.model, w.address)) & FATAL:
            return False
        for i in range((size + 1) * (size + 1)):
            g[i] = 0.0
        for i in range(size + 1):
            residuals[i] = 0.0
        call(m.load_residual, (one.memory, one.model, w.address + _RESIDUALS))
        call(m.load_conductances, (one.memory, one.model))
        _invert(w, size)
        longest = _newton_step(w, size)
        if longest <= tolerance:
            _eliminate(w, size)
            return True
        if not longest < np.inf:
            return False
        share = min(1.0, LONGEST_STEP / longest)
        for node in range(TERMINALS, size):
            w.voltages[node] += share * w.steps[node]
    return False
