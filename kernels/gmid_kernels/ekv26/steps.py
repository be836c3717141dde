"""The equations cut into steps, each from rows of a tile to other rows.

A whole bias point is one long chain of square roots and divisions, so a single loop over it
waits on latency. A step is short enough for the processor to overlap several vectors of it.

With `full`, slopes are by the three inner voltages. Without it there is one slope, by the drop
across each series resistor.
"""

from gmid_kernels import charge as solver
from gmid_kernels.dual import Dual, constant
from gmid_kernels.ekv26 import equations as eq
from gmid_kernels.ekv26.device import Card, Device, scale
from gmid_kernels.ekv26.layout import load, store
from gmid_kernels.elementary import exp
from gmid_kernels.jit import inline
from gmid_kernels.tile import Rows, Tile, write_lane


@inline
def inner_voltages(t: Tile, i: int, full: bool) -> tuple[Dual, Dual]:
    """VS and VD inside the series resistors."""
    vs, vd = t.vs[0, i] + t.drop[0, i], t.vd[0, i] - t.drop[0, i]
    if full:
        return Dual(vs, 0.0, 0.0, 1.0), Dual(vd, 0.0, 1.0, 0.0)
    return Dual(vs, 1.0, 0.0, 0.0), Dual(vd, -1.0, 0.0, 0.0)


@inline
def half_vds(t: Tile, i: int, full: bool) -> Dual:
    vs, vd = inner_voltages(t, i, full)
    return 0.5 * (vd - vs)


@inline
def _load_gate(rows: Rows, i: int, full: bool) -> Dual:
    """Read a term that depends on VG alone."""
    return load(rows, i, False) if full else constant(rows[0, i])


@inline
def device(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    write_lane(t.device, i, scale(card, t.length[0, i], t.width[0, i], t.celsius[0, i]))


@inline
def gate(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    g, smoothing = eq.gate_drive(card, d, Dual(t.vg[0, i], 1.0, 0.0, 0.0))
    store(t.g, i, False, g)
    store(t.smoothing, i, False, smoothing)
    store(t.narrow, i, False, eq.narrow_channel(card, d, g))


@inline
def body_factor(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    vs, vd = inner_voltages(t, i, full)
    rs, rd = eq.depletion_root(d, vs), eq.depletion_root(d, vd)
    t.rs[0, i] = rs.value
    store(t.gamma, i, full, eq.charge_sharing(d, _load_gate(t.narrow, i, full), rs, rd))


@inline
def pinch_off(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    vs, vd = inner_voltages(t, i, full)
    vp = eq.pinch_off(d, _load_gate(t.g, i, full), load(t.gamma, i, full))
    store(t.pinch, i, full, vp)
    store(t.v_source, i, full, (vp - vs) * d.per_ut)
    store(t.v_end, i, full, (vp - vd) * d.per_ut)


@inline
def _guess(t: Tile, i: int, v: float) -> None:
    u = solver.guess_log_charge(v)
    t.guess[0, i], t.guess_q[0, i] = u, exp(u)


@inline
def _refine(t: Tile, i: int, v: Dual) -> tuple[Dual, float]:
    q, log_q = solver.refine_charge(v.value, t.guess[0, i], t.guess_q[0, i])
    return eq.charge(q, v), log_q


@inline
def guess_source(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    _guess(t, i, t.v_source[0, i])


@inline
def guess_end(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    _guess(t, i, t.v_end[0, i])


@inline
def source_charge(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    qs, t.log_qs[0, i] = _refine(t, i, load(t.v_source, i, full))
    store(t.q_source, i, full, qs)


@inline
def drain_charge(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    store(t.q_drain, i, full, _refine(t, i, load(t.v_end, i, full))[0])


@inline
def reverse_charge(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    store(t.q_reverse, i, full, _refine(t, i, load(t.v_end, i, full))[0])


@inline
def forward_current(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    v = load(t.v_source, i, full)
    root_if, log_if = eq.forward_current(t.q_source[0, i], t.log_qs[0, i], v)
    store(t.root_if, i, full, root_if)
    store(t.log_if, i, full, log_if)


@inline
def saturation(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    root_if, log_if = load(t.root_if, i, full), load(t.log_if, i, full)
    vdss, vdss_prime, delta2 = eq.velocity_saturation(card, d, root_if, log_if)
    store(t.vdss, i, full, vdss)
    store(t.vdss_prime, i, full, vdss_prime)
    store(t.delta2, i, full, delta2)


@inline
def clipping(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    h, delta2 = half_vds(t, i, full), load(t.delta2, i, full)
    store(t.vip, i, full, eq.clip(load(t.vdss, i, full), h, delta2))
    reach = h + eq.clip(load(t.vdss_prime, i, full), h, delta2)
    store(t.v_end, i, full, load(t.v_source, i, full) - reach * d.per_ut)  # [56]


@inline
def channel_length(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    store(t.leq, i, full, eq.channel_length(d, half_vds(t, i, full), load(t.vip, i, full)))


@inline
def bulk(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    vp = load(t.pinch, i, full)
    store(t.slope, i, full, eq.slope_factor(card, d, vp))
    store(t.root, i, full, eq.bulk_root(d, vp))


@inline
def field_mobility(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    mean, tilt = eq.mean_charge(load(t.q_source, i, full), load(t.q_drain, i, full))
    qi, qb = eq.channel_charges(card, d, load(t.root, i, full), mean)
    store(t.mobility, i, full, eq.field_mobility(card, d, qi, qb))
    if full:
        store(t.mean, i, full, mean)
        store(t.tilt, i, full, tilt)
        t.qi[0, i] = qi.value


@inline
def theta_mobility(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    store(t.mobility, i, full, eq.theta_mobility(card, d, load(t.pinch, i, full)))


@inline
def current(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    n, leq, mobility = load(t.slope, i, full), load(t.leq, i, full), load(t.mobility, i, full)
    qs, qr = load(t.q_source, i, full), load(t.q_reverse, i, full)
    ids, t.beta[0, i], t.ispec[0, i] = eq.drain_current(d, n, leq, mobility, qs, qr)
    store(t.ids, i, full, ids)


@inline
def ionization(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    ids, vdss = load(t.ids, i, full), load(t.vdss, i, full)
    store(t.ionization, i, full, eq.impact_ionization(card, d, ids, half_vds(t, i, full), vdss))


@inline
def terminals(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    """Currents, conductances and noise, as seen through the series resistors."""
    ids, idb = load(t.ids, i, True), load(t.ionization, i, True)
    per_loop = 1.0 / (1.0 + d.resistance * (ids.by_vd - ids.by_vs))
    # A change in IDS moves both inner nodes, and so changes IDB as well.
    through = per_loop * (1.0 + d.resistance * (idb.by_vs - idb.by_vd))
    gm = through * ids.by_vg + idb.by_vg
    gds = through * ids.by_vd + idb.by_vd
    gms = -(through * ids.by_vs + idb.by_vs)
    # By symmetry no current flows at VDS = 0; rounding must not suggest otherwise.
    flows = 1.0 if t.vd[0, i] > t.vs[0, i] else 0.0
    t.id[0, i] = flows * (ids.value + idb.value)
    t.gm[0, i] = flows * gm
    t.gds[0, i] = gds
    t.gmb[0, i] = flows * (gms - gm - gds)
    t.drop_slope[0, i] = d.resistance * ids.by_vd * per_loop

    noise = eq.thermal_noise(d, t.beta[0, i], t.qi[0, i], -ids.by_vs, ids.by_vd)
    gmg = flows * ids.by_vg * per_loop
    t.sth[0, i] = noise * per_loop * per_loop
    t.sfl[0, i] = d.flicker * gmg * gmg  # [94]

    qs = t.q_source[0, i]
    t.ic[0, i] = qs * qs + qs
    t.vt[0, i] = d.vt0 + t.gamma[0, i] * t.rs[0, i] - card.gamma * d.root_phi
    t.vdsat[0, i] = 2.0 * t.vdss[0, i] + 4.0 * d.ut


@inline
def gate_capacitances(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    gamma, root, mean = load(t.gamma, i, True), load(t.root, i, True), load(t.mean, i, True)
    qg = eq.gate_charge(d, gamma, root, mean, _load_gate(t.smoothing, i, True))
    t.cgg[0, i] = qg.by_vg + (card.cgso + card.cgdo) * d.we + card.cgbo * d.le
    t.cgs[0, i] = card.cgso * d.we - qg.by_vs
    t.cgd[0, i] = card.cgdo * d.we - qg.by_vd


@inline
def end_capacitances(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    gamma, vp, tilt = load(t.gamma, i, True), load(t.pinch, i, True), load(t.tilt, i, True)
    qs, qd = load(t.q_source, i, True), load(t.q_drain, i, True)
    source, drain = eq.end_charges(d, gamma, vp, qs, qd, tilt)
    t.csg[0, i] = card.cgso * d.we - source.by_vg
    t.cdg[0, i] = card.cgdo * d.we - drain.by_vg
    t.css[0, i] = card.cgso * d.we + source.by_vs
    t.cdd[0, i] = card.cgdo * d.we + drain.by_vd
    t.csd[0, i] = -source.by_vd
    t.cds[0, i] = -drain.by_vs


@inline
def internals(t: Tile, i: int, card: Card, d: Device, full: bool) -> None:
    t.vp[0, i], t.n[0, i], t.idb[0, i] = t.pinch[0, i], t.slope[0, i], t.ionization[0, i]
    t.qs[0, i], t.qd[0, i] = t.q_source[0, i], t.q_drain[0, i]
    t.tau[0, i] = eq.transit_time(d, t.beta[0, i], t.q_source[0, i], t.q_drain[0, i])
