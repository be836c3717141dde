"""The poles of a linearised circuit: the roots of det(G + sC), in Hz.

A small circuit gets all of them. A large one gets those that matter, which are the least damped.
"""

import contextlib
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.devices.group import Indices
from gmid.circuits.devices.mosfets import GATE
from gmid.circuits.engine.system import System

MOST_DENSE = 120
"""Nodes with a capacitance."""

_SHIFT = 1e7
# In decades from the shift: as far as rounding cannot reach, and as far as it leaves any digit.
_SURE, _RESOLVED = 4, 10
_SHIFTS = np.geomspace(1e-3, 1e12, 16)
_KRYLOV_SIZE, _REFINED, _MOST_REFINEMENTS = 30, 4, 8


def poles(system: System, insulated: Container[str] = (), rows: Any = slice(None)) -> Any:
    """By row, padded with NaN. No current leaks through a gate on a node that is `insulated`."""
    (g, c), structure, devices = system.linearised(rows), system.structure, system.devices
    if gates := [
        k for k, t in enumerate(devices.circuit.transistors) if t.nodes[GATE] in insulated
    ]:
        tight = devices.loads.conductances[rows].copy()
        tight[:, np.isin(structure.stamps.entry_pins[:, 0], 4 * np.array(gates) + GATE)] = 0.0
        g = system.matrices(tight, system.in_motion.conductances[rows])
    is_charged = np.zeros(structure.size, bool)
    is_charged[structure.columns[c[:, :-1].any(axis=0)]] = True
    is_charged[structure.numbers(system.circuit.elements[k].plus for k in structure.rails)] = False
    if not len(states := np.flatnonzero(is_charged)):
        return np.full((len(g), 1), np.nan, complex)
    if len(states) <= MOST_DENSE:
        return confirmed(
            lambda rows, shifts: _near(system, g[rows], c[rows], states, shifts), len(g)
        )

    def work(start: int, stop: int) -> list[Any]:
        return [_least_damped(system, g[row, :-1], c[row, :-1]) for row in range(start, stop)]

    return np.array([row for part in runtime.spread(work, len(g), 1) for row in part])


def confirmed(near: Callable[[Indices, Floats], Any], count: int) -> Any:
    """The roots of `count` rows. `near` gives all those of some rows, about a shift for each.

    A node with no capacitance has a root at infinity, and one with no conductance a root at 0.

    Rounding scatters those to either side of the axis, but it does so anew for every shift. So a
    far root that grows counts only if it is found again with the shift beside it.
    """
    roots = near(np.arange(count), np.full(count, _SHIFT))
    with np.errstate(all="ignore"):
        decades = np.abs(np.log10(np.abs(roots) / _SHIFT))
    roots[~(decades < _RESOLVED)] = np.nan
    rows, columns = np.nonzero((roots.real > 0) & (decades > _SURE))
    if len(rows):
        doubtful = roots[rows, columns]
        again = near(rows, 1.7 * np.abs(doubtful))
        with np.errstate(invalid="ignore"):
            distances = np.nan_to_num(np.abs(again / doubtful[:, None] - 1), nan=np.inf)
        nearest = again[np.arange(len(rows)), distances.argmin(axis=1)]
        roots[rows, columns] = np.where(distances.min(axis=1) < 0.05, nearest, np.nan)
    return roots


def _near(system: System, g: Floats, c: Floats, states: Indices, shifts: Floats) -> Any:
    """By the eigenvalues of (G + σC)⁻¹C. Those near the shift σ are the most exact."""
    structure = system.structure
    is_state = np.zeros(structure.size, bool)
    is_state[states] = True
    slots = np.flatnonzero(is_state[structure.columns])
    sides = np.zeros((len(g), len(states), structure.size))
    sides[:, states.searchsorted(structure.columns[slots]), structure.equations[slots]] = c[
        :, slots
    ]
    times = system.solve(g + 2 * np.pi * shifts[:, None] * c, sides, "poles")[..., states]
    is_finite = np.isfinite(times).all(axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        values = np.linalg.eigvals(np.where(is_finite, times, 0.0)).astype(complex)
        return shifts[:, None] - 1 / (2 * np.pi * values)


def _least_damped(system: System, g: Floats, c: Floats) -> Any:
    """By Arnoldi's method on a product of Cayley transforms, one for each decade.

    Each multiplies a pole s by (σ + s)/(σ − s), so the product's largest eigenvalues belong to the
    poles that grow, and then to the least damped, whatever their frequencies are. Two more factors
    remove the roots at 0 and at infinity.
    """
    pivots, c = system.structure.pivots("poles"), 2 * np.pi * c
    conductance, capacitance = pivots.matrix(g).tocsr(), pivots.matrix(c).tocsr()
    solvers = [pivots.factorised(g + shift * c).solve for shift in _SHIFTS]

    def filtered(x: Floats) -> Floats:
        x = solvers[0](conductance @ solvers[-1](_SHIFTS[-1] * (capacitance @ x)))
        for shift, solve in zip(_SHIFTS, solvers, strict=True):
            x = 2 * solve(shift * (capacitance @ x)) - x
        return x

    basis = np.zeros((_KRYLOV_SIZE + 1, system.structure.size))
    hessenberg = np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
    basis[0] = filtered(filtered(np.random.default_rng(0).standard_normal(basis.shape[1])))
    basis[0] /= np.linalg.norm(basis[0])
    for k in range(_KRYLOV_SIZE):
        x = filtered(basis[k])
        for _ in range(2):  # once more, for what rounding left
            hessenberg[: k + 1, k] += (parts := basis[: k + 1] @ x)
            x -= parts @ basis[: k + 1]
        hessenberg[k + 1, k] = np.linalg.norm(x)
        basis[k + 1] = x / (hessenberg[k + 1, k] or 1.0)
    values, vectors = np.linalg.eig(hessenberg[:-1])
    largest = [k for k in np.argsort(-np.abs(values)) if values[k].imag >= 0][:_REFINED]

    def refined(x: Any) -> complex:
        """By Rayleigh quotient iteration, from the shift that suits the mode best."""
        times = np.array([np.vdot(x, solve_complex(solve, capacitance @ x)) for solve in solvers])
        nearest = int(np.argmax(_SHIFTS * np.abs(times) >= np.vdot(x, x).real / 2))
        pole = _SHIFTS[nearest] - np.vdot(x, x) / times[nearest]
        with contextlib.suppress(RuntimeError):  # it is singular only at the pole itself
            for _ in range(_MOST_REFINEMENTS):
                y = pivots.factorised(g + pole * c).solve(capacitance @ x)
                step, x = np.vdot(y, x) / np.vdot(y, y), y / np.linalg.norm(y)
                pole -= step
                if abs(step) < 1e-6 * abs(pole):
                    break
            else:
                return complex(np.nan)
        return complex(pole.real, pole.imag if abs(pole.imag) > 1e-6 * abs(pole) else 0.0)

    def solve_complex(solve: Any, side: Any) -> Any:
        return solve(side.real) + 1j * solve(side.imag)

    return np.array([refined(vectors[:, k].astype(complex) @ basis[:-1]) for k in largest])
