"""The rows of an EKV 2.6 tile, and how stages read and write them."""

from collections.abc import Callable
from typing import Any

from gmid_kernels.dual import Dual
from gmid_kernels.ekv26.device import Card, Device
from gmid_kernels.jit import FAST, inline, routine
from gmid_kernels.tile import Rows, Tile, read_lane, tile_type, whole_vectors

OUTPUTS = (
    *("id", "gm", "gds", "gmb", "vt", "vdsat", "ic", "sth", "sfl"),
    *("cgg", "cgs", "cgd", "cdg", "csg", "cdd", "css"),
    *("vp", "n", "ispec", "idb", "tau", "qs", "qd", "cds", "csd"),
)
"""The first fields of the tile, in order. Kernels choose outputs by their index here."""

_INPUTS = ("length", "width", "celsius", "vg", "vd", "vs")
_SERIES = ("drop", "drop_low", "drop_high", "drop_slope", "last_drop", "last_slope")
_VALUES = ("rs", "beta", "qi", "log_qs", "guess", "guess_q", "cjs", "cjd")
_DUALS = (
    *("g", "smoothing", "narrow", "gamma", "pinch", "slope", "root", "v_source", "v_end"),
    *("q_source", "q_drain", "q_reverse", "root_if", "log_if", "vdss", "vdss_prime", "delta2"),
    *("vip", "leq", "mean", "tilt", "mobility", "ids", "ionization"),
)

TILE = tile_type(
    {
        **dict.fromkeys(OUTPUTS + _INPUTS + _SERIES + _VALUES, 1),
        **dict.fromkeys(_DUALS, 4),
        "device": len(Device._fields),
    },
    constants=len(Card._fields),
)

Stage = Callable[[Tile, int], None]


@inline
def card_of(t: Tile) -> Card:
    return Card(*read_lane(t.card, 0))


@inline
def load(rows: Rows, i: int, full: bool) -> Dual:
    """Read a dual. Without `full` it carries one slope, which is all that a Newton step needs."""
    value, first, second, third = read_lane(rows, i)
    return Dual(value, first, second if full else 0.0, third if full else 0.0)


@inline
def store(rows: Rows, i: int, full: bool, x: Dual) -> None:
    rows[0, i], rows[1, i] = x.value, x.by_vg
    if full:
        rows[2, i], rows[3, i] = x.by_vd, x.by_vs


def stage(step: Callable[..., None], full: bool = True) -> Stage:
    """The vectorised loop that applies `step(t, i, card, device, full)` to a tile's first lanes."""

    def loop(t: Tile, count: int) -> None:
        card = card_of(t)
        for i in range(whole_vectors(count)):
            step(t, i, card, Device(*read_lane(t.device, i)), full)

    return _named(loop, f"{step.__name__}_{'full' if full else 'newton'}_stage")


def _named(loop: Any, name: str) -> Any:
    # Profiles and assembly listings then tell the stages apart.
    loop.__name__ = loop.__qualname__ = name
    return routine(fastmath=FAST)(loop)
