"""A size and some biases for each of the kits' parts."""

from part_bench import Case

from gmid.models.kits import description
from gmid.models.parts import loading

_SIZES = {
    "gf180": {
        **{"r_width": 1.5e-6, "r_length": 12e-6, "c_width": 12e-6, "c_length": 7e-6},
        **{"area": 4e-12, "pj": 8e-6},
    },
    "sky130": {"w": 2.5, "l": 9.0, "area": 4.0, "perim": 8.0},
    "ihp-sg13g2": {"w": 4e-6, "l": 9e-6, "nx": 2, "a": 3e-12},
}
_IN_AN_N_WELL = ("pplus", "generic_pd", "iso_pw")


def _biases(part, pins):
    name = part.name.lower()
    if part.kind == "resistor":
        is_metal = len(pins) == 2
        return [(0.9, 0.8) if is_metal else (1.2, 0.3, 2.0 * any(n in name for n in _IN_AN_N_WELL))]
    if name == "sg13_hv_svaricap":
        return [(1.5, 0.5, 0.2, 0.0)]
    if part.kind == "capacitor":
        return [(1.0, 0.3, 0.0)[: len(pins)], (0.2, 1.1, 0.0)[: len(pins)]]
    if part.kind == "diode":
        forward = 0.3 if name.startswith("sc") else 0.7
        return [(0.1 + forward, 0.1, 0.0)[: len(pins)], (0.1, 1.5, 0.0)[: len(pins)]]
    if "pnp" in name:
        return [(0.0, 0.0, 0.7), (0.0, 0.8, 1.6)]
    return [(0.7, 0.7, 0.0, 0.0), (1.2, 0.82, 0.0, 0.0)]


def cases(kit):
    result = []
    for part in description.named(kit).catalogue.parts:
        described = loading.find(kit, part.name)
        sizes = {n: v for n, v in _SIZES[kit].items() if n in described.parameters}
        if "var" in part.name:
            sizes["l"] /= 15
        result += [Case(part.name, sizes, bias) for bias in _biases(part, described.pins)]
    return result
