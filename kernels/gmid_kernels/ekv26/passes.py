"""The order in which the steps run over a tile."""

from gmid_kernels.ekv26 import steps
from gmid_kernels.ekv26.junctions import add_junctions
from gmid_kernels.ekv26.layout import OUTPUTS, Stage, card_of, stage
from gmid_kernels.jit import routine
from gmid_kernels.tile import Tile


def _mask(*names: str) -> int:
    return sum(1 << OUTPUTS.index(name) for name in names)


_GATE_SIDE = _mask("cgg", "cgs", "cgd")
_ENDS = _mask("cdg", "csg", "cdd", "css", "cds", "csd")
_JUNCTIONS = _mask("cdd", "css")
_INTERNALS = _mask("vp", "n", "idb", "tau", "qs", "qd")

scale_devices = stage(steps.device)
drive_gates = stage(steps.gate)
_guess_source, _guess_end = stage(steps.guess_source), stage(steps.guess_end)


def _current_pass(full: bool) -> Stage:
    body_factor, pinch_off = stage(steps.body_factor, full), stage(steps.pinch_off, full)
    source, drain = stage(steps.source_charge, full), stage(steps.drain_charge, full)
    forward, saturation = stage(steps.forward_current, full), stage(steps.saturation, full)
    clipping, reverse = stage(steps.clipping, full), stage(steps.reverse_charge, full)
    length, bulk = stage(steps.channel_length, full), stage(steps.bulk, full)
    field, theta = stage(steps.field_mobility, full), stage(steps.theta_mobility, full)
    current = stage(steps.current, full)

    @routine(inlined=True)
    def run(t: Tile, count: int) -> None:
        body_factor(t, count)
        pinch_off(t, count)
        _guess_source(t, count)
        source(t, count)
        _guess_end(t, count)
        drain(t, count)
        forward(t, count)
        saturation(t, count)
        clipping(t, count)
        _guess_end(t, count)
        reverse(t, count)
        length(t, count)
        bulk(t, count)
        field(t, count)
        if card_of(t).e0 == 0.0:
            theta(t, count)
        current(t, count)

    return run


newton_pass = _current_pass(full=False)
_full_pass = _current_pass(full=True)
_ionization, _terminals = stage(steps.ionization), stage(steps.terminals)
_gate_side, _ends = stage(steps.gate_capacitances), stage(steps.end_capacitances)
_internals = stage(steps.internals)


@routine()
def compute_outputs(t: Tile, count: int, wanted: int, uniform: bool) -> None:
    """Fill the outputs in the bit mask `wanted`, at the drops that the tile holds."""
    _full_pass(t, count)
    if card_of(t).iba != 0.0:
        _ionization(t, count)
    _terminals(t, count)
    if wanted & _GATE_SIDE:
        _gate_side(t, count)
    if wanted & _ENDS:
        _ends(t, count)
    if wanted & _JUNCTIONS:
        add_junctions(t, count, uniform)
    if wanted & _INTERNALS:
        _internals(t, count)
