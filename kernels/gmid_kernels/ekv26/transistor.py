"""A whole EKV 2.6 transistor: from the bias at its terminals to all of its outputs."""

from collections.abc import Sequence

from gmid_kernels.charge import Solver, solve_charge
from gmid_kernels.ekv26 import equations as eq
from gmid_kernels.ekv26.card import BULK_SLOPES, CHARGES, Card
from gmid_kernels.ekv26.device import Device, scale
from gmid_kernels.ekv26.series import Drop
from gmid_kernels.lanes.slopes import collapsed, gradient
from gmid_kernels.lanes.tile import FINISH
from gmid_kernels.lanes.trace import Trace
from gmid_kernels.lanes.values import Value, chain, variable, where

Outputs = dict[str, Value]

_LIFT = 2.0**24  # so that the terms of a slope underflow no sooner than the slope itself


class _Channel:
    """The transistor inside its series resistors, which take `drop` on average."""

    def __init__(self, card: Card[Value], d: Device, at: Trace, drop: Value, solve: Solver) -> None:
        at_source = drop if d.skew.is_zero else drop * (1.0 + d.skew / d.resistance)
        # VDS is a variable of its own, so that gmb is no small difference of large terms.
        vg, vs, h = map(variable, (at.vgs + at.vsb, at.vsb + at_source, 0.5 * at.vds - drop))
        self._variables, self.vs, self.vd, self.h = (vg, vs, h), vs, vs + 2.0 * h, h

        g, self.smoothing = eq.gate_drive(d, vg)
        narrow = collapsed(eq.narrow_channel(card, d, g), vg)
        self.rs, rd = eq.depletion_root(d, vs), eq.depletion_root(d, self.vd)
        self.gamma = collapsed(eq.charge_sharing(d, narrow, self.rs, rd), vg, vs, h)
        y = eq.surface_root(g, self.gamma)
        self.psi = chain(y * y, (2.0 * y, y))
        excess = (at.vgs - d.bare_threshold + self.smoothing) - at_source
        v = eq.source_drive(d, excess, self.gamma, y, vs)

        self.qs, log_qs = solve(v)
        self.qd = solve(v - (2.0 * d.per_ut) * h)[0]
        root_if, log_if = eq.forward_current(self.qs, log_qs, v)
        self.vdss, vdss_prime, delta2 = eq.velocity_saturation(card, d, root_if, log_if)
        gap = eq.clipped_vds(vdss_prime, h, delta2) * d.per_ut
        leq = eq.channel_length(d, h, eq.clipped_vds(self.vdss, h, delta2))
        current = eq.normalised_current(self.qs, solve(v - gap)[0], v, gap)

        self.n = eq.slope_factor(card, d, self.psi)
        self.root, per_root = eq.bulk_root(self.psi)
        self.mean, self.tilt = eq.mean_charge(self.qs, self.qd)
        self.qi, qb = eq.channel_charges(card, d, self.root, per_root, self.mean)
        mobility = eq.mobility_divisor(card, d, self.psi, self.qi, qb)
        self.ispec, self.beta = eq.specific_current(d, self.n, leq, mobility)
        self.ids = self.ispec * current

    def conductances(self, current: Value) -> tuple[Value, Value, Value]:
        """Its slopes by VG, VD and VB."""
        by_vg, by_vs, by_h = gradient(_LIFT * current, self._variables)
        return by_vg * (1 / _LIFT), by_h * (0.5 / _LIFT), (by_vg + by_vs) * (-1 / _LIFT)

    def capacitances(self, charge: Value) -> tuple[Value, Value, Value]:
        """Its slopes by VG, VD and VS."""
        by_vg, by_vs, by_h = gradient(charge, self._variables)
        return by_vg, 0.5 * by_h, by_vs - 0.5 * by_h


def equations(at: Trace, parameters: Sequence[Value]) -> list[Outputs]:
    card = Card(*parameters)
    d = scale(card, at.length, at.width, at.celsius)
    if d.resistance.is_zero:
        drop, c = None, _Channel(card, d, at, at.constant(0.0), solve_charge)
    else:
        drop = Drop(at, d, lambda trial, solve: _Channel(card, d, at, trial, solve).ids)
        c = _Channel(card, d, at, drop.solved, drop.nearby_charge)
    # With the source junction on and the gate in accumulation, [58-62] make the mobility negative.
    at.alarm(FINISH, c.beta < 0.0)
    ionized = eq.impact_ionization(card, d, c.h, c.vdss)
    internals = {"vp": c.psi - d.phi, "n": c.n, "ispec": c.ispec, "idb": ionized * c.ids}
    internals |= {"qs": c.qs, "qd": c.qd, "tau": eq.transit_time(d, c.beta, c.qs, c.qd)}
    terminals, bulk_slopes = _terminals(d, at, c, ionized, drop)
    capacitances = _gate_capacitances(card, d, c), _end_capacitances(card, d, c)
    return [terminals, *capacitances, internals, bulk_slopes, _charges(card, d, at, c)]


def _terminals(
    d: Device, at: Trace, c: _Channel, ionized: Value, drop: Drop | None
) -> tuple[Outputs, Outputs]:
    """Currents, conductances and noise, as seen through the series resistors, and IDB's slopes."""
    gmg, gmd, gmb = channel = c.conductances(c.ids)
    gms = gmg + gmd + gmb
    per_loop = 1.0 / (1.0 + d.resistance * (gmd + gms) + d.skew * (gmg + gmb)) if drop else 1.0
    if drop:
        drop.note_slope(d.resistance * gmd * per_loop)

    pairs = zip(channel, c.conductances(ionized), strict=True)
    of_idb = [ionized * own + c.ids * more for own, more in pairs]
    # A change in IDS moves both inner nodes, and so changes IDB as well.
    lost = d.resistance * (of_idb[0] + 2.0 * of_idb[1] + of_idb[2])
    through = per_loop * (1.0 - lost - d.skew * (of_idb[0] + of_idb[2]))
    gm, gds, gmb = (through * own + more for own, more in zip(channel, of_idb, strict=True))

    # By symmetry no current flows at VDS = 0; rounding must not suggest otherwise.
    flows = where(at.vds > 0.0, 1.0, 0.0)
    carried = flows * gmg * per_loop
    moved = per_loop * (lost + d.skew * (of_idb[0] + of_idb[2]))
    to_bulk = (more - moved * own for own, more in zip(channel, of_idb, strict=True))
    terminals = {
        "id": flows * (c.ids + ionized * c.ids),
        "gm": flows * gm,
        "gds": gds,
        "gmb": flows * gmb,
        "sth": eq.thermal_noise(d, c.beta, c.qi, gms, gmd) * per_loop * per_loop,
        "sfl": d.flicker * carried * carried,  # [94]
        "ic": c.qs * c.qs + c.qs,
        "vt": d.bare_threshold + c.gamma * c.rs,
        "vdsat": 2.0 * c.vdss + 4.0 * d.ut,
    }
    return terminals, dict(zip(BULK_SLOPES, to_bulk, strict=True))


def _charges(card: Card[Value], d: Device, at: Trace, c: _Channel) -> Outputs:
    vg = at.vgs + at.vsb
    gate = eq.gate_charge(d, c.gamma, c.root, c.mean, c.smoothing) + card.cgbo * d.le * vg
    source, drain = eq.end_charges(d, c.gamma, c.psi, c.qs, c.qd, c.tilt)
    if not card.hdif.is_zero:
        source += eq.junction_charge(card, d, c.vs)
        drain += eq.junction_charge(card, d, c.vd)
    over_source, over_drain = card.cgso * d.we * (vg - c.vs), card.cgdo * d.we * (vg - c.vd)
    charges = drain - over_drain, gate + over_source + over_drain, source - over_source
    return dict(zip(CHARGES, charges, strict=True))


def _gate_capacitances(card: Card[Value], d: Device, c: _Channel) -> Outputs:
    by_vg, by_vd, by_vs = c.capacitances(eq.gate_charge(d, c.gamma, c.root, c.mean, c.smoothing))
    source, drain = card.cgso * d.we, card.cgdo * d.we
    overlaps = source + drain + card.cgbo * d.le
    return {"cgg": by_vg + overlaps, "cgs": source - by_vs, "cgd": drain - by_vd}


def _end_capacitances(card: Card[Value], d: Device, c: _Channel) -> Outputs:
    charges = eq.end_charges(d, c.gamma, c.psi, c.qs, c.qd, c.tilt)
    (sg, sd, ss), (dg, dd, ds) = map(c.capacitances, charges)
    source, drain = card.cgso * d.we, card.cgdo * d.we
    cjs, cjd = (
        0.0 if card.hdif.is_zero else eq.junction_capacitance(card, d, v) for v in (c.vs, c.vd)
    )
    return {
        "csg": source - sg,
        "cdg": drain - dg,
        "css": ss + (source + cjs),
        "cdd": dd + (drain + cjd),
        "csd": -sd,
        "cds": -ds,
    }
